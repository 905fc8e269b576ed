"""The manual's table of what works together: each combination runs, or is refused by name."""

import itertools
import re
from pathlib import Path

import pytest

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
    "draw": ["draw", "--announce"],
    "plan": ["plan", "--max-lift", 0.5],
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


def cases(command):
    """Return every combination for `solve`. Slower commands get those at the table's edges."""
    allowed = [set(c) for c in COMBINATIONS if not refusing(command, c)]
    fullest = [c for c in allowed if not any(c < other for other in allowed)]
    edges = fullest + [row for row, _ in stated()]
    return [c for c in COMBINATIONS if command == "solve" or set(c) in edges]


@pytest.mark.parametrize("command", COMMANDS)
def test_the_table_is_true(blotto, command):
    Path("s.csv").write_text(STATIONS)
    Path("d.csv").write_text("district,mean,sd\nN,3,6\nS,1,6\n")
    for features in cases(command):
        words = [*COMMANDS[command], "s.csv", "--budget", 1, "--inspectors", 2, "--trials", 50]
        words += [word for name in features for word in FEATURES[name]]
        if rows := refusing(command, features):
            cause = blotto.error(*words).splitlines()[-1].replace("min_inspection", "limits")
            assert any(all(name in cause for name in row) for row in rows), (features, cause)
        else:
            assert blotto.json(*words), features
