"""From a user's files to results: reading, studies, reports and the command line.

Names are imported on first use, so that `blotto --help` does not wait for NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from scenarios.reading.scenario import Scenario as Scenario
    from scenarios.reading.scenario import load as load
    from scenarios.reports.notebook import plot as plot
    from scenarios.reports.notebook import report as report
    from scenarios.studies.batches import Batch as Batch
    from scenarios.studies.batches import batch as batch
    from scenarios.studies.batches.sweeps import sweep as sweep
    from scenarios.studies.cluster import on_cluster as on_cluster
    from scenarios.studies.comparison import Comparison as Comparison
    from scenarios.studies.comparison import WorstCase as WorstCase
    from scenarios.studies.comparison import compare as compare
    from scenarios.studies.comparison.cost_error import CostError as CostError
    from scenarios.studies.comparison.curves import deviation_curves as deviation_curves
    from scenarios.studies.drawing import Draw as Draw
    from scenarios.studies.drawing import check_draw as check_draw
    from scenarios.studies.drawing import draw as draw
    from scenarios.studies.drawing.settled import draw_settled as draw_settled
    from scenarios.studies.fitting import Fit as Fit
    from scenarios.studies.fitting import fit as fit
    from scenarios.studies.planning import plan as plan
    from scenarios.studies.planning.answers import BudgetAnswer as BudgetAnswer
    from scenarios.studies.planning.answers import InspectorsNeeded as InspectorsNeeded
    from scenarios.studies.planning.points import Point as Point
    from scenarios.studies.planning.sensitivity import Sensitivity as Sensitivity
    from scenarios.studies.repetition import Repetition as Repetition
    from scenarios.studies.repetition import repeat as repeat
    from scenarios.studies.verification import verify as verify
    from scenarios.studies.verification.verdicts import Assessment as Assessment
    from scenarios.studies.verification.verdicts import Deviation as Deviation
    from scenarios.studies.verification.verdicts import Verification as Verification
    from simulator import __version__ as __version__

_HOMES = {
    "Assessment": "studies.verification.verdicts",
    "Batch": "studies.batches",
    "BudgetAnswer": "studies.planning.answers",
    "Comparison": "studies.comparison",
    "CostError": "studies.comparison.cost_error",
    "Deviation": "studies.verification.verdicts",
    "Draw": "studies.drawing",
    "Fit": "studies.fitting",
    "InspectorsNeeded": "studies.planning.answers",
    "Point": "studies.planning.points",
    "Repetition": "studies.repetition",
    "Scenario": "reading.scenario",
    "Sensitivity": "studies.planning.sensitivity",
    "Verification": "studies.verification.verdicts",
    "WorstCase": "studies.comparison",
    "batch": "studies.batches",
    "check_draw": "studies.drawing",
    "compare": "studies.comparison",
    "deviation_curves": "studies.comparison.curves",
    "draw": "studies.drawing",
    "draw_settled": "studies.drawing.settled",
    "fit": "studies.fitting",
    "load": "reading.scenario",
    "on_cluster": "studies.cluster",
    "plan": "studies.planning",
    "plot": "reports.notebook",
    "repeat": "studies.repetition",
    "report": "reports.notebook",
    "sweep": "studies.batches.sweeps",
    "verify": "studies.verification",
}

if not TYPE_CHECKING:
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("simulator").__version__
        if name not in _HOMES:
            raise AttributeError(f"module 'scenarios' has no attribute {name!r}")
        return getattr(import_module(f"scenarios.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
