"""How a simulation is run: checked once, and then passed on."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import get_args

import numpy as np

from simulator.distributions import Distribution
from simulator.engine.statistics import Statistic, Statistics, by_name
from simulator.errors import InputError
from simulator.estimates import CONFIDENCE, as_confidence
from simulator.numerics.arrays import real_number, whole_number
from simulator.progress import Progress, as_callback
from simulator.result import Method

TRIALS = 1_000_000
MAX_TRIALS = 10**12
MAX_SEED = 2**63 - 1
MIN_PRECISION = 1e-9


Seed = int | np.random.Generator | np.random.SeedSequence


def as_seed(seed: Seed) -> int:
    """Return a seed as the whole number that a result records. A generator is advanced."""
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(MAX_SEED, endpoint=True))
    if isinstance(seed, np.random.SeedSequence):
        return int(seed.generate_state(1, np.uint64)[0]) >> 1
    return whole_number(seed, "seed", 0, MAX_SEED)


def _half_width(precision: float | str) -> float:
    """Return a precision as a number: "5%" is 0.05."""
    if not isinstance(precision, str):
        return real_number(precision, "precision", MIN_PRECISION, 1)
    number, sign, rest = precision.strip().partition("%")
    with suppress(ValueError):
        if sign and not rest and MIN_PRECISION <= (share := float(number) / 100) < 1:
            return share
    raise InputError(
        f"precision must be a number, or a percentage under 100 such as '5%', not {precision!r}"
    )


@dataclass(frozen=True)
class SimulationOptions:
    """The keyword arguments of `simulate`, which explains them."""

    trials: int = TRIALS
    seed: int = 0
    n_jobs: int | None = None
    method: Method = "sampled"
    precision: float | None = None
    progress: Progress | None = None
    statistics: Mapping[str, Statistic] = field(default_factory=dict)
    distribution: Distribution | None = None
    confidence: float = CONFIDENCE
    #: Whether the `precision` is a share of the chance.
    relative: bool = False

    @classmethod
    def of(
        cls,
        trials: int,
        seed: Seed,
        n_jobs: int | None,
        method: Method,
        precision: float | str | None,
        progress: Progress | bool | None,
        statistics: Statistics = None,
        distribution: Distribution | None = None,
        confidence: float = CONFIDENCE,
    ) -> "SimulationOptions":
        """Check the user's arguments."""
        trials = whole_number(trials, "trials", 2, MAX_TRIALS)
        if method not in get_args(Method):
            raise InputError(f"method must be 'sampled' or 'conditional', not {method!r}")
        half_width = None if precision is None else _half_width(precision)
        named, report = by_name(statistics), as_callback(progress, "Simulating")
        if method == "conditional" and (named or distribution is not None):
            raise InputError(
                "method 'conditional' draws no margins, so it takes no "
                f"{'statistics' if named else 'distribution'}; use method 'sampled'"
            )
        run = trials, as_seed(seed), n_jobs, method, half_width, report, named, distribution
        return cls(*run, as_confidence(confidence), relative=isinstance(precision, str))

    def as_half(self, number: int) -> "SimulationOptions":
        """Return the options for the first or the second of two equal runs under one `progress`."""
        if (report := self.progress) is None:
            return self
        return replace(
            self, progress=lambda done, total: report((number * total + done) // 2, total)
        )
