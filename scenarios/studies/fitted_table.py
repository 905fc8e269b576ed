"""From returns to a station table: which stations can be fitted, and how far to trust them.

With s the two-party share and N the latest two-party vote:

    mean = (2·mean(s) − 1)·N      sd = 2·sd(s)·N      size = N      cost = 1 / (var(s)·N)
"""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from scenarios.reading.returns.assembly import Returns
from scenarios.reading.returns.contests import TOKEN_VOTES
from scenarios.reading.returns.ledger import SERIOUS_SHARE, Ledger, Reason, both_sides
from scenarios.reading.source import Reading
from scenarios.reading.tables.header import ELECTION
from scenarios.spelling import option
from scenarios.studies.estimators import paper_estimate, pooled_estimate, sample_variance
from simulator.errors import InputError
from simulator.numerics.arrays import Floats, Mask
from simulator.tables.station_table import KNOWN_COLUMNS, SWING_COLUMN, column_key, misspelling_of

Estimator = Literal["paper", "pooled"]
#: Below this share of the latest election's stations, a match between elections is poor.
_POOR_MATCH = 0.8
#: With fewer elections, the sample sd is so rough that 1.96 of it cover under 88% even in theory.
_SHORT_HISTORY = 7


class StationFitter:
    """Fits the stations of some returns, and records what it leaves out.

    If they lie in districts, `placed` flags those whose district could be fitted. Only their costs
    are then wanted, so none is left out for lack of history.
    """

    def __init__(
        self,
        returns: Returns,
        estimate: Estimator,
        share_sd: float | None,
        ledger: Ledger,
        reading: Reading,
        placed: Mask | None = None,
    ) -> None:
        self._placed = placed
        self._returns, self._estimate, self._share_sd = returns, estimate, share_sd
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

    def table(self) -> pd.DataFrame:
        """Return the station table."""
        kept, usable = self._kept, self._usable[self._kept]
        last_usable = usable.shape[1] - 1 - usable[:, ::-1].argmax(axis=1)
        size = self._turnout[np.flatnonzero(kept), last_usable]
        estimator = pooled_estimate if self._estimate == "pooled" else paper_estimate
        share = estimator(self._shares(), size, self._share_sd)
        if self._placed is not None and not share.variance.all():
            pooled = pooled_estimate(self._shares(), size, self._share_sd).variance
            share = replace(share, variance=np.where(share.variance > 0, share.variance, pooled))
        table = pd.DataFrame(
            {
                "station": np.array(self._returns.stations, dtype=object)[kept],
                "mean": (2 * share.mean - 1) * size,
                "sd": 2 * np.sqrt(share.variance) * size,
                "size": size if (size % 1).any() else size.astype(np.int64),
                "cost": 1 / (share.variance * size),
            }
        )
        if self._returns.electorate is not None:
            table["cap"] = self._caps(self._returns.electorate[kept], size, table["station"])
        if share.swing is not None:
            table["swing"] = 2 * share.swing * size
        for name, cells in self._returns.kept.items():
            table[self._harmless_name(name, table)] = np.array(cells, dtype=object)[kept]
        self._warn_of_losses()
        if self._estimate == "paper" and self._placed is None:
            self._warn_of_overconfidence(size, table["station"])
        return table

    def _shares(self) -> Floats:
        turnout = np.where(self._usable, self._turnout, np.nan)
        return np.asarray((self._returns.votes_for / turnout)[self._kept])

    def _choose_stations(self) -> None:
        returns, usable = self._returns, self._usable
        voted, unknown = self._turnout[:, -1] > 0, returns.unknown[:, -1]
        self._drop("not in the latest election", ~returns.listed[:, -1])
        self._drop("no votes for either side in the latest election", ~voted & ~unknown)
        if self._placed is not None:
            self._drop("its district cannot be fitted", ~self._placed, "see the district's warning")
        current = int(self._kept.sum())
        matched = int((self._kept & (self._turnout[:, :-1] > 0).any(axis=1)).sum())
        if len(returns.elections) > 1 and matched < _POOR_MATCH * current:
            self._reading.warn(
                f"Poor match: only {matched:,} of the latest election's {current:,} stations have "
                "votes in an earlier one. Have the ids or the boundaries changed?"
            )
        self._set_aside_results()

        history, steady = usable.sum(axis=1), np.zeros(len(usable), dtype=np.bool_)
        steady[self._kept] = sample_variance(self._shares()) == 0
        pooling = self._estimate == "pooled" and (history[self._kept] > 1).any()
        by_hand = option("share_sd")
        remedy = f"give {option('estimate', 'pooled')} or {by_hand} to keep them"
        for text, flags, advice in (
            (
                "too little history: votes in one election only",
                history < 2,
                f"{remedy}, or {option('rename')} where an id has changed",
            ),
            ("a share that never varied", steady & (history >= 2), remedy),
        ):
            if pooling or self._share_sd is not None or self._placed is not None:
                reason = Reason("filled in", "stations", text)
                self._ledger.record(reason, self._kept & flags, returns.stations)
            else:
                self._drop(text, flags, advice)
        if not self._kept.any():
            local = ", the local one" if self._estimate == "pooled" else ""
            advice = f"; give more elections, or {by_hand}{local}" if current else ""
            raise InputError(
                f"no station has votes in the latest election and a share that varied{advice}"
            )

    def _set_aside_results(self) -> None:
        """Record the results without a share, and drop the stations that have no other."""
        returns, usable = self._returns, self._usable
        another_name = (
            f"add any other name of that side to {option('votes_for')} or {option('votes_against')}"
        )
        never = self._kept & ~usable.any(axis=1)
        as_cast = never & returns.absent[:, -1] & (self._turnout[:, -1] > TOKEN_VOTES)
        if self._share_sd is not None:
            usable[as_cast, -1] = True
            reason = Reason(
                "filled in", "stations", "one side never stood: the votes count as cast"
            )
            self._ledger.record(reason, as_cast, returns.stations)
        for text, flags, remedy in (
            ("one side did not stand", returns.absent & ~usable, another_name),
            ("a count is marked as missing", returns.unknown, "fill it in"),
        ):
            reason = Reason("dropped", "results", text, "lost", remedy)
            for election, results in enumerate(flags.T, start=1):
                votes = self._latest if election == len(returns.elections) else None
                self._ledger.record(reason, results, returns.stations, votes)
        self._drop("no election with a share", usable.sum(axis=1) == 0)
        reason = Reason(
            "filled in", "stations", "no share in the latest election: size from an earlier one"
        )
        self._ledger.record(reason, self._kept & ~usable[:, -1], returns.stations)

    def _drop(self, text: str, flags: Mask, remedy: str = "") -> None:
        reason = Reason("dropped", "stations", text, "lost", remedy)
        votes = self._latest * self._usable[:, -1:]  # the others are recorded with their results
        self._ledger.record(reason, self._kept & flags, self._returns.stations, votes)
        self._kept &= ~flags

    def _caps(self, electorate: Floats, size: Floats, names: pd.Series) -> Floats:
        """Return the ballots that the two sides left unused."""
        for text, flags in (
            ("no electorate, so no cap", np.isnan(electorate)),
            ("more votes than electors, so a cap of 0", electorate < size),
        ):
            self._ledger.record(Reason("filled in", "stations", text), flags, names.to_numpy())
        if (over := size[electorate < size].sum()) > SERIOUS_SHARE * size.sum():
            self._reading.warn(
                f"Stations with {over:,.0f} votes have more votes than electors, and get a cap of "
                f"0. Check that {option('electorate')} names the count of registered voters."
            )
        return np.maximum(electorate - size, 0)

    def _harmless_name(self, name: str, table: pd.DataFrame) -> str:
        """Return a kept column's name, changed if a station table would take it for its own."""
        written = name.replace(ELECTION, self._returns.elections[-1])
        key, own = written.casefold(), list(KNOWN_COLUMNS.values())[:12]
        if (
            column_key(written) in KNOWN_COLUMNS
            or SWING_COLUMN.fullmatch(key)
            or (key == "district" and self._placed is not None)
            or misspelling_of(key, own)
        ):
            self._reading.notice(
                f"A station table would misread a column {written!r}, so it is kept as "
                f"'{written} in the returns'."
            )
            written += " in the returns"
        return written

    def _warn_of_losses(self) -> None:
        losses, cast = self._ledger.set_aside("lost"), self._ledger.cast
        lost = cast - self.written
        if lost.sum() <= SERIOUS_SHARE * cast.sum():
            return
        causes = []
        for reason, votes in sorted(losses.items(), key=lambda item: -item[1].sum()):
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

    def _warn_of_overconfidence(self, size: Floats, names: pd.Series) -> None:
        variance, history = sample_variance(self._shares()), self._usable[self._kept].sum(axis=1)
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
        mean = np.nanmean(self._shares(), axis=1)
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
