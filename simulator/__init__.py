"""The Ballot Stuffing Game and how it is played out. Knows no strategy, file or terminal."""

from simulator.contract import check_strategy
from simulator.costs import ConvexCost
from simulator.districts import Booths
from simulator.engine import simulate, simulate_pairs
from simulator.errors import DataWarning, InputError, StrategyError, WorkerError
from simulator.estimates import Estimate
from simulator.exact import ExactPayoffs, exact_payoffs
from simulator.game import Game
from simulator.plans import (
    InspectionLottery,
    InspectionSampler,
    Inspector,
    Stuffer,
    StuffingLottery,
    StuffingSampler,
)
from simulator.result import Payoffs, Result
from simulator.stations import Stations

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
    "Payoffs",
    "Result",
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
