"""The order of the elections, and whether the latest can be trusted to be that."""

import os.path
import re
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from pathlib import PurePath

import numpy as np

from scenarios.reading.returns.layout import Layout
from scenarios.reading.source import Reading
from scenarios.spelling import option
from simulator.errors import InputError, suggest
from simulator.numerics.arrays import Floats
from simulator.tables.station_table import column_key

_YEAR = re.compile(r"(?<!\d)(?:1[789]|2[01])\d\d(?!\d)")
_DATE_FORMATS = (
    *("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%Y-%m", "%m-%Y", "%d-%B-%Y", "%d-%b-%Y", "%B-%d-%Y"),
    *("%B-%Y", "%b-%Y"),
)
_DIGIT_FORMATS = {8: ("%Y%m%d", "%d%m%Y", "%m%d%Y"), 6: ("%Y%m", "%m%Y")}
#: Two-digit years this far apart, or with such a gap between them, may lie in two centuries.
_CENTURY_SPREAD, _CENTURY_GAP = 50, 30
#: An election with less than this share of another's stations, and of its votes, is a partial one.
_PARTIAL = 0.8


def in_order(labels: list[str], layout: Layout, reading: Reading) -> list[str]:
    """Return the elections in order of time, but with the one that counts as latest last."""
    by_file = layout.election_column is None
    order = _files_in_order(labels) if by_file else _by_date(labels)
    if layout.latest is None:
        if order is None:
            cause = (
                "by their names, the files may not be in order"
                if by_file
                else "their order is unclear"
            )
            raise InputError(
                f"say which election is the latest with {option('latest')}: {cause}. "
                f"{suggest('', labels)}"
            )
        if by_file and order[-1] != labels[-1]:
            reading.warn(
                f"The files are not in order of time. By its name {order[-1]} is the latest, and "
                f"gives the stations and their sizes. If it is not, give {option('latest')}."
            )
        return order
    latest = _named(layout.latest, labels)
    return sorted(order or labels, key=lambda label: label == latest)


def check_latest(elections: list[str], votes: Floats, layout: Layout, reading: Reading) -> None:
    """Warn of later elections in the history, and of a latest one that covers only a part.

    `votes` has shape (stations, elections).
    """
    latest, column = elections[-1], layout.election_column
    order = _by_date(elections if column else _distinctive(elections), elections)
    later = order[order.index(latest) + 1 :] if order else []
    if later:
        remedy = "leave out those files"
        if column:
            remedy = "give " + " ".join(option("exclude", (column, label)) for label in later)
        reading.warn(
            f"The history includes {', '.join(later)}, after the latest election, {latest}: "
            f"{votes[:, [elections.index(label) for label in later]].sum():,.0f} votes. To fit on "
            f"what was known in {latest}, {remedy}."
        )
    stations, totals = (votes > 0).sum(axis=0), votes.sum(axis=0)
    full = np.flatnonzero(
        (stations >= _PARTIAL * stations.max()) | (totals >= _PARTIAL * totals.max())
    )
    earlier = [index for index in full if elections[index] not in later]
    if earlier and (last := earlier[-1]) < len(elections) - 1:
        reading.warn(
            f"The latest election, {latest}, covers {stations[-1]:,} of {stations[last]:,} "
            f"stations, and has {totals[-1]:,.0f} votes against {totals[last]:,.0f} in "
            f"{elections[last]}. If it is a by-election or a partial count, give "
            f"{option('latest', elections[last])}."
        )


def _named(name: str, labels: list[str]) -> str:
    """Return the election that the user means: by its label, its file's name or its year."""
    key = column_key(name)
    for spellings in (
        lambda label: [label],
        lambda label: [PurePath(label).name, PurePath(label).stem, label.split()[0]],
        _YEAR.findall,
    ):
        meant = [label for label in labels if key in map(column_key, spellings(label))]
        if len(meant) == 1 or name in meant:
            return name if name in meant else meant[0]
    raise InputError(f"there is no election {name!r}. {suggest(name, labels)}")


def _files_in_order(names: list[str]) -> list[str] | None:
    """Return files by the years in their names, or else as given; None if numbers speak against."""
    parts = _distinctive(names)
    if not all(part.isdigit() and len(part) != 4 and len(part) < 6 for part in parts):
        return _by_date(parts, names, numbers=False) or names
    numbers = list(map(int, parts))
    falls = [before - after for before, after in pairwise(numbers) if after < before]
    new_century = len(falls) == 1 and falls[0] > _CENTURY_SPREAD and numbers[-1] < numbers[0] < 100
    if max(numbers) < 100 and np.diff(numbers).max(initial=0) > _CENTURY_SPREAD:
        return None
    return names if numbers[-1] == max(numbers) or new_century else None


def _distinctive(names: list[str]) -> list[str]:
    """Return the names without the words and numbers that they all begin or end with."""
    words = [re.findall(r"\d+|\D+", name) for name in names]
    start = len(os.path.commonprefix(words))  # noqa: RUF071 (it compares lists of words here)
    end = len(os.path.commonprefix([each[start:][::-1] for each in words]))  # noqa: RUF071
    return ["".join(each[start : len(each) - end]) for each in words]


def _by_date(
    texts: list[str], labels: list[str] | None = None, *, numbers: bool = True
) -> list[str] | None:
    """Sort labels by the dates, years or numbers in `texts`; None unless the last is certain."""
    labels = labels or texts
    if len(labels) == 1:
        return labels
    readings = _as_dates(texts) or _as_years(texts) or (_as_numbers(texts) if numbers else [])
    orders = [
        [label for _, label in sorted(zip(times, labels, strict=True))]
        for times in readings
        if times.count(max(times)) == 1
    ]
    agreed = len(orders) == len(readings) and len({order[-1] for order in orders}) == 1
    return orders[0] if agreed else None


def _as_dates(texts: list[str]) -> list[list[float]]:
    """Return the labels as days, in each format that fits them all."""
    dates = [re.sub(r"[T ]\d\d:\d\d.*|\.0+$", "", text) for text in texts]
    formats: tuple[str, ...] = _DATE_FORMATS
    if all(map(str.isdigit, dates)):
        width = max(map(len, dates))
        width += width % 2 if width > 5 else 0  # a spreadsheet drops a day's leading zero
        dates = [date.zfill(width) if len(date) == width - 1 else date for date in dates]
        formats = _DIGIT_FORMATS.get(width, ()) if len(set(map(len, dates))) == 1 else ()
    readings = []
    for pattern in formats:
        with suppress(ValueError):
            days = [datetime.strptime(re.sub(r"[\W_]+", "-", date), pattern) for date in dates]
            if all(_YEAR.match(str(day.year)) for day in days):
                readings.append([float(day.toordinal()) for day in days])
    return readings


def _as_years(texts: list[str]) -> list[list[float]]:
    years = [set(_YEAR.findall(text)) for text in texts]
    return [[float(min(found)) for found in years]] if {len(y) for y in years} == {1} else []


def _as_numbers(texts: list[str]) -> list[list[float]]:
    """Elections may be numbered. But 96 and 04 are years, and six digits are some date."""
    if not all(re.fullmatch(r"\d{1,5}(\.0+)?", text) for text in texts):
        return []
    numbers = list(map(float, texts))
    gaps = np.diff(np.sort(numbers))
    two_centuries = gaps.max() > _CENTURY_GAP or (gaps.sum() > _CENTURY_SPREAD and gaps.max() > 1)
    return [] if max(numbers) < 100 and two_centuries else [numbers]
