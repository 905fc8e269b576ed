"""Proved limits on what the stuffer can reach in win probability."""

import math

import numpy as np
from scipy.special import ndtr

from simulator.exact.convolution import listed_parliament
from simulator.game import Game
from simulator.numerics.arrays import Floats
from simulator.numerics.gaussian import density
from simulator.numerics.roots import last_true
from simulator.plans import InspectionLottery, NoInspection, StuffingLottery
from simulator.referee import Inspection
from simulator.stations import Stations
from strategies.allocation.water_filling import water_fill


def concave_envelope(stations: Stations, votes: float, most: float = math.inf) -> float:
    """Return ĥ(votes): the concave envelope, on [0, most], of the plebiscite's win chance h.

    By Jensen's inequality, no gamble whose surviving votes have this mean wins more often.
    """
    deficit, sd = -stations.total_lead, stations.total_sd
    if sd == 0:
        return (
            float(most > deficit) if votes >= deficit else float(most > deficit) * votes / deficit
        )

    def rising(lead: Floats) -> np.ndarray:
        """Say whether h is still steeper than its chord from 0, this many sd ahead."""
        return np.asarray(density(lead) * (lead + deficit / sd) > ndtr(lead) - ndtr(-deficit / sd))

    touch = min(most, deficit + sd * float(last_true(rising, 0.0, 40.0))) if deficit > 0 else 0.0
    honest, there, here = stations.plebiscite_chance(np.array([0, touch, votes])).tolist()
    return float(here if votes >= touch else max(here, honest + (there - honest) * votes / touch))


def most_for_stuffer(game: Game, inspection: Inspection) -> float:
    """Return a win probability that no stuffer exceeds against this inspector."""
    stations, spared = game.stations, 1 - inspection.probabilities
    if game.model == "plebiscite":
        mean, most = (
            water_fill(stations.costs, yields, game.budget).upper_bound
            for yields in (spared, np.ceil(spared))
        )
        return concave_envelope(stations, mean, most)
    # Stuffing never hurts, so nothing beats spending the whole budget everywhere at once.
    everywhere = stations.costs.stuffing_for(game.budget) * (spared > 0)
    bound = parliament_chance(stations, everywhere, inspection.lottery or NoInspection())
    return 1.0 if bound is None else bound


def honest_chance(game: Game) -> float | None:
    """Return the win probability without stuffing, if it is tractable; no inspector gets below."""
    if game.model == "plebiscite":
        return float(game.stations.plebiscite_chance(0.0))
    return parliament_chance(game.stations, np.zeros(len(game.stations)), NoInspection())


def parliament_chance(
    stations: Stations, stuffing: Floats, sets: InspectionLottery
) -> float | None:
    """Return one vector's exact chance of winning the parliament, if it is tractable."""
    parliament = listed_parliament(stations, StuffingLottery(stuffing), sets)
    return float(parliament.outcomes[0, :, 0] @ sets.chances) if parliament else None
