"""Warnings wherever it is not certain which rows are totals. Each names the rows and a remedy."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from scenarios.reading.returns.filters import PASSED
from scenarios.reading.returns.layout import Layout
from scenarios.reading.returns.ledger import SERIOUS_SHARE, both_sides
from scenarios.reading.returns.rows import SIDES, Rows
from scenarios.reading.returns.totals import Totals
from scenarios.spelling import option
from simulator.errors import listing
from simulator.numerics.arrays import Mask

_NAMED_ROWS = 12


def about_totals(
    rows: Rows, totals: Totals, counted: Mask, latest: str, layout: Layout
) -> Iterator[str]:
    """Yield the warnings. `counted` flags the rows that are taken for stations."""
    frame = rows.frame
    if (doubted := totals.doubtful & counted).any():
        yield from _stations_in_doubt(frame, doubted, counted, layout, bool(totals.sums.any()))
    if (dropped := totals.twins & totals.sums).any():
        yield (
            "Left out, each as the subtotal of a district of one station: "
            f"{_names(frame, dropped)}. That is only since a neighbour has the same votes: "
            f"{_names(frame, totals.twins & counted)}. If that one is the subtotal, leave it out "
            f"with {option('exclude')}. If both are stations, give {option('keep_sums', True)}, "
            "and exclude the true subtotals."
        )
    if totals.named.any():
        yield from _named_totals(rows, totals, counted, latest)


def _stations_in_doubt(
    frame: pd.DataFrame, doubted: Mask, counted: Mask, layout: Layout, has_sums: bool
) -> Iterator[str]:
    """In a file without any sure sum, a doubt about few votes is most likely chance."""
    by_row = frame[SIDES].sum(axis=1)
    votes = by_row[doubted].groupby([frame["election"], frame["station"]]).sum()
    shares = votes.groupby(level=0).sum().div(by_row[counted].groupby(frame["election"]).sum())
    if not (has_sums or shares.max() > SERIOUS_SHARE):
        return
    election = str(shares.idxmax())
    votes = votes[election].sort_values(ascending=False)
    example = (layout.station[0], votes.index[0]) if len(layout.station) == 1 else None
    are, they, each = "a total", "It counts as a station", "it"
    if len(votes) > 1:
        are, they, each = "totals", "They count as stations", "each"
    yield (
        f"{listing(votes.index, _NAMED_ROWS)} may be {are} of other rows, but the sums do not "
        f"prove it. {they}, with {votes.sum():,.0f} votes, {shares.max():.0%} of those in "
        f"{election}. If so, leave {each} out with {option('exclude', example)}."
    )


def _named_totals(rows: Rows, totals: Totals, counted: Mask, latest: str) -> Iterator[str]:
    """Warn of a total that the stations fall short of; or else of any that no rows add up to."""
    frame = rows.frame
    votes, now = frame[SIDES].to_numpy(), (frame["election"] == latest).to_numpy()
    shares = (votes % 1).any(axis=1) & (votes.max(axis=1) <= 100)  # a row of percentages
    unproved = totals.unproved & votes.any(axis=1) & ~shares
    whole_file = (frame["filter"][now] == PASSED).all() and frame["source"][now].nunique() == 1
    largest, found = (
        int((votes.sum(axis=1) * (unproved & now)).argmax()),
        votes[counted & now].sum(0),
    )
    if (
        whole_file
        and unproved[largest]
        and now[largest]
        and votes[largest].sum() > (1 + SERIOUS_SHARE) * found.sum()
    ):
        yield (
            f"{rows.at(largest)}: the total there is {both_sides(votes[largest])}, but the "
            f"stations add up to {both_sides(found)}. Check whether rows are missing from the file."
        )
    elif unproved.any():
        yield (
            f"Left out as totals by their names, though no rows add up to them: "
            f"{_names(frame, unproved)}, with {votes[unproved].sum():,.0f} votes "
            f"({rows.at(int(np.argmax(unproved)))} is the first). If one is a station, give it "
            "another name in the file."
        )


def _names(frame: pd.DataFrame, flags: Mask) -> str:
    return listing(frame["station"][flags].unique(), _NAMED_ROWS)
