"""Scoring by drawing the strategies' choices, and integrating the margins.

Each trial gives a chance of winning in place of a win or a loss. That has the same mean and less
variance (Rao and Blackwell). The plebiscite's chance is a formula. The parliament's comes by the
pair's route, which `routes` chooses.
"""

from collections.abc import Mapping
from functools import cache

from simulator.elections import Parliament
from simulator.engine.blocks import Block, BlockInspections, BlockStuffing, Surviving
from simulator.engine.routes import Route
from simulator.engine.scoring import Score, TrialOutcomes
from simulator.numerics.arrays import Floats
from simulator.referee import CheckedStuffer, Pair
from simulator.stations import Stations


class ConditionalScorer:
    """Returns win probabilities given the choices, in place of wins."""

    def __init__(self, stations: Stations, routes: Mapping[Pair, Route]) -> None:
        self.stations, self.routes = stations, routes
        self._listed_seats: dict[CheckedStuffer, Surviving] = {}

    def for_block(self, block: Block) -> "ConditionalBlock":
        """Return the block's scorer, which draws nothing until a pair needs it."""
        return ConditionalBlock(self, block)

    def seats_gained(self, stuffing: BlockStuffing) -> Surviving:
        """Return the expected seats that a stuffer gains at each station."""
        seats = self._listed_seats.get(stuffing.stuffer)
        if seats is None:
            seats = Surviving(stuffing.stuffer.yields(Parliament(self.stations), stuffing.options))
            if stuffing.stuffer.lottery:
                self._listed_seats[stuffing.stuffer] = seats
        return seats


class ConditionalBlock:
    """One block's elections. Pairs whose routes have the same integral share what it draws."""

    def __init__(self, scorer: ConditionalScorer, block: Block) -> None:
        self._scorer, self._drawn = scorer, cache(lambda integral: integral.drawn(block))

    def for_stuffer(self, stuffing: BlockStuffing) -> Score:
        """Return the function that scores this stuffer against an inspector."""
        scorer, stations = self._scorer, self._scorer.stations
        seats_gained = None if stations.districts else scorer.seats_gained(stuffing)

        def score(inspections: BlockInspections) -> TrialOutcomes:
            route = scorer.routes[Pair(stuffing.stuffer, inspections.inspector)]
            by_race = cache(lambda: stuffing.by_race(stations, inspections))
            if route.table is not None:
                win, tie, _ = route.table[stuffing.choices, inspections.choices].T
            else:
                win, tie = self._integrated(route, by_race()).T
            votes = stuffing.surviving(inspections)
            if seats_gained:
                gained = seats_gained.after(stuffing.choices, inspections)
            else:
                gained = stations.races.seats_gained(by_race()).sum(axis=1)
            seats = stations.honest_seats + gained
            return TrialOutcomes(votes, seats, stations.plebiscite_chance(votes), win, tie)

        return score

    def _integrated(self, route: Route, votes: Floats) -> Floats:
        given, control = self._drawn(route.integral), route.control
        outcomes: Floats = given(votes)
        return outcomes - given(control.votes) + control.outcomes if control else outcomes
