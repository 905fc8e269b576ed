"""Is a pair of strategies an equilibrium? Each side's best gain from deviating."""

from __future__ import annotations

import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scenarios.reading.scenario import Scenario
from scenarios.studies.arguments import or_scenario
from scenarios.studies.cautions import (
    GUESSED_DESIGN,
    exploits_design,
    require_gaussian,
    warn_in_python,
)
from scenarios.studies.line_up import checked_profile
from scenarios.studies.verification import gains
from scenarios.studies.verification.verdicts import Assessment, Deviation, Verification
from simulator import Estimate, Game, Inspector, Result, Stuffer
from simulator.contest import Profile
from simulator.distributions import Distribution
from simulator.elections import Chance
from simulator.engine import play
from simulator.engine.options import TRIALS, Seed, SimulationOptions
from simulator.engine.parallel import one_blas_thread
from simulator.engine.statistics import Statistics
from simulator.estimates import CONFIDENCE
from simulator.exact.seat_chances import seat_chances
from simulator.numerics.arrays import real_number
from simulator.progress import Progress
from simulator.result import Method, about_statistics
from strategies import EquilibriumInspector, EquilibriumStuffer, check_theorem
from strategies.analyses import Analysis, analysis_of
from strategies.equilibrium import MIN_TOLERANCE, TOLERANCE
from strategies.refusals import refusal, require
from strategies.replies import Facing, Reply
from strategies.winning.models.win_model import tolerance_at
from strategies.winning.searches.sampled_sets import search_rng

#: The tolerance for the paper's equilibrium, which is solved to rounding error.
STRICT_TOLERANCE = 1e-6


class _Replies(NamedTuple):
    """The best replies in one payoff: each party's that has money, and the inspector's."""

    parties: list[Reply]
    inspector: Reply

    def profiles(self, given: Profile) -> list[Profile]:
        """Return the profile with one player after another deviating: the inspector last."""
        stuffing = [given.with_stuffer(party, reply) for party, reply in enumerate(self.parties)]
        return [*stuffing, given._replace(inspector=self.inspector)]


@or_scenario
def verify(
    game: Game | Scenario,
    stuffer: Stuffer | str | None = None,
    inspector: Inspector | str | None = None,
    *,
    rival: Stuffer | str | None = None,
    tolerance: float | None = None,
    trials: int = TRIALS,
    seed: Seed = 0,
    n_jobs: int | None = None,
    method: Method = "sampled",
    precision: float | str | None = None,
    progress: Progress | bool | None = None,
    statistics: Statistics = None,
    distribution: Distribution | None = None,
    confidence: float = CONFIDENCE,
) -> Verification:
    """Look for profitable deviations from a pair of strategies.

    Deviations are valued exactly, or on draws that the search never saw.

    Args:
        game: A `Game`; or a loaded scenario, whose keys are then the defaults of all that follows.
        stuffer, inspector: The pair, as objects or by name; by default the equilibrium.
        rival: The other party's strategy, if it stuffs too; likewise.
        tolerance: The gain that counts as none: relative in expected payoff, and absolute in win
            probability, where it shrinks in proportion once the rarer outcome's chance is below
            0.002. By default 1e-6, or 1e-4 if the game is played for win probability. In a
            parliament of districts, whose equilibrium is approximate, it is 0.02 in expected seats.
        trials, seed, n_jobs, method, precision, progress, statistics: As for `simulator.simulate`.
        distribution: Any but None is refused, since the verdicts assume the Gaussian.
        confidence: The level of every interval. A verdict allows for the same noise at any level.

    Returns:
        An assessment in `expected` payoff and one in `win_probability`. Each has both sides' best
        deviation, and a verdict: "proved", "refuted" or "no-deviation-found", which is no proof.

    Example:
        >>> import scenarios
        >>> checked = verify(scenarios.load("two-booths").game, trials=1000)
        >>> checked.expected.verdict, checked.win_probability.verdict
        ('proved', 'refuted')
    """
    require_gaussian(distribution, "verify")
    options = SimulationOptions.of(
        trials, seed, n_jobs, method, precision, progress, statistics, None, confidence
    )
    assert isinstance(game, Game)  # `or_scenario` has seen to that
    if tolerance is not None:
        tolerance = real_number(tolerance, "tolerance", sys.float_info.min, 1)
    solving = max(tolerance or TOLERANCE, MIN_TOLERANCE)
    stuffer = EquilibriumStuffer(tolerance=solving) if stuffer is None else stuffer
    inspector = EquilibriumInspector(tolerance=solving) if inspector is None else inspector
    analysis = analysis_of(game)
    relative = tolerance or (analysis.tolerance if game.objective == "expected" else TOLERANCE)
    tolerance = tolerance or (STRICT_TOLERANCE if game.objective == "expected" else TOLERANCE)

    require(game, "replies")
    profile = checked_profile(game, stuffer, inspector, rival)
    sides = [analysis, *(type(analysis)(party.game) for party in game.contenders[1:])]
    with one_blas_thread:
        for_payoff, to_win = _best_replies(sides, profile)
    deviating = for_payoff.profiles(profile)
    base, *played = play(game, [profile, *deviating, *to_win.profiles(profile)], options)
    base = replace(base, seat_chances=seat_chances(game.stations, profile.pair, options.seed))
    expected = _in_expectation(sides, for_payoff, base, played[: len(deviating)], relative)
    winning = _in_probability(sides, to_win, base, played[len(deviating) :], tolerance)
    vector = None if refusal(game, "theorem") else profile.stuffers[0].pure
    theorem = None if vector is None else check_theorem(game, vector)
    with one_blas_thread:
        guessed = winning.stuffer.sure_gain > winning.tolerance and exploits_design(
            game,
            profile.inspector,
            to_win.parties[0].choice,
            winning.value,
            winning.stuffer.gain.best,
        )
    warn_in_python([GUESSED_DESIGN] * guessed + about_statistics([base]))
    return Verification(game, base, expected, winning, theorem, guessed)


