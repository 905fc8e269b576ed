"""What should be said beside a result: overstuffing, an unused swing, a design at fault."""

import inspect
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from scenarios.spelling import in_python, option
from simulator import Estimate, Game, InputError, Result, Stations
from simulator.contest import Profile
from simulator.elections import ELECTIONS, Model
from simulator.engine import play
from simulator.engine.options import SimulationOptions
from simulator.errors import WARNING, DataWarning
from simulator.exact.surviving import exact_plebiscite
from simulator.numerics.arrays import Floats
from simulator.referee import CheckedInspector
from simulator.result import about_statistics
from strategies.analyses import analysis_of
from strategies.designs import Pivotal, Systematic
from strategies.replies import Facing, Reply

#: A win probability changes noticeably if it moves this far, or if the rarer outcome becomes this
#: many times likelier, and is then no longer negligible.
_NOTICEABLE_SHIFT, _NOTICEABLE_FACTOR, _NEGLIGIBLE = 0.02, 10, 1e-3
#: Where the other figure has no formula, it is simulated with about this many margins.
_MARGINS, _FEWEST_TRIALS, _MOST_TRIALS = 10_000_000, 100, 20_000
#: A deviation exploits the systematic design if it keeps less than this share without it.
_KEPT_GAIN = 0.9
GUESSED_DESIGN = (
    "The stuffer gains by guessing the systematic design's sets. The pivotal design, which draw "
    "deploys, gives less away: give the inspector design=pivotal."
)

PLANNED_FOR_THE_GAUSSIAN = (
    "Equilibria and best responses are those of the game's Gaussian margins. Under another "
    "distribution they need not be the best, unless only the surviving votes count."
)

#: Some parties' labels, each with the most that it stuffs at each station.
Stuffings = Iterable[tuple[str, Floats | None]]


@dataclass(frozen=True)
class CellCautions:
    """The causes found in one cell of a batch; "" where there is none."""

    overstuffing: str
    swing: str
    design: str
    statistics: str


def about_play(
    game: Game,
    profile: Profile,
    results: Sequence[Result],
    others: Stuffings = (),
    answered: Iterable[tuple[CheckedInspector, Result]] = (),
) -> list[str]:
    """Return the notices for some results, of which the first is this profile's, and `others`.

    `answered` holds further inspectors, each with its result against a best response.
    """
    plays = [(profile.inspector, results[0]), *answered]
    designs = (design_fault(game, *each) for each in plays)
    stuffings = [*(each for result in results for each in _stuffings_in(result)), *others]
    played = {model: rule(game.stations).win(results[0]).best for model, rule in ELECTIONS.items()}
    swing = "" if results[0].distribution else swing_effect(game, profile, played)
    lacking = [WARNING + notice for notice in about_statistics(results)]
    return with_remedies(overstuffing(game.stations, stuffings), swing, *designs) + lacking


def of_cell(game: Game, profile: Profile, result: Result) -> CellCautions:
    """Return a cell's causes. To stay quick, only the election that it plays for is looked at."""
    played = {game.model: game.election.win(result).best}
    swing = "" if result.distribution else swing_effect(game, profile, played)
    design = design_fault(game, profile.inspector, result)
    overfilled = overstuffing(game.stations, _stuffings_in(result))
    return CellCautions(overfilled, swing, design, " ".join(about_statistics([result])))


def of_exact_cell(game: Game, profile: Profile, win: float | None) -> CellCautions:
    """Return the causes in a cell that was not simulated, and whose `win` may have no formula."""
    labels, most = zip(*((each.label, each.most_votes) for each in profile.stuffers), strict=True)
    swing = "" if win is None else swing_effect(game, profile, {game.model: win})
    return CellCautions(overstuffing(game.stations, of_parties(labels, most)), swing, "", "")


def require_gaussian(distribution: object, work: str) -> None:
    """Refuse another distribution, for work whose claims would not hold under it."""
    if distribution is not None:
        raise InputError(
            f"{work} assumes the game's Gaussian margins, so it takes no distribution. To see how "
            "its strategies fare under one, use run or compare"
        )


def warn_in_python(notices: Iterable[str]) -> None:
    """Give notices as a `DataWarning`, where a function has no other way to tell its caller."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("scenarios."):
        level, frame = level + 1, frame.f_back
    for notice in notices if in_python() else ():
        warnings.warn(notice.removeprefix(WARNING), DataWarning, stacklevel=level)


def about_cells(causes: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """Return the notices for a batch, from each cell's saved `CellCautions` by its description."""

    def first(kind: str) -> str:
        cells = [name for name, found in causes.items() if found.get(kind)]
        if not cells:
            return ""
        return f"In {len(cells):,} of the cells, such as {cells[0]}: {causes[cells[0]][kind]}"

    lacking = [WARNING + cause for cause in [first("statistics")] if cause]
    return with_remedies(first("overstuffing"), first("swing"), first("design")) + lacking


def of_parties(labels: Iterable[str], most: Iterable[Floats | None]) -> Stuffings:
    """Return the stuffings of a game's parties, in their order."""
    return zip(map(str.format, ("{}", "{}, the rival,"), labels), most, strict=False)


def _stuffings_in(result: Result) -> Stuffings:
    sides = result.sides
    return of_parties([side.stuffer for side in sides], [side.most_stuffing for side in sides])


