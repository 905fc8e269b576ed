"""Returns with totals anywhere give the right stations, or a warning that names the rows."""

import numpy as np
import pandas as pd
import pytest

from simulator import InputError
from tests.scenarios.returns_support import fitted, stations, votes, warnings_of

PLACES = ["before", "after", "inside", "top", "bottom", "scattered"]
LABELS = ["own", "own", "Total", "none", "celkem"]


def published(seed):
    """Return a table with one to three levels of totals, each in a place of its own."""
    rng, apart, made = np.random.default_rng([seed, 27]), [], iter(range(10**6))
    levels, scale = int(rng.integers(1, 4)), rng.choice([150, 600, 3000])
    places, labels = rng.choice(PLACES, levels), rng.choice(LABELS, levels)
    fewest, equal_neighbours = rng.choice([1, 2, 2, 3]), rng.random() < 0.3

    def rows_of(level):
        """Return the rows (id, Red, Blue, is a station) of one part, and their sum."""
        parts, count = [], int(rng.integers(fewest, 7 if level else 9))
        for _ in range(max(count, 2) if level == levels - 1 else count):
            if level:
                parts.append(rows_of(level - 1))
                continue
            own = rng.integers(scale // 5, scale, 2)
            own = parts[-1][1] if parts and equal_neighbours and rng.random() < 0.15 else own
            parts.append(([(f"s{next(made)}", *own, True)], own))
        blocks, total = [rows for rows, _ in parts], np.sum([own for _, own in parts], axis=0)
        name = {"own": f"t{next(made)}", "none": ""}.get(labels[level], labels[level])
        place = {"before": 0, "after": len(blocks), "inside": rng.integers(1, max(2, len(blocks)))}
        if places[level] in place:
            blocks.insert(place[places[level]], [(name, *total, False)])
        else:
            apart.append((places[level], (name, *total, False)))
        return [row for rows in blocks for row in rows], total

    rows = [row for _ in range(rng.choice([1, 2, 3, 5])) for row in rows_of(levels - 1)[0]]
    for row in (row for place, row in apart if place == "scattered"):
        rows.insert(rng.integers(len(rows) + 1), row)
    top, bottom = ([row for place, row in apart if place == end] for end in ("top", "bottom"))
    return pd.DataFrame(top + rows + bottom, columns=["id", "Red", "Blue", "real"])


def outcome(seed):
    """Return "right", "warned" or "silent"."""
    table = published(seed)
    real = table[table["real"]]
    try:
        fit = fitted(table.drop(columns="real"))
    except InputError as error:
        assert "this row has no id" in str(error)
        return "warned"
    mistaken = set(stations(fit)) ^ set(real["id"])
    if not mistaken and votes(fit, "_written") == tuple(real[["Red", "Blue"]].sum()):
        return "right"
    said = " ".join(warnings_of(fit))
    return "warned" if any(repr(name) in said for name in mistaken) else "silent"


@pytest.mark.parametrize(
    "seeds", [range(200), pytest.param(range(200, 3000), marks=pytest.mark.thorough)]
)
def test_no_layout_is_silently_wrong(seeds):
    outcomes = pd.Series({seed: outcome(seed) for seed in seeds})
    assert outcomes.index[outcomes == "silent"].tolist() == []
    assert (outcomes == "right").mean() > 0.85


@pytest.mark.parametrize("seed", [3753, 5752, 5972])
def test_twins_that_could_be_either_way_round_are_a_warning(seed):
    assert outcome(seed) == "warned"


def table_of(text):
    rows = [line.split() for line in text.strip().splitlines()]
    return pd.DataFrame([(a, b, int(c), int(d)) for a, b, c, d in rows], columns=COLUMNS).replace(
        "-", ""
    )


COLUMNS = ["ward", "id", "Red", "Blue"]


def test_equal_neighbours_under_one_subtotal_are_both_stations():
    table = table_of("""
        N all 1470 1212
        - a 512 407
        - b 479 402
        - c 479 403
        S all 1322 1579
        - d 301 655
        - e 640 318
        - f 381 606""")
    table.loc[[0, 3], "Blue"] = 1211, 402
    fit = fitted(table, station=["ward", "id"])
    assert (stations(fit), warnings_of(fit)) == (list("abcdef"), [])


def test_zones_of_counties_that_lie_apart_are_found_with_their_postal_votes():
    towns = np.random.default_rng(0).integers(100, 900, (8, 3, 2))
    counties, postal = towns.sum(axis=1), np.array([[31, 45], [52, 27]])
    zones = counties.reshape(4, 2, 2).sum(axis=0) + postal
    rows = [("ALL", *zones.sum(axis=0))]
    rows += [row for n in range(2) for row in ((f"Z{n}", *zones[n]), (f"post{n}", *postal[n]))]
    for n in range(8):
        rows += [(f"C{n}", *counties[n]), *((f"town{n}{m}", *towns[n, m]) for m in range(3))]
    for first in (0, 1):
        fit = fitted(pd.DataFrame(rows[first:], columns=["id", "Red", "Blue"]))
        assert (len(fit.table), votes(fit, "_written")) == (26, tuple(zones.sum(axis=0)))


def test_shuffled_rows_that_make_their_total_twice_are_a_warning():
    rng = np.random.default_rng(1)
    booths = rng.lognormal(6, 1, (60, 2)).round()
    districts = [part.sum(axis=0) for part in np.split(booths, [2, 4, 10, 25, 27, 44])]
    table = pd.DataFrame([*booths, *districts, booths.sum(axis=0)], columns=["Red", "Blue"])
    table["id"] = [*map("b{}".format, range(60)), *map("D{}".format, range(7)), "ALL"]
    said = warnings_of(fitted(table.sample(frac=1, random_state=0)))[0]
    assert "may be totals" in said and all(f"'{name}'" in said for name in ("ALL", "D3", "D5"))


def test_a_row_that_is_left_out_by_its_name_alone_is_a_warning():
    table = table_of("- a 510 400\n- Share 320 270\n- b 610 330\n- c 200 880")
    assert "'Share', with 590 votes" in warnings_of(fitted(table))[0]


def test_blanks_that_mean_as_above_get_the_remedy_that_works():
    table = table_of("N a 510 400\n- post 320 270\nS b 610 330\n- post 200 880").assign(
        Green=[1, 1, 0, 0]
    )
    (said,) = warnings_of(fitted(table, station=["ward", "id"]))
    assert "fill in the empty cells" in said and "Green" not in said
    table["ward"] = list("NNSS")
    assert len(fitted(table, station=["ward", "id"]).table) == 4
