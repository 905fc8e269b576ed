"""The Ballot Stuffing Game and how it is played out. Knows no strategy, file or terminal."""

from simulator.contract import check_strategy
from simulator.costs import ConvexCost
from simulator.distributions import Distribution, StudentT
from simulator.districts import Booths
from simulator.empirical import Empirical
from simulator.engine import sample, simulate, simulate_pairs
from simulator.engine.trials import Trials
from simulator.errors import DataWarning, InputError, StrategyError, WorkerError
from simulator.estimates import Estimate
from simulator.exact import ExactPayoffs, exact_payoffs
from simulator.game import Game, Party
from simulator.mission import Mission
from simulator.plans import (
    InspectionLottery,
    InspectionSampler,
    Inspector,
    Seen,
    Stuffer,
    StuffingLottery,
    StuffingSampler,
)
from simulator.result import Payoffs, Result, SeatChances, SeatDistribution
from simulator.stations import Stations

#: The release. The package's metadata takes it from here.
__version__ = "1.2.0"

__all__ = [
    "Booths",
    "ConvexCost",
    "DataWarning",
    "Distribution",
    "Empirical",
    "Estimate",
    "ExactPayoffs",
    "Game",
    "InputError",
    "InspectionLottery",
    "InspectionSampler",
    "Inspector",
    "Mission",
    "Party",
    "Payoffs",
    "Result",
    "SeatChances",
    "SeatDistribution",
    "Seen",
    "Stations",
    "StrategyError",
    "StudentT",
    "Stuffer",
    "StuffingLottery",
    "StuffingSampler",
    "Trials",
    "WorkerError",
    "check_strategy",
    "exact_payoffs",
    "sample",
    "simulate",
    "simulate_pairs",
]
