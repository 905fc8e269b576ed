"""The manual's table of what works together: each combination runs, or is refused by name."""

import itertools
import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import scenarios
from scenarios.studies.drawing.draw_record import Record
from tests.support import ROOT

FEATURES = {
    "parliament": ["--model", "parliamentary"],
    "effectiveness": ["--effectiveness", 0.7],
    "limits": ["--min-inspection", 0.1],
    "regions": ["--regions", "side"],
    "districts": ["--districts", "d.csv"],
    "rival": ["--rival-budget", 0.2],
    "win probability": ["--objective", "win-probability"],
}
COMMANDS = {
    "solve": ["solve"],
    "run": ["run"],
    "verify": ["verify"],
    "compare": ["compare", "--stuffer", "uniform", "--inspector", "uniform"],
    "batch": ["batch", "--out", "b"],
    "draw": ["draw"],
    "plan": ["plan", "--max-lift", 0.03],
    "--cost-error": [
        "compare",
        "--stuffer",
        "none",
        "--inspector",
        "none",
        "--cost-error",
        1,
        "--cost-draws",
        6,
    ],
}
STATIONS = (
    "station,district,side,mean,sd,cost\na,N,x,1,4,1\nb,N,y,2,4,2\nc,S,x,1,4,3\nd,S,y,0,4,2\n"
)


@cache
def stated():
    """Return each row's features, and the commands that it refuses."""
    page = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    section = page.partition("## What works together")[2].partition("\n## ")[0]
    header, _, _, *rows = [
        line.strip("|").split("|") for line in section.splitlines() if line[:1] == "|"
    ]
    columns = [re.findall("`(.+?)`", cell) for cell in header[1:]]
    assert sorted(itertools.chain(*columns)) == sorted(COMMANDS)
    return [
        (
            set(features.strip().split(" + ")),
            {
                c
                for group, cell in zip(columns, cells, strict=True)
                for c in group
                if "refused" in cell
            },
        )
        for features, *cells in rows
    ]


def refusing(command, features):
    return [row for row, refused in stated() if row <= set(features) and command in refused]


COMBINATIONS = [c for n in range(len(FEATURES) + 1) for c in itertools.combinations(FEATURES, n)]


def at_the_edges(command):
    """Return the fullest combinations that the table allows, and the least that it refuses."""
    allowed = [set(c) for c in COMBINATIONS if not refusing(command, c)]
    fullest = [c for c in allowed if not any(c < other for other in allowed)]
    edges = fullest + [row for row, _ in stated()]
    return [c for c in COMBINATIONS if set(c) in edges]


def majority_chance(found, in_districts, left):
    mean, sd = (np.array([3, 1]), 6) if in_districts else (np.array([1, 2, 1, 0]), 4)
    outcomes, chance = np.array(list(itertools.product([0, 1], repeat=len(mean)))), 0
    for vector, visit in itertools.product(found["stuffings"], found["inspections"]):
        votes = np.where(np.isin(list("abcd"), visit["stations"]), left, 1) * vector["stuffing"]
        won = norm.cdf((mean + votes.reshape(len(mean), -1).sum(axis=1)) / sd)
        each = np.where(outcomes, won, 1 - won).prod(axis=1)
        chance += vector["chance"] * visit["chance"] * each[outcomes.mean(axis=1) > 0.5].sum()
    return chance


