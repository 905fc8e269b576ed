"""What the searches and solvers in win probability need to know about a game."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from simulator import Estimate, InputError, StuffingLottery, estimates
from simulator.elections import Chance
from simulator.game import Game
from simulator.numerics.arrays import Floats
from simulator.plans import NoInspection
from simulator.referee import CheckedInspector, CheckedStuffer
from strategies.deadline import time_is_up
from strategies.spending.water_filling import Filling
from strategies.winning.models.win_model import (
    InspectionMix,
    WinModel,
    WinModels,
    tolerance_at,
    uninspected_by,
)
from strategies.winning.searches.simulated import is_plain, simulated_win

#: A vector is valued on draws until about this much work is done, within these numbers of draws.
_VALUING_WORK, _FEWEST_DRAWS, _MOST_DRAWS = 1e8, 100, 50_000
#: Two lists are valued exactly if that takes up to this much work.
_MOST_LISTED_WORK = 5e9
#: Drawing a set takes this much work for each station.
_DRAWING_WORK = 100
#: The first batch of draws. Each later one doubles them, up to so many entries (× J).
_FIRST_DRAWS, _BATCH_ENTRIES = 16, 1 << 19
#: Values this close are the same.
_SAME = 1e-9
#: With a control variate, the draws also end at this margin.
_FINE = 2e-5


class WinAnalysis(ABC):
    """A game's win models, bounds and starts, as the searches ask for them."""

    def __init__(self, game: Game) -> None:
        self.game, self._stations = game, game.stations

    @abstractmethod
    def best_stuffing(self, probabilities: Floats) -> Filling:
        """Return the votes that yield most against these inspection probabilities, and a bound."""

    # Values and bounds.

    @abstractmethod
    def honest_chance(self) -> Chance | None:
        """Return the chances without stuffing, if tractable. No inspector gets below them."""

    def honest_estimate(self) -> Estimate:
        """Return the chance of a win without stuffing: exact, or else simulated."""
        if exact := self.honest_chance():
            return Estimate.exactly(exact.win)
        nobody = CheckedInspector(self.game, NoInspection())
        return self.win_chance(np.zeros(len(self._stations)), nobody)

    def guaranteed_chance(self, stuffing: Floats) -> Chance | None:
        """Return chances that a vector has against these inspectors or fewer, if a bound is known.

        They hold for any deployment within the limits and quotas.
        """
        return None

    @abstractmethod
    def win_bound(self, inspector: CheckedInspector) -> Chance:
        """Return chances that no stuffer improves on against this inspector."""

    @abstractmethod
    def exact_chance(self, stuffing: Floats, inspector: CheckedInspector) -> Chance | None:
        """Return one vector's chances, if they are tractable."""

    def win_chance(
        self, stuffing: Floats, inspector: CheckedInspector, compared_with: float = math.nan
    ) -> Estimate:
        """Value one vector exactly, or on draws that no search has seen.

        The draws end early once the value is plainly above or below `compared_with`.
        """
        simulated = partial(simulated_win, self.game, StuffingLottery(stuffing), inspector)
        if time_is_up():
            return simulated(compared_with)
        if exact := self.exact_chance(stuffing, inspector):
            return Estimate.exactly(exact.win)
        try:
            model = self.models.exact
        except InputError:
            return simulated(compared_with)
        caught = self.rough_catches(stuffing, inspector.probabilities)
        estimate = _averaged(model, stuffing, inspector, compared_with, caught)
        if estimate.best < model.floor and (tail := self.models.tail(near_one=False)).exact:
            return _averaged(tail, stuffing, inspector, compared_with, caught)
        return estimate

    def plan_chance(self, stuffer: CheckedStuffer, inspector: CheckedInspector) -> Estimate:
        """Value one vector as well as can be, two lists exactly, and others by simulation."""
        if stuffer.pure is not None:
            return self.win_chance(stuffer.pure, inspector)
        vectors, sets = stuffer.lottery, inspector.lottery
        if vectors and sets and not time_is_up():
            with suppress(InputError):  # there may be no exact model
                model, count = self.models.exact, len(self._stations)
                if len(vectors) * len(sets) * model.work <= _MOST_LISTED_WORK:
                    mix = InspectionMix(uninspected_by(sets.sets, count), sets.chances)
                    value = float(vectors.chances @ [model.value(z, mix) for z in vectors.vectors])
                    if value >= model.floor:
                        return Estimate.exactly(model.chance(value).win)
        return simulated_win(self.game, stuffer, inspector)

    def rough_catches(self, stuffing: Floats, probabilities: Floats) -> Floats | None:
        """Return what each visit takes of the win, up to a factor, if those nearly add up."""
        return None

    # What a search needs.

    @property
    @abstractmethod
    def models(self) -> WinModels:
        """The game's win models."""

    @cached_property
    def all_in(self) -> Floats:
        """The votes that the whole budget buys at each station."""
        return self._stations.costs.stuffing_for(self.game.budget)

    @cached_property
    def average_worth(self) -> Floats:
        """What a vote yields at each station, on average over as many as can be bought."""
        return self.game.payoffs(self.all_in) / np.where(self.all_in > 0, self.all_in, 1)

    @abstractmethod
    def coalitions(
        self, mix: InspectionMix, peaks: Sequence[Floats], rng: np.random.Generator
    ) -> Iterable[Floats]:
        """Return vectors that buy just enough to win, which no slope leads to from the `peaks`."""