def _best_replies(sides: list[Analysis], profile: Profile) -> tuple[_Replies, _Replies]:
    """Return every player's best reply in expected payoff, and then in win probability."""
    (stuffers, inspector), rngs = profile, [search_rng() for _ in sides]
    watching = sides[0].inspector_reply(stuffers, rngs[0], inspector)
    for_payoff, to_win = [], []
    for party, (side, rng) in enumerate(zip(sides, rngs, strict=True)):
        own, *others = profile.seen_by(party).stuffers
        for_payoff.append(reply := side.stuffer_reply(Facing(inspector, others, own)))
        to_win.append(
            side.stuffer_reply_to_win(Facing(inspector, others, own, [reply.choice]), rng)
        )
    guarding = sides[0].inspector_reply_to_win(stuffers, rngs[0])
    return _Replies(for_payoff, watching), _Replies(to_win, guarding)


def _in_expectation(
    sides: list[Analysis], replies: _Replies, base: Result, played: list[Result], tolerance: float
) -> Assessment:
    analysis, watching = sides[0], replies.inspector
    payoff = analysis.game.election.payoff(base)
    # Where the payoff has no formula, it is still known to lie between the two sides' bounds.
    least, most = watching.bound, replies.parties[0].bound
    if payoff.exact is not None:
        least = most = payoff.exact
    parties, stake = [], analysis.game.election.payoff_resolution
    for n, (side, reply) in enumerate(zip(sides, replies.parties, strict=True)):
        gain = gains.party_gain(side.game, played[n].sides[n], base.sides[n])
        parties.append(Deviation(reply.choice, gain, _most_gain(reply, reply.bound, least)))
        stake = max(stake, gains.at_stake(side.game, reply))
    gain, value = gains.inspector_gain(analysis.game, watching, played[-1], base)
    inspector = _visiting(
        analysis, watching, gain, _most_gain(watching, most, watching.bound), value
    )
    return _assessment(analysis.game, analysis.unit, payoff, parties, inspector, tolerance * stake)


def _in_probability(
    sides: list[Analysis], replies: _Replies, base: Result, played: list[Result], tolerance: float
) -> Assessment:
    game, guarding, parties = sides[0].game, replies.inspector, []
    win = game.election.win(base)
    chance = None if win.exact is None else Chance(win.exact, base.losses[game.model])
    for n, reply in enumerate(replies.parties):
        gain, most = game.election.win(played[n].sides[n].paired), _room(reply.win_bound, chance)
        # Another party's win is not just the stuffer's loss, for a tie is a win for neither.
        value = game.election.win(played[n]).best if n else None
        parties.append(Deviation(reply.choice, gain, most, value=value))
    gain, value = gains.inspector_gain_to_win(game, played[-1], base)
    inspector = _visiting(sides[0], guarding, gain, _room(chance, guarding.win_bound), value)
    tolerance = tolerance_at(tolerance, (chance or Chance.of(win.best)).rarer)
    return _assessment(game, "win probability", win, parties, inspector, tolerance)


def _visiting(
    analysis: Analysis, reply: Reply, gain: Estimate, most: float | None, value: float | None
) -> Deviation:
    """Return the inspector's, by the stations that it visits for sure or more than it must."""
    visited = np.flatnonzero(reply.choice > analysis.game.mission.least % 1)
    return Deviation(visited, gain, most, reply.choice, value)


def _assessment(
    game: Game,
    unit: str,
    payoff: Estimate,
    parties: list[Deviation],
    inspector: Deviation,
    tolerance: float,
) -> Assessment:
    """A party without money has nothing to change."""
    idle = Deviation(np.zeros(len(game.stations)), Estimate.exactly(0.0), 0.0)
    stuffer, *others = [*parties, idle][: len(game.parties)]
    return Assessment(unit, payoff, stuffer, inspector, tolerance, *others)


def _most_gain(reply: Reply, upper: float | None, lower: float | None) -> float | None:
    return reply.most_gain if upper is None or lower is None else max(0.0, upper - lower)


def _room(upper: Chance | None, lower: Chance | None) -> float | None:
    return max(0.0, upper.minus(lower)) if upper and lower else None