def check_solution(found, features):
    """Every feature shows in the answer, whose value is worked out here again."""
    stations = pd.DataFrame(found["stations"])
    p = stations["inspection_probability"].to_numpy()
    assert p.sum() == pytest.approx(2)
    assert "limits" not in features or p.min() >= 0.1 - 1e-9
    assert "regions" not in features or p[::2].sum() == pytest.approx(1)
    assert ("district" in stations) == ("districts" in features)
    assert ("rival_stuffing" in stations) == ("rival" in features)
    assert found["lower_bound"] <= found["upper_bound"] + 1e-9
    net = (stations["stuffing"] - stations.get("rival_stuffing", 0)).to_numpy()
    left = 0.3 if "effectiveness" in features else 0
    if "parliament" not in features:
        votes = net @ (1 - p + left * p)
        mean, sd = (4, 72**0.5) if "districts" in features else (4, 8)
        value = norm.cdf((mean + votes) / sd) if "win probability" in features else votes
    elif "win probability" in features:
        value = majority_chance(found, "districts" in features, left)
    elif "districts" in features:
        votes, mean = (net * (1 - p + left * p)).reshape(2, 2).sum(axis=1), np.array([3, 1])
        value = (norm.cdf((mean + votes) / 6) - norm.cdf(mean / 6)).sum()
    else:
        alone, watched, honest = (norm.cdf(([1, 2, 1, 0] + net * s) / 4) for s in (1, left, 0))
        value = ((1 - p) * alone + p * watched - honest).sum()
    if "rival" in features:
        assert found["value"] == pytest.approx(value, abs=1e-4 if "districts" in features else 1e-9)
    else:
        assert found["lower_bound"] - 2e-4 <= value <= found["upper_bound"] + 2e-4


def check_run(found, features):
    votes = found["surviving_votes"]
    assert votes["low"] - 0.2 < votes["exact"] < votes["high"] + 0.2
    assert 0.5 < votes["exact"] < 1.6  # the budget buys 1.53 votes
    assert ("rival_seats" in found) == ("rival" in features)


def check_verification(found, features):
    own = found["win_probability" if "win probability" in features else "expected"]
    assert own["stuffer_gain"] <= 0.02 * abs(own["value"]) + own["tolerance"]
    assert ("rival_gain" in own) == ("rival" in features)


def check_comparison(found, features):
    assert found["stuffers"] == found["inspectors"] == ["equilibrium", "uniform"]
    kept = [case["value"] for case in found["worst_cases"]]
    assert "rival" in features or (kept[1] <= kept[0] + 0.01 and kept[3] >= kept[2] - 0.01)


def check_batch(found, features):
    (row,) = pd.read_csv(found["results"]).to_dict("records")
    assert (found["failed"], found["computed"]) == (0, 1)
    assert 0.5 < row["surviving_votes_exact"] < 1.6
    assert ("rival_seats" in row) == ("rival" in features)


def check_draw(found, features):
    record = scenarios.check_draw("draw-record.json", found["commitment"]).record
    Path("draw-record.json").unlink()
    p = np.divide(Record(**record).chances, record["one"])
    assert p.sum() == pytest.approx(2) and p[0] > p[2]  # the cheapest station, and the dearest
    assert "limits" not in features or p.min() >= 0.1 - 1e-9
    assert "regions" not in features or p[::2].sum() == pytest.approx(1)


def check_plan(found, features):
    (budget,) = found["budgets"]
    wins = {point["inspectors"]: point["win_probability"] for point in budget["curve"]}
    assert found["honest"] < wins[found["inspectors"]] <= found["target"]
    assert wins[found["inspectors"] - 1] > found["target"]


def check_cost_error(found, features):
    equilibrium, nobody = (each["median"] for each in found["cost_error"]["inspectors"])
    assert 0.99 <= equilibrium < nobody


CHECKS = {
    "solve": check_solution,
    "run": check_run,
    "verify": check_verification,
    "compare": check_comparison,
    "batch": check_batch,
    "draw": check_draw,
    "plan": check_plan,
    "--cost-error": check_cost_error,
}


@pytest.mark.parametrize(
    ("command", "cases"),
    [
        *(pytest.param(command, at_the_edges(command), id=command) for command in COMMANDS),
        pytest.param(
            "solve", COMBINATIONS, id="solve, every combination", marks=pytest.mark.thorough
        ),
    ],
)
def test_the_table_is_true(blotto, command, cases):
    Path("s.csv").write_text(STATIONS)
    Path("d.csv").write_text("district,mean,sd\nN,3,6\nS,1,6\n")
    for features in cases:
        words = [*COMMANDS[command], "s.csv", "--budget", 1, "--inspectors", 2, "--trials", 50]
        words += [word for name in features for word in FEATURES[name]]
        if rows := refusing(command, features):
            cause = blotto.error(*words).splitlines()[-1].replace("min_inspection", "limits")
            assert any(all(name in cause for name in row) for row in rows), (features, cause)
        else:
            print(features)  # shown if the check fails
            CHECKS[command](blotto.json(*words), features)