def with_remedies(overfilled: str, swing: str, *designs: str) -> list[str]:
    """Add the remedies to the causes that there are."""
    notices = []
    if overfilled:
        notices.append(
            f"{WARNING}{overfilled} Lower the budget, or give {option('cap', '10%')} to allow that "
            f"share of each `size`. fit writes a `cap` column with {option('electorate')}."
        )
    if swing:
        where = " to scenarios.load, batch or Stations.from_frame" if in_python() else ""
        notices.append(f"{swing} To use the swing, give {option('margins', 'correlated')}{where}.")
    remedy = "design='pivotal'" if in_python() else "design=pivotal"
    return notices + [f"{cause} Give the inspector {remedy}." for cause in designs if cause]


def exploits_design(
    game: Game, inspector: CheckedInspector, stuffing: Floats, win: float, gain: float
) -> bool:
    """Say whether a stuffing gains less over `win` once the sets cannot be guessed."""
    pivotal = _unguessable(game, inspector)
    most = win + _KEPT_GAIN * gain
    return pivotal is not None and analysis_of(game).win_chance(stuffing, pivotal).high < most


def _unguessable(game: Game, inspector: CheckedInspector) -> CheckedInspector | None:
    """Return the pivotal twin of a systematic design. With a rival, designs are not looked into."""
    if game.contested or not isinstance(plan := inspector.plan, Systematic):
        return None
    return CheckedInspector(game, Pivotal(plan.probabilities))


def design_fault(game: Game, inspector: CheckedInspector, result: Result) -> str:
    """Describe what a best response wins only because the systematic design has so few sets."""
    replied = result.stuffer == Reply.label and game.objective == "win-probability"
    if not replied or result.distribution or not (pivotal := _unguessable(game, inspector)):
        return ""
    analysis, win = analysis_of(game), game.election.win(result)

    def is_less(other: Estimate) -> bool:
        return other.best < win.best and _noticeable(win.best - win.margin, other)

    # Most plays are cleared by the same stuffing, without a search.
    if result.stuffing is None or not is_less(analysis.win_chance(result.stuffing, pivotal)):
        return ""
    reply = analysis.best_stuffer(Facing(pivotal))
    if not is_less(other := analysis.win_chance(reply.choice, pivotal)):
        return ""
    return (
        f"Inspector {inspector.label} concedes {_two_digits(win.best)} through its systematic "
        "design, whose few sets can be guessed. With the same chances of a visit and the pivotal "
        f"design, the best response found wins {_two_digits(other.best)}."
    )


def overstuffing(stations: Stations, stuffings: Stuffings) -> str:
    """Describe the first stuffer that puts more false votes into a station than it has voters."""
    size = stations.size
    for label, votes in stuffings:
        if size is None or votes is None or not (over := votes > size * (1 + 1e-9)).any():
            continue
        worst = int((votes - size).argmax())
        return (
            f"Stuffer {label} plays more false votes than there are voters (`size`) at "
            f"{int(over.sum()):,} of the stations: {votes[worst]:,.1f} among {size[worst]:,.0f} at "
            f"{stations.describe(worst)}."
        )
    return ""


def swing_effect(game: Game, profile: Profile, played: dict[Model, float]) -> str:
    """Describe how the table's unused swing would change the win probabilities of this play."""
    if (swing := game.stations.races.unused_swing) is None or not swing.any():
        return ""
    try:
        swung = game.replace(stations=game.stations.replace_races(swing=swing))
    except InputError:
        return ""  # a column of that name that is no swing in votes
    changes = [
        f"the {ELECTIONS[model].noun} with probability {'about ' if other.exact is None else ''}"
        f"{_two_digits(other.best)}, not {_two_digits(played[model])}"
        for model, other in _wins(swung, profile.checked(game), played).items()
        if _noticeable(played[model], other)
    ]
    if not changes:
        return ""
    return (
        "The stations are taken as independent, though their table has a swing. With it, the same "
        f"play wins {', and '.join(changes)}."
    )


def _wins(swung: Game, profile: Profile, models: Collection[Model]) -> dict[Model, Estimate]:
    """Return the win probabilities in the game with the swing, without planning again."""
    if set(models) == {"plebiscite"} and (exact := exact_plebiscite(swung.stations, profile.pair)):
        return {"plebiscite": Estimate.exactly(exact.win)}
    trials = min(max(_MARGINS // len(swung.stations), _FEWEST_TRIALS), _MOST_TRIALS)
    (result,) = play(swung, [profile], SimulationOptions(trials, n_jobs=1))
    return {model: ELECTIONS[model](swung.stations).win(result) for model in models}


def _noticeable(played: float, other: Estimate) -> bool:
    nearest = min(max(played, other.low), other.high) if other.exact is None else other.exact
    rarer, likelier = sorted(min(chance, 1 - chance) for chance in (played, nearest))
    multiplied = likelier > max(_NOTICEABLE_FACTOR * rarer, _NEGLIGIBLE)
    return multiplied or abs(nearest - played) > _NOTICEABLE_SHIFT


def _two_digits(chance: float) -> str:
    """Write a probability with two digits of its rarer outcome, or three where both are likely."""
    if 0.01 <= chance <= 0.99:
        return f"{chance:.3f}"
    return f"{chance:.2g}" if chance < 0.5 else ">0.9999" if chance > 0.9999 else f"{chance:.4f}"
