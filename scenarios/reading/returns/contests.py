"""Checks on what was added up: was it one contest, and did both sides stand in it?"""

import numpy as np
import pandas as pd

from scenarios.reading.returns.filters import PASSED
from scenarios.reading.returns.layout import Layout
from scenarios.reading.returns.ledger import SERIOUS_SHARE, Ledger, Reason
from scenarios.reading.returns.rows import OTHER_PARTY, SIDES, Rows
from scenarios.reading.source import Reading
from scenarios.reading.tables.sheets import is_numeric
from scenarios.spelling import option
from simulator.errors import listing
from simulator.numerics.arrays import Floats, Indices, Mask
from simulator.tables.station_table import column_key

_ADDED = Reason("added up", "rows", "the station already had a row for the party in that election")
#: A side that would usually get this many votes at a station does not get 0 by chance.
_SURE_VOTES = 20
#: The same for the other side's votes, at a station that has no other election to go by.
_SURE_TURNOUT = 100
#: Some publishers give an unopposed candidate one vote.
TOKEN_VOTES = 1
#: Two rows of up to so many votes may be equal by chance, as two small batches of ballots are.
_EQUAL_BY_CHANCE = 20


def find_copies(rows: Rows, layout: Layout) -> Mask:
    """Flag the rows that repeat an earlier one of the same election in every cell."""
    frame, keys = rows.frame, ["station_number", "election", "party", *SIDES]
    votes = frame[SIDES].to_numpy().sum(axis=1)
    counted = (frame["filter"] == PASSED) & frame["has_station"] & (votes > _EQUAL_BY_CHANCE)
    # One number for each row sifts out nearly all, far faster than comparing the keys.
    sieve = frame["station_number"] + 1 / (1 + votes)
    alike = frame.loc[counted & sieve.duplicated(keep=False), [*keys, "source"]]
    alike = alike[alike.duplicated(keys, keep=False)]
    copies = np.zeros(len(frame), dtype=np.bool_)
    if len(alike):
        cells = pd.concat(
            rows.cells_in(source, alike.index.to_numpy()).rename(
                columns=lambda name: f"cell {column_key(name)}"
            )
            for source in alike["source"].unique()
        )
        whole = alike[keys].join(cells)
        if layout.one_election and _numbered_anew(frame[counted], keys):
            whole = whole.assign(source=alike["source"])
        copies[alike.index] = whole.duplicated()
    return copies


def _numbered_anew(frame: pd.DataFrame, keys: list[str]) -> bool:
    """Say whether some id has other votes in another part, so that the parts share no stations."""
    own = frame[~frame.duplicated(keys)]
    return bool((own.groupby(["station_number", "election"])["source"].nunique() > 1).any())


def check_percentages(turnout: Floats, reading: Reading) -> None:
    """Warn if the two sides have 100 votes at every station, up to rounding."""
    if len(cast := turnout[turnout > 0]) > 2 and (np.abs(cast - 100) <= 1).all():
        reading.warn(
            "The two sides add up to 100 at every station, so the columns may hold percentages. "
            "If so, name the columns of votes."
        )


def check_repeats(
    rows: Rows,
    counted: pd.DataFrame,
    cell: Indices,
    layout: Layout,
    reading: Reading,
    ledger: Ledger,
) -> None:
    """Record the rows that share a station, election (their `cell`) and party; warn if many do."""
    slot = pd.Series(cell * len(layout.parties) + counted["party"].to_numpy(), index=counted.index)
    repeated = slot.duplicated()
    ledger.record(_ADDED, repeated.to_numpy(), counted["station"].to_numpy())
    if not repeated.any():
        return
    votes = counted[SIDES].sum(axis=1)
    largest = votes.groupby(slot).idxmax()
    added = votes.drop(largest).groupby(counted["election"]).sum()
    shares = (added / votes.groupby(counted["election"]).sum().clip(lower=1)).dropna()
    if shares.max() <= SERIOUS_SHARE:
        return
    election = str(shares.idxmax())
    indices = counted.index[slot.duplicated(keep=False) & (counted["election"] == election)]
    first = int(indices[repeated[indices]][0])
    reading.warn(
        f"Rows were added up that share a station and a party ({rows.at(first)}, "
        f"{counted['station'][first]!r}, is the first): they add {added[election]:,.0f} votes, "
        f"{shares.max():.0%} of those in {election}. "
        + _remedy_for_repeats(rows, indices.to_numpy(), slot, layout)
    )


