"""Totals are found by arithmetic, and a booth's chance sum is not taken for one."""

import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulator import InputError
from tests.scenarios.returns_support import (
    LONG,
    fitted,
    flattened,
    random_tree,
    stations,
    votes,
    warnings_of,
)

A, B, C, D, E = (113, 207), (251, 318), (262, 149), (457, 236), (389, 401)


def total(*rows):
    return tuple(np.sum(rows, axis=0).tolist())


def frame(**rows):
    """Capitals name totals, and small letters stations."""
    return pd.DataFrame([(name, *row) for name, row in rows.items()], columns=["id", "Red", "Blue"])


NORTH, SOUTH, ALL = total(A, B), total(C, D), total(A, B, C, D)
LAYOUTS = {
    "above": frame(T=ALL, N=NORTH, a=A, b=B, S=SOUTH, c=C, d=D),
    "below": frame(a=A, b=B, N=NORTH, c=C, d=D, S=SOUTH, T=ALL),
    "mixed": frame(T=ALL, a=A, b=B, N=NORTH, c=C, d=D, S=SOUTH),
    "at both ends": frame(T=ALL, a=A, b=B, c=C, d=D, U=ALL),
    "in the middle": frame(a=A, b=B, T=ALL, c=C, d=D),
    "one city only": frame(a=A, N=total(B, C), b=B, c=C, d=D),
    "regions apart": frame(a=A, c=C, b=B, d=D, N=NORTH, S=SOUTH, T=ALL),
    "regions first": frame(T=ALL, N=NORTH, S=SOUTH, a=A, c=C, b=B, d=D),
    "a region of one": frame(a=A, b=B, c=C, N=total(A, B, C), d=D, S=D),
    "only regions of one": frame(T=ALL, N=A, a=A, M=B, b=B, S=C, c=C, W=D, d=D),
    "one of one, last": frame(T=ALL, a=A, R=total(B, C, D), N=total(B, C), b=B, c=C, S=D, d=D),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shape", ["wide", "long", "long by party"])
def test_subtotals_wherever_they_stand(layout, shape):
    table, options = LAYOUTS[layout], {}
    if shape != "wide":
        table = table.assign(Green=5).melt(
            "id", var_name="party", value_name="votes", ignore_index=False
        )
        table, options = table.sort_index(kind="stable") if shape == "long" else table, LONG
    fit = fitted(table, **options)
    assert (sorted(stations(fit)), votes(fit), votes(fit, "_written")) == (list("abcd"), ALL, ALL)
    assert fit.to_dict()["stations_read"] == 4
    assert not warnings_of(fit)


@pytest.mark.parametrize("names", [["", "", ""], ["Total"] * 3, ["a", "c", "All"]])
def test_subtotals_without_names_of_their_own(names):
    table = LAYOUTS["below"].replace(dict(zip("NST", names, strict=True)))
    assert votes(fitted(table), "_written") == ALL


def test_fractions_add_up():
    parts = {"a": (113.1, 207.7), "b": (251.2, 318.001), "c": (262, 149.25)}
    assert stations(fitted(frame(T=(626.3, 674.951), **parts))) == list("abc")


@pytest.mark.parametrize(
    "table",
    [
        frame(a=(1, 2), b=(2, 1), c=(3, 3)),
        frame(a=A, b=(12, 7), c=(30, 21), d=(42, 28), e=E),
        frame(a=A, b=A, c=A, d=A, e=A, f=A),
        frame(a=A, b=(0, 0), c=A, d=(0, 4), e=(0, 3), f=(0, 7)),
    ],
)
def test_chance_sums_and_equal_booths_are_stations(table):
    assert votes(fitted(table), "_written") == tuple(table[["Red", "Blue"]].sum())


def test_a_chance_sum_within_a_region_is_a_station():
    small = {"x": (2, 1), "y": (3, 4), "z": (5, 5)}
    table = frame(a=A, **small, N=total(A, *small.values()), c=C, d=D, S=SOUTH)
    assert stations(fitted(table)) == list("axyzcd")


def test_a_tiny_region_is_found_through_the_total_above_it():
    table = frame(a=A, b=B, N=NORTH, x=(2, 1), y=(1, 1), S=(3, 2), T=total(A, B, (3, 2)))
    assert stations(fitted(table)) == list("abxy")


@pytest.mark.parametrize("largest", [12, 300])
def test_thousands_of_booths_have_chance_sums_and_lose_none(largest):
    counts = np.random.default_rng(0).integers(1, largest, (20_000, 2))
    counts[5000:5003] = [[5, 4], [3, 6], [8, 10]]
    counts[9000] = counts[8998] + counts[8999]
    table = pd.DataFrame(counts, columns=["Red", "Blue"]).assign(id=range(len(counts)))
    assert len(fitted(table).table) == len(counts)


def test_other_elections_tell_a_chance_sum_from_a_subtotal():
    first = frame(a=(120, 80), b=(130, 95), c=(250, 175))
    assert stations(fitted(first)) == ["a", "b"]
    assert stations(fitted([first, frame(a=(121, 83), b=(140, 90), c=(150, 199))])) == list("abc")
    small = [frame(a=(12, n), b=(9, 8), N=(21, n + 8), c=C) for n in (5, 7, 9)]
    assert (stations(fitted(small[0])), stations(fitted(small))) == (list("abNc"), list("abc"))


def test_keep_sums_turns_the_arithmetic_off():
    assert len(fitted(LAYOUTS["above"], keep_sums=True).table) == 7


def test_a_filter_does_not_hide_the_totals():
    fit = fitted(LAYOUTS["below"], exclude={"id": "a"})
    assert (stations(fit), votes(fit)) == (list("bcd"), total(B, C, D))


def test_a_filter_may_choose_the_regions_as_stations():
    table = LAYOUTS["below"].assign(kind=list("ssrssrt"))
    assert stations(fitted(table, where={"kind": "r"})) == ["N", "S"]
    assert stations(fitted(table, where={"kind": ["r", "t"]})) == ["N", "S"]


def test_stations_in_several_rows_under_one_subtotal():
    table = frame(a=A, a2=B, c=C, c2=D, T=ALL).replace({"a2": "a", "c2": "c"}).iloc[[0, 2, 1, 3, 4]]
    assert votes(fitted(table), "_written") == ALL


@pytest.mark.parametrize(
    "table",
    [
        frame(T=total(ALL, (9, 30)), a=A, b=B, c=C, d=D),
        frame(a=A, b=B, N=NORTH, c=C, d=D, S=SOUTH, e=E, T=total(E, B)),
    ],
)
def test_a_total_that_does_not_add_up_is_warned_of(table):
    assert "'T' may be a total" in warnings_of(fitted(table))[0]
    assert "exclude={'id': 'T'}" in warnings_of(fitted(table))[0]


def test_a_total_shows_that_rows_are_missing():
    (warning,) = warnings_of(fitted(frame(a=A, b=B, c=C, Total=ALL)))
    assert "is 1,083 for and 910 against, but the stations add up to 626 for" in warning


def test_a_place_may_have_total_in_its_name():
    table = frame(a=A, b=B, x=E, c=C, d=D).replace({"x": "Total Fitness Hall"})
    assert len(fitted(table).table) == 5
    inexact = LAYOUTS["below"].replace({"N": "North total", "S": "Total South", "T": "All total"})
    inexact.loc[[2, 5, 6], "Red"] += 3
    assert stations(fitted(inexact)) == list("abcd")


def test_rows_without_an_id_are_an_error_only_if_they_matter():
    table = frame(a=A, b=B, x=(2100, 4300)).replace({"x": None}).assign(County=list("NNS"))
    with pytest.raises(InputError, match=r"row 2: this row has no id.*88%.*station='County'"):
        fitted(table)
    assert votes(fitted(table, station=["id", "County"])) == total(A, B, (2100, 4300))
    assert votes(fitted(table, exclude={"id": None})) == NORTH
    assert "row 2: this row has no id" in warnings_of(fitted([table, frame(a=C, b=D)]))[0]
    slight = fitted(frame(a=A, b=B, x=(3, 2)).replace({"x": ""}))
    assert (votes(slight), votes(slight, "_written")) == (total(A, B, (3, 2)), NORTH)


def published(rng, rows, years, levels, as_workbook):
    """Return returns as an office might publish them, and the options that read them."""
    sides = [(party, year) for party in ("Red", "Blue") for year in years]
    if levels == 1:
        header = [["id", *(f"{party} {year}" for party, year in sides)]]
    else:
        top = [party if year == years[0] else None for party, year in sides]
        header = [["id", *top], [None, *(year for _, year in sides)]]
        header += [[None, *["votes"] * len(sides)]] * (levels - 2)
    lines = [["General election"], []] * rng.integers(2) + header
    for name, counts, is_station in rows:
        style = "own" if is_station else rng.choice(["own", "own", "none", "Total"])
        lines.append([{"own": name, "none": None}.get(style, style), *counts.T.ravel().tolist()])
        lines += [[]] * (rng.random() < 0.1) + [["unused", *[None] * len(sides)]] * (
            rng.random() < 0.05
        )
    lines += [[], ["Source: the returning officer"]] * rng.integers(2)
    if as_workbook:
        book = openpyxl.Workbook()
        for line in lines:
            book.active.append(line)
        book.save(content := io.BytesIO())
    else:
        csv.writer(text := io.StringIO(), delimiter=rng.choice(list(",;\t"))).writerows(lines)
        content = io.BytesIO(text.getvalue().encode(rng.choice(["utf-8", "utf-16"])))
    joint = " " if levels == 1 else " / "
    columns = {"votes_for": f"Red{joint}{{election}}", "votes_against": f"Blue{joint}{{election}}"}
    return content.getvalue(), columns


@settings(max_examples=150)
@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(1, 3), st.booleans(), st.booleans())
def test_random_returns_balance_and_add_up(tmp_path_factory, seed, depth, levels, above, workbook):
    rng = np.random.default_rng(seed)
    years = [2012, 2016, 2020][: rng.integers(1, 4)]
    rows = list(flattened(tree := random_tree(rng, depth, "r", len(years)), above))
    # Without a grand total, nothing tells regions of one station from booths with equal votes.
    if any(len(children) > 1 for _, _, children in tree[2]) and rng.random() < 0.3:
        rows = rows[1:] if above else rows[:-1]
    content, columns = published(rng, rows, years, levels, workbook)
    (path := tmp_path_factory.mktemp("returns") / "returns").write_bytes(content)

    fit = fitted(path, **columns)
    latest = np.array([counts[-1] for _, counts, _ in rows])
    real = [is_station for _, _, is_station in rows]
    assert votes(fit, "_read") == tuple(latest.sum(axis=0))
    assert votes(fit) == votes(fit, "_written") == tuple(latest[real].sum(axis=0))
    assert fit.table["size"].tolist() == latest[real].sum(axis=1).tolist()
