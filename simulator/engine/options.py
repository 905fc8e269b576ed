"""How a simulation is run: checked once, and then passed on."""

from dataclasses import dataclass, replace
from typing import get_args

from simulator.engine.parallel import Progress
from simulator.errors import InputError
from simulator.numerics.arrays import real_number, whole_number
from simulator.result import Method

TRIALS = 1_000_000
MAX_TRIALS = 10**12
MAX_SEED = 2**63 - 1
MIN_PRECISION = 1e-9


@dataclass(frozen=True)
class SimulationOptions:
    """The keyword arguments of `simulate`, which explains them."""

    trials: int = TRIALS
    seed: int = 0
    n_jobs: int | None = None
    method: Method = "sampled"
    precision: float | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        vars(self)["trials"] = whole_number(self.trials, "trials", 2, MAX_TRIALS)
        vars(self)["seed"] = whole_number(self.seed, "seed", 0, MAX_SEED)
        if self.method not in get_args(Method):
            raise InputError(f"method must be 'sampled' or 'conditional', not {self.method!r}")
        if self.precision is not None:
            vars(self)["precision"] = real_number(self.precision, "precision", MIN_PRECISION, 1)
        if self.progress is not None and not callable(self.progress):
            raise InputError(f"progress must be a function of (done, total), not {self.progress!r}")

    def as_half(self, number: int) -> "SimulationOptions":
        """Return the options for the first or the second of two equal runs under one `progress`."""
        if (report := self.progress) is None:
            return self
        return replace(
            self, progress=lambda done, total: report((number * total + done) // 2, total)
        )
