"""A report's content, apart from how it is shown; and how numbers are written in it."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from scenarios.spelling import option
from simulator import Estimate, Game
from simulator.lazy import pd
from strategies.analyses import analysis_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Longer tables are cut here; the CSV files hold every row.
MAX_ROWS = 1000
CAVEAT = "These are outputs of a model. They are no evidence about any real election."
#: A chance below the first is written with an exponent, and a loss below the second as a bound.
_SMALL, _FINEST = 1e-3, 1e-9
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


@dataclass(frozen=True)
class Table:
    """Rows of text. The first `labels` columns are words, the rest numbers."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    labels: int = 1
    #: The rows that exist, where `rows` holds only the first.
    total_rows: int = 0
    #: False for a table that would bury the finding on a terminal.
    on_terminal: bool = True


@dataclass(frozen=True)
class Chart:
    """A figure, drawn only if it is wanted, and saved as `name`.png."""

    name: str
    caption: str
    #: Takes the axes to draw on, if any.
    draw: Callable[..., Figure]


class Sides(NamedTuple):
    """The names of the stuffer's party and of the other one, where the user has given them."""

    party: str | None = None
    opponent: str | None = None

    def sentence(self) -> str:
        """Say who is who; "" if neither has a name."""
        roles = zip(
            ("the stuffer is", "its opponent is" if self.party else "the stuffer's opponent is"),
            self,
            strict=True,
        )
        named = ", and ".join(f"{role} {name}" for role, name in roles if name)
        return named and f"In this model {named}."


@dataclass(frozen=True)
class Brief:
    """One printed sheet that opens a report's page. It also shows the report's command."""

    answer: str
    #: What the chances are of; and for each its label, its text and its value.
    question: str
    chances: Sequence[tuple[str, str, float]]
    #: A paragraph under each heading. Any table follows the first.
    sections: dict[str, str]
    table: Table | None


@dataclass(frozen=True)
class Report:
    """What a command found. The JSON document and the CSV files are made only if wanted."""

    title: str
    finding: str
    document: Callable[[], dict[str, Any]]
    details: Sequence[str] = ()
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()
    frames: dict[str, Callable[[], pd.DataFrame]] = field(default_factory=dict)
    #: Other files, as text.
    texts: dict[str, Callable[[], str]] = field(default_factory=dict)
    notices: Sequence[str] = ()
    #: A command to try next, shown last and never wrapped.
    command: str = ""
    brief: Brief | None = None


def printable(text: str) -> str:
    """Spell out control characters, which could otherwise steer a terminal or reorder a line."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def amount(value: float | None) -> str:
    """Write votes, seats or money to about six digits."""
    if value is None or value != value:
        return "–"
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value + 0.0:,.6g}"


def chance(value: float | None) -> str:
    """Write a probability to five places, and with three digits of a rare win or a rare loss."""
    if value is None or value != value:
        return "–"
    if 1 - _FINEST < value < 1:
        return f">{1 - _FINEST:.9f}"
    return f"{value:.2e}" if 0 < abs(value) < _SMALL else f"{value + 0.0:.{_places(value)}f}"


def _places(value: float) -> int:
    """Return the decimal place of the last digit that `chance` writes."""
    rarer = min(abs(value), 1 - value)
    return max(5, 2 - math.floor(math.log10(rarer))) if rarer > 0 else 5


def margin_of(value: float, margin: float) -> str:
    """Write " ± margin" for a probability, if that shows in the digits that `chance` gives it."""
    return f" ± {margin:.1g}" if margin > 10.0 ** -_places(value) / 2 else ""


def level(confidence: float) -> str:
    """Write the level of an interval: "95%"."""
    return f"{100 * confidence:g}%"


def span(low: float, high: float, write: Callable[[float], str]) -> str:
    """Write "low to high"; or one number, if the two look the same."""
    return " to ".join(dict.fromkeys(map(write, (low, high))))


def interval(estimate: Estimate, write: Callable[[float], str]) -> str:
    """Write an interval; as one number, if its ends look the same."""
    return span(estimate.low, estimate.high, write)


def counted(number: int, noun: str) -> str:
    """Write "1 station" or "2 stations"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def describe_game(game: Game) -> str:
    """Say which game was played."""
    margins = "correlated" if game.stations.races.swing.size else "independent"
    districts = game.stations.districts
    within = f" in {counted(len(districts), 'district')}" if districts else ""
    own, *others = (describe_budget(p.budget, p.game.false_votes, game) for p in game.parties)
    aim = "the change in the outcome" if game.commission == "outcome" else "the fraud"
    rivals = (f" A rival has budget {b}, and the commission minimises {aim}." for b in others)
    winning = f"{game.election.noun} win probability"
    goal = game.payoff_unit if game.objective == "expected" else winning
    return (
        f"{counted(len(game.stations), 'station')}{within} with {margins} margins, budget {own}, "
        f"{counted(game.inspectors, 'inspector')}{describe_mission(game)}; "
        f"played for {goal}.{''.join(rivals)}"
    )


def describe_budget(budget: float, false_votes: float, game: Game) -> str:
    """Write a budget, with the most votes that it buys. A stuffer who aims them plays fewer."""
    size = 0 if game.stations.size is None else game.stations.size.sum()
    share = f", {100 * false_votes / size:.3g}% of the stations' total `size`" if size else ""
    return f"{amount(budget)} (which buys at most {amount(false_votes)} false votes{share})"


def describe_effectiveness(game: Game, factor: float = 1.0) -> str:
    """Write the share of false votes that an inspector cancels, or its range."""
    shares = factor * game.mission.effectiveness
    return span(shares.min(), shares.max(), lambda e: f"{100 * e:.4g}%")


def describe_mission(game: Game) -> str:
    """Say how the inspectors differ from the paper's; "" if they do not."""
    mission, parts = game.mission, []
    if not mission.perfect:
        parts.append(f"cancelling {describe_effectiveness(game)} of the false votes")
    if len(mission.regions) > 1:
        parts.append(f"with quotas in {len(mission.regions):,} regions")
    for flags, text in (
        (mission.most == 0, "out of reach"),
        (mission.least == 1, "always visited"),
        (mission.least % 1 > 0, "with a least chance of a visit"),
        (mission.most % 1 > 0, "with a greatest chance of a visit"),
    ):
        if flags.any():
            parts.append(f"{counted(int(flags.sum()), 'station')} {text}")
    return f" ({'; '.join(parts)})" if parts else ""


def other_objective(game: Game) -> list[str]:
    """Return a sentence on playing to win, where the game does not and that would differ."""
    if game.objective != "expected" or not analysis_of(game).objectives_differ:
        return []
    return [
        "This plan holds down the stuffer's expected seats. To hold down its chance of a majority, "
        f"which may take other visits, give {option('objective', 'win-probability')}."
    ]


def threat_fields(game: Game) -> dict[str, float]:
    """Return the budget, and the votes that it stands for, as JSON fields."""
    names = ("budget", "false_votes")
    return {p.prefix + name: getattr(p.game, name) for p in game.parties for name in names}