def _averaged(
    model: WinModel,
    stuffing: Floats,
    inspector: CheckedInspector,
    compared_with: float,
    caught: Floats | None,
) -> Estimate:
    """Average an exact model over the inspector's sets: all of them if few, or else draws.

    What a set has `caught` beyond the known mean of that is a control variate: the values are
    corrected by their regression on it. Few draws are then enough.
    """
    count, wins, lottery = len(stuffing), model(stuffing), inspector.lottery
    most = _VALUING_WORK / (model.work + _DRAWING_WORK * count)
    most = int(np.clip(most, _FEWEST_DRAWS, _MOST_DRAWS))
    if lottery and len(lottery) <= most:
        value = float(wins.against(uninspected_by(lottery.sets, count)) @ lottery.chances)
        win = model.chance(value).win
        if value >= model.floor:
            return Estimate.exactly(win)
        return Estimate(win, max(0.0, win - model.error), win + model.error, None)
    rng, drawn, luck = np.random.default_rng(0), np.empty(0), np.empty(0)
    while True:
        draws = min(max(_FIRST_DRAWS, len(drawn)), most - len(drawn), _BATCH_ENTRIES // count + 2)
        sets = inspector.draw(rng, draws)
        values = drawn = np.append(drawn, wins.against(uninspected_by(sets, count)))
        if caught is not None:
            luck = np.append(luck, caught[sets].sum(axis=1) - caught @ inspector.probabilities)
            # Where every set catches about the same, the slope would be fitted to rounding.
            if luck.std() > _SAME * np.abs(caught).sum():
                values = drawn - luck * np.cov(drawn, luck, bias=True)[0, 1] / luck.var()
        estimate = estimates.mean(
            float(values.sum()),
            float(values.var()) * len(values),
            len(values),
            None,
            step=max(float(np.ptp(values)), model.error * len(values)),
            limits=(0, 1),
            scale=float(np.abs(values).max()),
        )
        # Where all draws so far gave the same, the rare ones that differ may still be to come.
        plain = is_plain(estimate, compared_with)
        fine = estimate.margin < tolerance_at(_FINE, Chance.of(estimate.best).rarer)
        enough = plain or (fine and caught is not None and len(values) > _FIRST_DRAWS)
        if len(values) == most or (enough and values.std() > _SAME * values.mean()):
            return estimate
