"""Scoring by drawing only the strategies' choices, and integrating the margins."""

from functools import cached_property

import numpy as np

from simulator.elections import SeatRule
from simulator.engine.blocks import Block, Deployment, Stream, Surviving
from simulator.engine.sampled import SampledScorer
from simulator.engine.scoring import Outcomes, Scorer
from simulator.exact.convolution import (
    convolution_work,
    listed_parliament,
    win_and_tie,
)
from simulator.exact.swing import scores_given
from simulator.numerics.arrays import Floats, as_masks
from simulator.plans import NoInspection, StuffingLottery
from simulator.referee import Inspection, Stuffing
from simulator.stations import Stations

#: The most convolution work that a single trial may take: about 1,400 one-seat stations.
MAX_WORK_A_TRIAL = 1e6

Tables = dict[tuple[Stuffing, Inspection], Floats]


def convolves_each_trial(stations: Stations) -> bool:
    """Say whether a parliament without a table of exact outcomes is integrated, or drawn."""
    return SeatRule(stations.weight).whole and convolution_work(stations.weight) <= MAX_WORK_A_TRIAL


class ConditionalScorer(Scorer):
    """Returns win probabilities given the choices, in place of wins.

    The parliament comes from `tables` of exact outcomes where a pair has one. Otherwise it is
    convolved in each trial, given drawn swing factors, or drawn outright where that is impossible.
    """

    def __init__(self, stations: Stations, tables: Tables) -> None:
        super().__init__(stations)
        self._tables = tables
        self._pure_seats: dict[Stuffing, Surviving] = {}
        self._convolves = convolves_each_trial(stations)

    def begin_block(self, block: Block) -> None:
        super().begin_block(block)
        self._swing_luck: Floats | None = None

    def begin_stuffer(self, stuffing: Stuffing) -> None:
        super().begin_stuffer(stuffing)
        self._seats = self._pure_seats.get(stuffing) or Surviving(
            self.stations.seats_gained(self.votes.amounts)
        )
        if stuffing.pure is not None:
            self._pure_seats[stuffing] = self._seats

    def score(self, deployment: Deployment) -> Outcomes:
        table = self._tables.get((self.stuffing, deployment.inspection))
        if table is not None:
            win, tie = table[self.choices, deployment.choices].T
        elif self._convolves:
            win, tie = self._convolved(deployment).T
        else:
            win, tie = self._drawn(deployment)[-2:]
        votes = self.votes.after(deployment)
        seats = self.stations.honest_seats + self._seats.after(deployment)
        return Outcomes(votes, seats, self.stations.plebiscite_chance(votes), win, tie)

    def _convolved(self, deployment: Deployment) -> Floats:
        shape = (self.block.trials, self.stations.swing.shape[1])
        factors = self.block.rng(Stream.MARGINS).standard_normal(shape)
        stuffing = self.votes.amounts * ~as_masks(deployment.sets, len(self.stations))
        outcomes = self._given(stuffing, factors)
        if not factors.size or self._honest_outcomes is None:
            return outcomes
        # The honest election is a control variate: its mean is known, and it removes most of the
        # noise that the drawn swing brings.
        if self._swing_luck is None:
            honest = self._given(np.zeros(len(self.stations)), factors)
            self._swing_luck = honest - self._honest_outcomes
        return outcomes - self._swing_luck

    def _given(self, stuffing: Floats, factors: Floats) -> Floats:
        return win_and_tie(scores_given(self.stations, stuffing, factors), self.stations.weight)

    def _drawn(self, deployment: Deployment) -> Outcomes:
        sampler = self._sampler
        if getattr(sampler, "block", None) is not self.block:
            sampler.begin_block(self.block)
            sampler.begin_stuffer(self.stuffing)
        elif sampler.stuffing is not self.stuffing:
            sampler.begin_stuffer(self.stuffing)
        return sampler.score(deployment)

    @cached_property
    def _sampler(self) -> SampledScorer:
        return SampledScorer(self.stations)

    @cached_property
    def _honest_outcomes(self) -> Floats | None:
        nothing = StuffingLottery(np.zeros(len(self.stations)))
        honest = listed_parliament(self.stations, nothing, NoInspection())
        return np.asarray(honest.outcomes[0, 0]) if honest else None
