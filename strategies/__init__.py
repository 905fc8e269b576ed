"""How to play: equilibrium solvers, best responses, sampling designs, stuffers and inspectors."""

from strategies.designs import MaxEntropy, Pivotal, Systematic
from strategies.equilibrium import solve
from strategies.inspectors import (
    BestResponseInspector,
    CheapestInspector,
    ClosestRacesInspector,
    EquilibriumInspector,
    FixedInspector,
    LargestInspector,
    NoInspector,
    ProportionalInspector,
    UniformInspector,
)
from strategies.registry import INSPECTORS, STUFFERS
from strategies.solution import Equilibrium
from strategies.solvers.theorem import check_theorem
from strategies.stuffers import (
    AllInStuffer,
    BestResponseStuffer,
    ClosestRacesStuffer,
    EqualSpendStuffer,
    EquilibriumStuffer,
    FixedStuffer,
    NoStuffer,
    RandomStuffer,
    UniformStuffer,
    WaterFillingStuffer,
)

__all__ = [
    "INSPECTORS",
    "STUFFERS",
    "AllInStuffer",
    "BestResponseInspector",
    "BestResponseStuffer",
    "CheapestInspector",
    "ClosestRacesInspector",
    "ClosestRacesStuffer",
    "EqualSpendStuffer",
    "Equilibrium",
    "EquilibriumInspector",
    "EquilibriumStuffer",
    "FixedInspector",
    "FixedStuffer",
    "LargestInspector",
    "MaxEntropy",
    "NoInspector",
    "NoStuffer",
    "Pivotal",
    "ProportionalInspector",
    "RandomStuffer",
    "Systematic",
    "UniformInspector",
    "UniformStuffer",
    "WaterFillingStuffer",
    "check_theorem",
    "solve",
]
