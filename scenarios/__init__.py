"""From a user's files to results: reading, studies, reports and the command line.

Names are imported on first use, so that `blotto --help` does not wait for NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from scenarios.reading.scenario import Scenario, load
    from scenarios.reports.notebook import plot, report
    from scenarios.studies.batches import batch
    from scenarios.studies.cluster import on_cluster
    from scenarios.studies.comparison import compare
    from scenarios.studies.drawing import check_draw, draw
    from scenarios.studies.fitting import fit
    from scenarios.studies.planning import plan
    from scenarios.studies.sweeps import sweep
    from scenarios.studies.verification import verify

__all__ = [
    "Scenario",
    "batch",
    "check_draw",
    "compare",
    "draw",
    "fit",
    "load",
    "on_cluster",
    "plan",
    "plot",
    "report",
    "sweep",
    "verify",
]

_HOMES = {
    "Scenario": "reading.scenario",
    "batch": "studies.batches",
    "check_draw": "studies.drawing",
    "compare": "studies.comparison",
    "draw": "studies.drawing",
    "fit": "studies.fitting",
    "load": "reading.scenario",
    "on_cluster": "studies.cluster",
    "plan": "studies.planning",
    "plot": "reports.notebook",
    "report": "reports.notebook",
    "sweep": "studies.sweeps",
    "verify": "studies.verification",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'scenarios' has no attribute {name!r}")
        return getattr(import_module(f"scenarios.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
