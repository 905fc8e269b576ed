"""How to play: equilibrium solvers, best responses, sampling designs, stuffers and inspectors."""

from simulator import __version__ as __version__
from strategies.blends import BlendedInspector, BlendedStuffer
from strategies.designs import MaxEntropy, Pivotal, Systematic
from strategies.designs.design import Design
from strategies.equilibrium import solve
from strategies.gains import Exploitability, exploitability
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
from strategies.learners.fictitious_play import FictitiousInspector, FictitiousStuffer
from strategies.learners.hedge import HedgeInspector
from strategies.registry import INSPECTORS, STUFFERS
from strategies.solution import Certificate, Equilibrium, Rivalry
from strategies.solvers.theorem import Condition, TheoremCheck, check_theorem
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
    "BlendedInspector",
    "BlendedStuffer",
    "Certificate",
    "CheapestInspector",
    "ClosestRacesInspector",
    "ClosestRacesStuffer",
    "Condition",
    "Design",
    "EqualSpendStuffer",
    "Equilibrium",
    "EquilibriumInspector",
    "EquilibriumStuffer",
    "Exploitability",
    "FictitiousInspector",
    "FictitiousStuffer",
    "FixedInspector",
    "FixedStuffer",
    "HedgeInspector",
    "LargestInspector",
    "MaxEntropy",
    "NoInspector",
    "NoStuffer",
    "Pivotal",
    "ProportionalInspector",
    "RandomStuffer",
    "Rivalry",
    "Systematic",
    "TheoremCheck",
    "UniformInspector",
    "UniformStuffer",
    "WaterFillingStuffer",
    "check_theorem",
    "exploitability",
    "solve",
]
