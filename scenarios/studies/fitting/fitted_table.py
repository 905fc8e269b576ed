"""From returns to a station table: which stations can be fitted, and how far to trust them.

With s the two-party share and N the latest two-party vote:

    mean = (2·mean(s) − 1)·N      sd = 2·sd(s)·N      size = N      cost = 1 / (var(s)·N)
"""

from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from scenarios.reading.returns.assembly import Returns
from scenarios.reading.returns.contests import TOKEN_VOTES
from scenarios.reading.returns.ledger import SERIOUS_SHARE, Ledger, Reason, both_sides
from scenarios.reading.source import Reading
from scenarios.reading.tables.header import ELECTION
from scenarios.spelling import option
from scenarios.studies.fitting.estimators import (
    ShareEstimate,
    paper_estimate,
    pooled_estimate,
    sample_variance,
)
from scenarios.studies.fitting.histories import SIZE_JUMP, before_a_jump
from simulator.errors import InputError, listing
from simulator.numerics.arrays import Floats, Mask
from simulator.tables.station_table import would_be_misread

Estimator = Literal["paper", "pooled"]
#: With fewer elections, the sample sd is so rough that 1.96 of it cover under 88% even in theory.
_SHORT_HISTORY = 7


class FitMethod(NamedTuple):
    """The options of `fit` that say how to estimate."""

    estimate: Estimator
    share_sd: float | None
    every_station: bool


