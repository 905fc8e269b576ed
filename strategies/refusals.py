"""What is refused: every combination of a game's features that some work does not support.

docs/commands.md shows the same table to users.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

from simulator.errors import InputError
from simulator.game import Game

Work = Literal[
    "replies", "curves", "repeat", "equilibrium", "plan", "cost error", "paper", "theorem", "nfg"
]

_FEATURES: dict[str, Callable[[Game], bool]] = {
    "rival": lambda game: game.contested,
    "win probability": lambda game: game.objective == "win-probability",
    "parliament": lambda game: not game.election.decided_by_total,
    "parliament of districts": lambda game: not game.election.additive,
    "effectiveness": lambda game: not game.mission.perfect,
    "limits": lambda game: not game.mission.free,
}


class _Refusal(NamedTuple):
    works: tuple[Work, ...]
    #: The game is refused if it has all the features that one of these joins with " + ".
    games: tuple[str, ...]
    message: str


_GENERAL = "use the general method"
#: The first row that fits gives the message.
_REFUSALS = (
    _Refusal(
        ("plan",),
        ("rival",),
        "plan does not support a rival: no one stuffer's win is then the thing to hold down. Use "
        "batch, with a sweep over inspectors",
    ),
    _Refusal(
        ("replies", "equilibrium"),
        ("rival + win probability",),
        "the objective in win probability does not support a rival. Use objective 'expected'",
    ),
    _Refusal(
        ("curves",),
        ("rival",),
        "deviation curves do not support a rival: three players have no saddle. Sweep a blend's "
        "share, with exploitability",
    ),
    _Refusal(
        ("repeat",),
        ("rival", "win probability", "parliament of districts"),
        "repeat does not support a rival, the objective in win probability, or a parliament of "
        "districts: its learners and its measure need a payoff that adds up by station",
    ),
    _Refusal(
        ("cost error",),
        ("rival", "win probability"),
        "{option} does not support a rival, or the objective in win probability",
    ),
    _Refusal(("paper",), ("rival",), f"the paper's algorithms allow no rival; {_GENERAL}"),
    _Refusal(
        ("paper",),
        ("parliament", "win probability"),
        f"the paper's algorithms solve the plebiscite in expected votes; {_GENERAL}",
    ),
    _Refusal(
        ("paper",),
        ("effectiveness", "limits"),
        f"the paper's algorithms allow no effectiveness, limits or quotas; {_GENERAL}",
    ),
    _Refusal(
        ("theorem",),
        ("effectiveness", "limits", "parliament of districts", "rival"),
        "Theorem 1 allows no effectiveness, limits, quotas, districts or rival; use verify",
    ),
    _Refusal(("nfg",), ("rival",), "with a rival the table is no zero-sum game, so it has no .nfg"),
)


def refusal(game: Game, work: Work) -> str:
    """Return why the work is not done for this game; "" if it is."""
    features = {name for name, has in _FEATURES.items() if has(game)}
    for works, games, message in _REFUSALS:
        if work in works and any(features.issuperset(each.split(" + ")) for each in games):
            return message
    return ""


def require(game: Game, work: Work, option: str = "") -> None:
    """Raise an error if the work is refused. `option` is how the user asked for it."""
    if message := refusal(game, work):
        raise InputError(message.format(option=option))
