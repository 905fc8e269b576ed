"""Nothing may be quadratic by accident: the rest of the product at 10,000 and 100,000 stations."""

from collections.abc import Callable, Iterator
from functools import partial

import scenarios
from scripts.benchmark.common import Row, country, race
from simulator import Game, InputError, simulate
from strategies import EquilibriumInspector, EquilibriumStuffer

_TRIALS = 1000


def _design(name: str, game: Game) -> object:
    return simulate(
        game, EquilibriumStuffer(), EquilibriumInspector(name), trials=_TRIALS, n_jobs=1
    )


def _outcome(job: Callable[[Game], object], game: Game) -> str:
    try:
        job(game.replace())  # a new game, so that no solution is reused
    except InputError:
        return "refused in "
    return ""


def measure() -> Iterator[Row]:
    """Yield a row a job, with its times at both sizes."""
    verify, compare = (
        partial(study, trials=_TRIALS, n_jobs=1) for study in (scenarios.verify, scenarios.compare)
    )
    jobs: list[tuple[str, str, Callable[[Game], object]]] = [
        *(
            (f"Design {name}", "plebiscite", partial(_design, name))
            for name in ("systematic", "pivotal", "max-entropy")
        ),
        *(("`verify`", model, verify) for model in ("plebiscite", "parliamentary")),
        *(("`compare`", model, compare) for model in ("plebiscite", "parliamentary")),
    ]
    for name, model, job in jobs:
        sizes = [partial(_outcome, job, country(count, model=model)) for count in (10_000, 100_000)]
        seconds, outcomes = race(*sizes, rounds=3)
        measured = "; ".join(
            f"{how}{time:.3g} s" for how, time in zip(outcomes, seconds, strict=True)
        )
        yield Row(f"{name}, {model}, at 10,000 and 100,000 stations", measured)