class StationFitter:
    """Fits the stations of some returns, and records what it leaves out.

    If they lie in districts, `placed` flags those whose district could be fitted. Only their costs
    are then wanted, so none is left out for lack of history.
    """

    def __init__(
        self,
        returns: Returns,
        method: FitMethod,
        ledger: Ledger,
        reading: Reading,
        placed: Mask | None = None,
    ) -> None:
        self._returns, self._method, self._placed = returns, method, placed
        self._ledger, self._reading = ledger, reading
        self._turnout = returns.votes_for + returns.votes_against
        self._latest = np.column_stack([returns.votes_for[:, -1], returns.votes_against[:, -1]])
        #: The results that give a share.
        self._usable = (self._turnout > 0) & ~returns.absent & ~returns.unknown
        self._kept = np.ones(len(returns.stations), dtype=np.bool_)
        self._choose_stations()

    @property
    def written(self) -> Floats:
        """The latest election's votes (for, against) that are in the table."""
        return np.asarray(self._latest[self._kept & self._usable[:, -1]].sum(axis=0))

    @property
    def imputed(self) -> int:
        """The stations in the table that have no result in the latest election."""
        return int((self._kept & ~self._usable[:, -1]).sum())

    def table(self) -> pd.DataFrame:
        """Return the station table."""
        kept, usable = self._kept, self._usable[self._kept]
        names = np.array(self._returns.stations, dtype=object)[kept]
        known = usable.sum(axis=1) > 0
        last_usable = usable.shape[1] - 1 - usable[:, ::-1].argmax(axis=1)
        size = np.where(known, self._turnout[np.flatnonzero(kept), last_usable], np.nan)
        share = self._estimated(self._shares()[known], size[known])
        mean, variance = (_or_typical(each, known) for each in (share.mean, share.variance))
        caps = None
        if self._returns.electorate is not None:
            electorate = self._returns.electorate[kept]
            turnout = _typical_turnout(size, electorate)
            size = np.where(known, size, np.ceil(turnout * electorate))
            caps = self._caps(electorate, size, turnout, names)
        size = np.where(np.isnan(size), np.ceil(np.median(size[known])), size)
        table = pd.DataFrame(
            {
                "station": names,
                "mean": (2 * mean - 1) * size,
                "sd": 2 * np.sqrt(variance) * size,
                "size": size if (size % 1).any() else size.astype(np.int64),
                "cost": 1 / (variance * size),
            }
        )
        if caps is not None:
            table["cap"] = caps
        if share.swing is not None:
            table["swing"] = 2 * _or_typical(share.swing, known) * size
        if self._method.every_station and self.imputed:
            table["imputed"] = ~usable[:, -1]
        for name, cells in self._returns.kept.items():
            table[self._harmless_name(name)] = np.array(cells, dtype=object)[kept]
        self._warn_of_losses()
        self._warn_of_the_unwritten()
        if self._method.estimate == "paper" and self._placed is None:
            self._warn_of_overconfidence(self._shares()[known], size[known], names[known])
        return table

    def _shares(self) -> Floats:
        turnout = np.where(self._usable, self._turnout, np.nan)
        return np.asarray((self._returns.votes_for / turnout)[self._kept])

    def _estimated(self, shares: Floats, size: Floats) -> ShareEstimate:
        """Estimate stations that have a share. The pool fills in what the paper's leaves at 0."""
        estimate, share_sd, _ = self._method
        if not self._turnout[:, -1].any():
            shares = shares[:, :-1]  # the election is still to come
        if estimate == "pooled":
            return pooled_estimate(shares, size, share_sd)
        share = paper_estimate(shares, size, share_sd)
        if share.variance.all():
            return share
        pooled = pooled_estimate(shares, size, share_sd).variance
        return replace(share, variance=np.where(share.variance > 0, share.variance, pooled))

    def _choose_stations(self) -> None:
        returns, (estimate, share_sd, every_station) = self._returns, self._method
        self._drop("not in the latest election", ~returns.listed[:, -1])
        if not every_station:
            blank = (self._turnout[:, -1] == 0) & ~returns.unknown[:, -1]
            self._drop("no votes for either side in the latest election", blank)
        if self._placed is not None:
            self._drop("its district cannot be fitted", ~self._placed, "see the district's warning")
        current = int(self._kept.sum())
        matched = int((self._kept & (self._turnout[:, :-1] > 0).any(axis=1)).sum())
        self._set_aside_results()
        self._cut_histories()
        history = self._usable.sum(axis=1)
        known, steady = self._kept & (history > 0), np.zeros(len(history), dtype=np.bool_)
        steady[known] = sample_variance(self._shares()[known[self._kept]]) == 0
        pooling = (estimate == "pooled" or every_station) and (history[self._kept] > 1).any()
        by_hand = option("share_sd")
        remedy = f"give {option('estimate', 'pooled')} or {by_hand} to keep them"
        for text, flags, advice in (
            (
                "too little history: votes in one election only",
                history == 1,
                f"{remedy}, or {option('rename')} where an id has changed",
            ),
            ("a share that never varied", steady & (history >= 2), remedy),
        ):
            if pooling or share_sd is not None or self._placed is not None:
                self._fill_in(text, flags)
            else:
                self._drop(text, flags, advice)
        if not (self._kept & known).any():
            local = ", the local one" if estimate == "pooled" else ""
            advice = f"; give more elections, or {by_hand}{local}" if current else ""
            before = np.flatnonzero(returns.listed[:, :-1].any(axis=1))
            if current and len(before) and not returns.listed[before, -1].any():
                raise InputError(self._no_id_matches(int(before[0]), by_hand))
            if current and not matched and len(returns.rows_by_file) > 1:
                advice += f". If the files are parts of one, add {option('one_election', True)}"
            raise InputError(
                f"no station has votes in the latest election and a share that varied{advice}"
            )

    def _no_id_matches(self, earlier: int, by_hand: str) -> str:
        returns = self._returns
        then = returns.elections[int(returns.listed[earlier].argmax())]
        now = returns.stations[int(returns.listed[:, -1].argmax())]
        parts = f" If the files are parts of one, add {option('one_election', True)}."
        return (
            f"no id of {returns.elections[-1]}, such as {now!r}, matches an earlier one, such as "
            f"{returns.stations[earlier]!r} in {then}. So no station has a history."
            f"{parts * (len(returns.rows_by_file) > 1)} Otherwise spell the ids alike, or join "
            f"them with {option('rename')}, or give {by_hand}"
        )

    def _set_aside_results(self) -> None:
        """Record the results without a share, and what becomes of stations that have no other."""
        returns, usable, (_, share_sd, every_station) = self._returns, self._usable, self._method
        another_name = (
            f"add any other name of that side to {option('votes_for')} or {option('votes_against')}"
        )
        one_sided = self._kept[:, None] & returns.absent & (self._turnout > TOKEN_VOTES)
        if every_station:
            usable |= one_sided
            self._fill_in(
                "one side had no votes: the votes count as cast", one_sided.sum(axis=1) > 0
            )
        elif share_sd is not None:
            as_cast = one_sided[:, -1] & ~usable.any(axis=1)
            usable[as_cast, -1] = True
            self._fill_in("one side never stood: the votes count as cast", as_cast)
        for text, flags, remedy in (
            ("one side did not stand", returns.absent & ~usable, another_name),
            ("a count is marked as missing", returns.unknown, "fill it in"),
        ):
            reason = Reason("dropped", "results", text, "lost", remedy)
            for election, results in enumerate(flags.T, start=1):
                votes = self._latest if election == len(returns.elections) else None
                self._ledger.record(reason, results, returns.stations, votes)
        never = usable.sum(axis=1) == 0
        if every_station:
            self._fill_in("no election with a share: typical values", never)
        else:
            self._drop("no election with a share", never)
        self._fill_in(
            "no share in the latest election: size from an earlier one", ~usable[:, -1] & ~never
        )

    def _cut_histories(self) -> None:
        """Leave out, or for the paper's estimate warn of, results that seem another place's."""
        cut = before_a_jump(self._turnout, self._usable) & self._kept[:, None]
        if not (jumped := cut.any(axis=1)).any():
            return
        names = np.array(self._returns.stations, dtype=object)
        cause = (
            f"At {int(jumped.sum()):,} of the stations ({listing(names[jumped], 3)}) the votes "
            f"jump over {SIZE_JUMP}-fold between elections, beyond the whole election's change, as "
            "when an id passes to another place or a count is tiny."
        )
        if self._method.estimate == "paper":
            self._reading.warn(
                f"{cause} The paper's estimate takes each history whole, so their margins and "
                f"costs may be far out. {option('estimate', 'pooled')} cuts it at the jump."
            )
            return
        self._usable &= ~cut
        reason = Reason("dropped", "results", "before a jump in the station's size")
        for results in cut.T:
            self._ledger.record(reason, results, names)
        self._reading.notice(f"{cause} Each history is cut there, and only its later part counts.")

    def _drop(self, text: str, flags: Mask, remedy: str = "") -> None:
        reason = Reason("dropped", "stations", text, "lost", remedy)
        votes = self._latest * self._usable[:, -1:]  # the others are recorded with their results
        self._ledger.record(reason, self._kept & flags, self._returns.stations, votes)
        self._kept &= ~flags

    def _fill_in(self, text: str, flags: Mask) -> None:
        reason = Reason("filled in", "stations", text)
        self._ledger.record(reason, self._kept & flags, self._returns.stations)

    def _caps(self, electorate: Floats, size: Floats, turnout: float, names: Any) -> Floats:
        """Return the unused ballots: electors − min(votes, typical turnout × electors).

        A high turnout is a mark of stuffing, and so must not shrink the room for false votes.
        """
        caps = electorate - np.minimum(size, turnout * electorate)
        for text, flags in (
            ("no electorate, so no cap", np.isnan(electorate)),
            (
                "more votes than electors: a cap from the typical turnout",
                (electorate < size) & (caps > 0),
            ),
            ("no unused ballots even at the typical turnout, so no cap", caps <= 0),
        ):
            self._ledger.record(Reason("filled in", "stations", text), flags, names)
        over = (electorate < size) | (caps <= 0)
        if size[over].sum() > SERIOUS_SHARE * np.nansum(size):
            treatment = (
                "Their caps follow from the typical turnout"
                if turnout < 1
                else "They get no cap, since even the typical turnout leaves no ballots unused"
            )
            self._reading.warn(
                f"Stations with {size[over].sum():,.0f} votes have more votes than electors"
                f"{'' if turnout < 1 else ', or as many'} ({listing(names[over], 3)}). {treatment} "
                f"({turnout:.0%}). Check that {option('electorate')} names the count of "
                "registered voters."
            )
        return np.where(caps > 0, caps, np.nan)

    def _harmless_name(self, name: str) -> str:
        """Return a kept column's name, changed if a station table would take it for its own."""
        written = name.replace(ELECTION, self._returns.elections[-1])
        in_districts = self._placed is not None
        own = ("district",) * in_districts + ("imputed",) * self._method.every_station
        if would_be_misread(written) or written.casefold() in own:
            self._reading.notice(
                f"A station table would misread a column {written!r}, so it is kept as "
                f"'{written} in the returns'."
            )
            written += " in the returns"
        return written

    def _warn_of_the_unwritten(self) -> None:
        returns = self._returns
        if not (unwritten := returns.listed[:, -1] & ~self._kept).any():
            return
        names = np.array(returns.stations, dtype=object)[unwritten]
        remedy = f"To write them too, give {option('every_station', True)}."
        if self._method.every_station:
            remedy = "Give each a district that can be fitted."
        self._reading.warn(
            f"The table lacks {len(names):,} of the latest election's stations "
            f"({listing(names)}), so they can never be drawn for a visit. A station without a "
            f"result, or without a vote for one side, may be the one to watch. {remedy}"
        )

    def _warn_of_losses(self) -> None:
        losses, cast = self._ledger.set_aside("lost"), self._ledger.cast
        lost = cast - self.written
        if lost.sum() <= SERIOUS_SHARE * cast.sum():
            return
        causes = []
        for reason, votes in sorted(losses.items(), key=lambda item: -item[1].sum())[:2]:
            examples = self._ledger.entries[reason].examples
            such_as = f" (such as {examples[0]!r})" if examples else ""
            causes.append(
                f"{reason.text.capitalize()}, {votes.sum():,.0f} votes{such_as}: {reason.remedy}."
            )
        lead, written_lead = np.sign([cast[0] - cast[1], self.written[0] - self.written[1]])
        self._reading.warn(
            f"The table lacks {lost.sum() / cast.sum():.1%} of the latest election's votes "
            f"({both_sides(lost)}){', which changes who leads' if lead != written_lead else ''}. "
            + " ".join(causes)
        )

    def _warn_of_overconfidence(self, shares: Floats, size: Floats, names: Any) -> None:
        variance, history = sample_variance(shares), (~np.isnan(shares)).sum(axis=1)
        pooled, measured = option("estimate", "pooled"), variance > 0
        if not measured.any():
            self._reading.notice(
                f"With no history the stations vary independently, which makes the total look far "
                f"too certain. {pooled} adds a national swing."
            )
            return
        if (usual := np.median(history[measured])) < _SHORT_HISTORY:
            self._reading.warn(
                f"The history is short: {usual:.0f} elections make the paper's estimate "
                "overconfident. In back-tests the next election fell within 1.96 sd at as few as "
                f"25% of stations. {pooled} allows for that."
            )
        # Sampling N voters alone gives a share the variance s(1 − s)/N. This is half that sd.
        mean = np.nanmean(shares, axis=1)
        steady = measured & (variance < mean * (1 - mean) / size / 4)
        if steady.any():
            worst = int(np.where(steady, variance * size, np.inf).argmin())
            self._reading.warn(
                f"At {int(steady.sum()):,} of the stations ({size[steady].sum():,.0f} votes) "
                f"the share varied far less than chance alone would make it: {names[worst]!r} has "
                f"an sd of {2 * np.sqrt(variance[worst]) * size[worst]:.2g} votes among "
                f"{size[worst]:,.0f} voters. That makes stuffing look very costly there. "
                f"{pooled} sets a floor."
            )


def _or_typical(values: Floats, known: Mask) -> Floats:
    """Return the values of the `known` stations, and their median for the others."""
    filled = np.full(len(known), np.median(values))
    filled[known] = values
    return filled


def _typical_turnout(votes: Floats, electorate: Floats) -> float:
    """Return the median of votes/electors, over the stations that have both; else NaN."""
    turnouts = (votes / electorate)[~np.isnan(votes / electorate)]
    return float(np.median(turnouts)) if len(turnouts) else np.nan
