"""The one place that chooses a parliament's win model: the quickest that holds there.

    model       is for                                                  error
    Fourier     stations that are races: exact values, and searches     1e-9; as a guide 1e-4
    convolved   the same among districts; a rarer outcome below 1e-5    1e-9; in a tail relative
    normal      searches where many races are in play, and sd 0         about 1e-5 to 1e-3 there

The first two take whole weights and a few swing factors. Where the game has neither, a search gets
a `House` with rounded weights or a simpler swing, and what it finds is valued apart. Each model
says whether it `holds`, and no solver calls an answer converged that rests on one that does not.

None depends on the number of inspectors, so a plan's games share them.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from simulator.elections import MAX_COUNTED_SEATS
from simulator.errors import InputError
from simulator.exact.fewest_factors import with_fewest_factors
from simulator.exact.swing import even_nodes, swing_nodes
from simulator.game import Game
from simulator.numerics.arrays import Floats
from strategies.winning.models.convolved_seats import ConvolvedParliament
from strategies.winning.models.factors import simpler_swings
from strategies.winning.models.fourier import SMALL_TERMS, FourierParliament
from strategies.winning.models.house import House, houses, without_swing
from strategies.winning.models.normal_seats import NormalParliament
from strategies.winning.models.race_wins import RACE_WORK, on_stations
from strategies.winning.models.whole_seats import Seats
from strategies.winning.models.win_model import VectorWins, WinModel, WinModels

#: Beyond this many races there is no search.
MAX_RACES = 2000
#: The seats are taken as normal only if no race holds more than this share of their variance.
_SMALL_SHARE = 0.1
#: The transform's most races × seats/2, that times the swing nodes, and races × terms.
MAX_TRANSFORM, _MOST_PROBED, MAX_TERMS = 2_000_000, 200_000_000, 6_000_000
#: A transform of so many races × terms is still quick enough to search with.
_QUICK_TERMS = 400_000
#: About this many nodes of one factor are left after thinning.
_USUAL_NODES = 15
#: The convolution work for one set: of a quick search, of a bearable one, and of an exact value.
_QUICK_WORK, _BEARABLE_WORK, _MOST_WORK = 30_000, 300_000, 20_000_000
#: The error that each of the transform's simplifications may make; all make less than so many.
_EXACT_ERROR, _GUIDE_ERROR, _ERRORS = 1e-10, 1e-6, 10
#: A guide's errors vary slowly with the stuffing, so that it sees differences as small as this.
_GUIDE_NOISE = 1e-8
#: The chance of a swing beyond the usual nodes.
_BEYOND_THE_NODES = 1e-12
#: The work of one term for one set, in double and in single precision.
_TERM_WORK = {np.float64: 20, np.float32: 3}
#: So many stations double that work, as a matrix product.
_MATRIX_SPEEDUP = 200
#: The normal model's nodes on each side of 0, and their range: usually, and in a tail.
_NORMAL_NODES, _TAIL_NODES = (40, 6.0), (90, 13.0)
#: A search rounds the weights to about so many steps; if need be, to those that follow.
_STEPS = (600, 150, 40)
#: The terms of recent vectors that are kept, about 200 MB; a vector counts as at least so many.
_CACHED_TERMS, _LEAST_TERMS = 12_000_000, 1000


class ParliamentModels(WinModels):
    """The win models of a game, for any stuffing that its parties' budgets buy."""

    def __init__(self, game: Game) -> None:
        self._stations = stations = game.stations
        self._races, self._missed = stations.races, np.atleast_1d(game.mission.missed)
        self._most, *against = (
            stations.by_race(party.costs.stuffing_for(party.budget)) for party in game.contenders
        )
        self._least = -sum(against, 0 * self._most)
        self._usual = stations.by_race(stations.costs.stuffing_for(game.budget / len(stations)))
        self._probes = [self._least, self._usual, self._most]
        races = self._races
        used = races.mean, races.sd, races.weight, races.swing, stations.race_of, self._missed
        self._content = tuple(each.tobytes() for each in (*used, *self._probes))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ParliamentModels) and self._content == other._content

    def __hash__(self) -> int:
        return hash(self._content)

    @cached_property
    def many_in_play(self) -> bool:
        """Whether no race holds more than a small share of the seats' variance."""
        parliament, ends = NormalParliament(self._normal_house(_NORMAL_NODES)), self._probes[::2]
        shares = (parliament.heaviest_share(votes, *ends) for votes in self._probes[:2])
        return bool(self._races.sd.any()) and max(shares) <= _SMALL_SHARE

    @property
    def exact(self) -> WinModel:
        """The game's own model. It raises `InputError`, saying why, if that is intractable."""
        if isinstance(self._exact, str):
            raise InputError(self._exact)
        return self._exact

    @cached_property
    def guide(self) -> WinModel | None:
        """The model to search with; None if the parliament is too large."""
        if len(self._races) > MAX_RACES:
            return None
        for house in self._searchable("coarse"):
            size, nodes = house.transform_size, len(house.nodes)
            one_factor = house.nodes.shape[1] <= 1
            if self._stations.districts:
                if house.convolution_work <= (_QUICK_WORK if self.many_in_play else _BEARABLE_WORK):
                    return self._convolved(house, exact=house.exact and one_factor)
            elif house.exact and one_factor and size * nodes <= SMALL_TERMS:
                return self.exact
            elif size * (min(nodes, _USUAL_NODES) if one_factor else nodes) <= _QUICK_TERMS:
                return self._transform(house, _GUIDE_ERROR)
        return self._normal()

    def tail(self, *, near_one: bool) -> WinModel:
        """Return the model to search with where a win, or a loss, is very rare."""
        for house in self._searchable("far"):
            if house.convolution_work <= _BEARABLE_WORK:
                model = self._convolved(house, exact=house.exact, near_one=near_one)
                return replace(model, error=0.0)
        return self._normal(near_one=near_one, in_a_tail=True)

    def _searchable(self, grid: str) -> Iterator[House]:
        """Yield the houses that are better than the normal model, from the closest down."""
        if not self._races.sd.any() or len(self._races) > MAX_RACES:
            return
        sizes = max(_STEPS[0], len(self._races)), *_STEPS[1:]
        by_size = [houses(self._races, self._least, self._most, steps, grid) for steps in sizes]
        if self.many_in_play:  # it is better than a house that has lost more
            yield from itertools.islice(by_size[0], 1)
        else:  # a factor matters more than the weights' last digits
            yield from itertools.chain.from_iterable(zip(*by_size, strict=False))

    @cached_property
    def _exact(self) -> WinModel | str:
        if not self._races.sd.any():
            return self._normal()
        house = next(houses(self._races, self._least, self._most, MAX_COUNTED_SEATS, "fine"), None)
        if house is None or not house.whole_swing:
            return "there are too many swing factors, or they explain a race too fully"
        if not house.seats.exact:
            return "the seat weights are not whole multiples of one number"
        if self._stations.districts:
            if house.convolution_work > _MOST_WORK:
                return "there are too many districts to convolve"
            return self._convolved(house, exact=True)
        size = house.transform_size
        if size > MAX_TRANSFORM or size * len(house.nodes) > _MOST_PROBED:
            return "there are too many stations and seats for their Fourier transform"
        return self._transform(house, _EXACT_ERROR) or "its Fourier transform has too many terms"

    def _holds(self, house: House) -> bool:
        """Among many races in play, rounding the weights changes next to nothing."""
        return house.whole_swing and (house.seats.exact or self.many_in_play)

    def _convolved(self, house: House, *, exact: bool, near_one: bool = False) -> WinModel:
        outcome = ConvolvedParliament(house, near_one=near_one)
        model = on_stations(self._stations, self._missed, outcome, house.convolution_work)
        holds = self._holds(house)
        return replace(model, exact=exact, error=_BEYOND_THE_NODES, near_one=near_one, holds=holds)

    def _transform(self, house: House, error: float) -> WinModel | None:
        transform, count = FourierParliament(house, self._probes, error), len(self._races)
        if (terms := transform.terms * count) > MAX_TERMS:
            return None
        exact = error == _EXACT_ERROR
        work = transform.terms * _TERM_WORK[transform.real] * (1 + count / _MATRIX_SPEEDUP)
        noise = _ERRORS * error if exact else _GUIDE_NOISE
        wins_of = self._cached(transform.wins, terms)
        return WinModel(wins_of, exact, work, noise, holds=self._holds(house))

    def _normal(self, *, near_one: bool = False, in_a_tail: bool = False) -> WinModel:
        house = self._normal_house(_TAIL_NODES if in_a_tail else _NORMAL_NODES)
        probes = self._probes if house.nodes.size and not in_a_tail else []
        parliament = NormalParliament(house, probes, near_one=near_one)
        nodes, count, exact = len(parliament.nodes), len(self._races), not self._races.sd.any()
        if self._stations.districts:
            model = on_stations(self._stations, self._missed, parliament, RACE_WORK * nodes * count)
        else:
            work = nodes * _TERM_WORK[np.float64] * (1 + count / _MATRIX_SPEEDUP)
            model = WinModel(self._cached(parliament.wins, nodes * count), exact, work)
        holds = exact or (house.whole_swing and self.many_in_play)
        error = _GUIDE_NOISE if probes else 0.0
        return replace(model, exact=exact, error=error, near_one=near_one, holds=holds)

    def _normal_house(self, nodes: tuple[int, float]) -> House:
        """Return the house of the true weights and one factor, on these `even_nodes`."""
        races = with_fewest_factors(self._races)
        if not races.swing.size:
            return without_swing(races)
        if not (whole := swing_nodes(races, self._most) is not None):
            *_, races = simpler_swings(races)
        return House(races, Seats.of(races.weight), *even_nodes(*nodes), whole)

    def _cached(
        self, wins: Callable[[Floats, Floats], VectorWins], terms: int
    ) -> Callable[[Floats], VectorWins]:
        """Keep recent vectors' terms: a matrix game asks for each again whenever it gains a set."""

        @lru_cache(maxsize=max(2, _CACHED_TERMS // max(terms, _LEAST_TERMS)))
        def by_bytes(stuffing: bytes) -> VectorWins:
            return wins(np.frombuffer(stuffing), self._missed)

        return lambda stuffing: by_bytes(stuffing.tobytes())


@lru_cache(maxsize=4)
def kept(models: ParliamentModels) -> ParliamentModels:
    """Return equal models that are already built, if there are any. Building them takes seconds.

    They are told by their content, since a worker is sent new stations with each task.
    """
    return models