def _remedy_for_repeats(rows: Rows, indices: Indices, slot: pd.Series, layout: Layout) -> str:
    if rows.frame["gap_in_id"][indices].mean() > 0.5:
        return (
            f"One of the columns {listing(layout.station)} is empty there. If that means 'as "
            "above', they are different stations: fill in the empty cells, and fit again."
        )
    cells = rows.cells(indices, layout)
    groups = cells.groupby(slot[cells.index])
    values = groups.nunique()
    words = [name for name in cells if not all(map(is_numeric, filter(None, cells[name][:200])))]
    telling = [str(name) for name in words if (values[name] > 1).mean() > 0.5]
    # Other parties' votes differ too. A contest's number has few values, each once at a station.
    telling += [
        str(name)
        for name in cells
        if (values[name] == groups.size()).all() and cells[name].nunique() <= groups.size().max()
    ]
    if telling:
        column = min(telling, key=lambda name: (name not in words, cells[name].nunique()))
        kinds = cells[column].unique().tolist()
        return (
            f"They differ in {column!r} ({', '.join(map(repr, kinds[:4]))}"
            f"{', …' if len(kinds) > 4 else ''}). If those are different contests, choose one, as "
            f"in {option('where', (column, kinds[0]))}; if different stations, add "
            f"{option('station', column)}. Parts of one count are rightly added."
        )
    if rows.frame["source"][indices].nunique() > 1:
        return f"If the files hold different stations, give {option('one_election', True)}."
    return "No other column tells them apart: check that no row is there twice."


def one_side_absent(votes: Floats, has_number: Mask) -> Mask:
    """Flag the results, shape (stations, elections), in which one side did not stand.

    Both arguments have shape (stations, elections, 2). A side is absent if it has no row or an
    empty cell, or a 0 that is far from what it usually gets there.
    """
    turnout, contested = votes.sum(axis=2), np.asarray((votes > 0).all(axis=2))
    times = np.reshape(contested.sum(axis=1), (-1, 1, 1))
    usual = (votes * contested[..., None]).sum(axis=1, keepdims=True) / np.maximum(times, 1)
    growth = turnout[..., None] / np.maximum(usual.sum(axis=2, keepdims=True), 1)
    token = (turnout[..., None] <= TOKEN_VOTES) & (usual >= _SURE_TURNOUT)
    no_chance = np.where(
        times > 0, token | (usual * growth > _SURE_VOTES), turnout[..., None] >= _SURE_TURNOUT
    )
    return np.asarray(((votes == 0) & (~has_number | no_chance)).any(axis=2) & (turnout > 0))


def warn_of_absence(rows: Rows, results: pd.DataFrame, layout: Layout, reading: Reading) -> None:
    """Warn of `results` (station, election, for, against) in which one side did not stand."""
    results = results.assign(turnout=results[SIDES].sum(axis=1))
    example = results.iloc[int(results["turnout"].argmax())]
    remedy = (
        f"If it stood under another name, add that to {option('votes_for')} or "
        f"{option('votes_against')}."
    )
    stand_ins = _stand_ins(rows.frame, results, layout) if layout.party else pd.DataFrame()
    if len(stand_ins):
        example = stand_ins.iloc[0]
    ours = example["for"] == 0
    side = " + ".join(layout.votes_for if ours else layout.votes_against)
    if len(stand_ins):
        addition = option("votes_for" if ours else "votes_against", example["label"])
        remedy = (
            f"{example['label']!r} stands in its place there, with {example['votes']:,.0f} votes. "
            f"If that is the same party, add {addition}."
        )
    others = f", and one side has none in {len(results) - 1:,} more" if len(results) > 1 else ""
    treatment = "are left out of a station's history, unless it has no other"
    reading.warn(
        f"{side} has no votes at {example['station']!r} in {example['election']}{others}, as if it "
        f"did not stand. Such results (votes: {results['turnout'].sum():,.0f}) "
        f"{'count as cast' if layout.counts_as_cast else treatment}. {remedy}"
    )


def _stand_ins(frame: pd.DataFrame, results: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """Return other parties' rows in these results, the likeliest to be the absent side first."""
    others = frame[
        (frame["party"] == OTHER_PARTY) & (frame["filter"] == PASSED) & (frame["votes"] > 0)
    ]
    rivals = others[["station", "election", "label", "votes"]].merge(
        results, on=["station", "election"]
    )
    # One that also stands where both sides do is a third party, or a line such as "Valid votes".
    where = others["label"].value_counts()
    rarity = rivals["label"].map(rivals["label"].value_counts() / where)
    names = [column_key(name) for name in layout.parties]
    kin = rivals["label"].map(lambda label: any(name in column_key(label) for name in names))
    ranked = rivals.assign(kin=kin.astype(bool))[(rarity > 0.5) | kin.astype(bool)]
    return ranked.sort_values(["kin", "votes"], ascending=False)
