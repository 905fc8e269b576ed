"""The Ballot Stuffing Game and how it is played out. Knows no strategy, file or terminal."""

from simulator.contract import check_strategy
from simulator.costs import ConvexCost
from simulator.districts import Booths
from simulator.engine import simulate, simulate_pairs
from simulator.errors import DataWarning, InputError, StrategyError, WorkerError
from simulator.estimates import Estimate
from simulator.exact import ExactPayoffs, exact_payoffs
from simulator.game import Game, Party
from simulator.mission import Mission
from simulator.plans import (
    InspectionLottery,
    InspectionSampler,
    Inspector,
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
    "Stations",
    "StrategyError",
    "Stuffer",
    "StuffingLottery",
    "StuffingSampler",
    "WorkerError",
    "check_strategy",
    "exact_payoffs",
    "simulate",
    "simulate_pairs",
]
