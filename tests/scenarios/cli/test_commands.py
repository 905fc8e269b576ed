import html
import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from scenarios.reading.bundled import descriptions
from scenarios.reports import terminal
from tests.scenarios.browser import in_a_browser, needs_a_browser
from tests.scenarios.processes import PROGRESS, wait_for

AWKWARD = ["<script>alert(1)</script>", "$\\frac{$", "=1+1", "[bold]x[/red]", "a\x1b[2Jb", "東京"]
PROBE = """<iframe src="out/report.html" onload="
const page = this.contentDocument, all = (selector) => [...page.querySelectorAll(selector)];
document.body.textContent = JSON.stringify({
  widths: all('img').map((image) => image.naturalWidth), scripts: all('script').length,
  cells: all('td').map((cell) => cell.textContent), finding: all('.finding')[0].textContent,
  fetched: this.contentWindow.performance.getEntriesByType('resource').map((entry) => entry.name)
    .filter((name) => !name.startsWith('data:'))})"></iframe>"""


@pytest.fixture
def awkward(blotto):
    frame = pd.DataFrame({"station": AWKWARD, "mean": -1, "sd": 2, "cost": range(1, 7)})
    frame.to_csv("s.csv", index=False)
    Path("s.toml").write_text('stations = "s.csv"\nbudget = 9\ninspectors = 2\ntrials = 1000')
    return "s.toml"


@pytest.mark.parametrize("name", descriptions())
def test_every_bundled_scenario_runs_and_can_be_copied(blotto, name):
    blotto("init", name, "mine")
    copied, bundled = (blotto.json("run", s, "--trials", 500) for s in (f"mine/{name}.toml", name))
    assert copied | {"notices": None} == bundled | {"notices": None}
    assert "already exists" in blotto.error("init", name, "mine")


def test_the_main_job_says_what_it_found(blotto):
    output = blotto("run", "us-2020").stdout
    assert "wins the plebiscite with probability 0.58233 (0.41759 without stuffing)" in output
    document = blotto.json("run", "us-2020", "--trials", "1e4", "--seed", 7)
    assert (document["trials"], document["seed"], document["stuffer"]) == (10_000, 7, "equilibrium")
    assert set(document["plebiscite"]) == {"estimate", "low", "high", "exact"}


def test_solve_lists_stations_and_q_star(blotto):
    solution = blotto.json("solve", "us-2020", "--algorithm", "paper")
    assert solution["value"] == pytest.approx(solution["upper_bound"], rel=1e-9)
    for row in solution["stations"]:
        chance = sum(
            s["chance"] for s in solution["inspections"] if row["station"] in s["stations"]
        )
        assert chance == pytest.approx(row["inspection_probability"], abs=1e-9)
        assert (row["set"] == "A") == (chance > 0)


def test_a_solution_can_be_played_as_fixed_strategies(blotto, awkward):
    blotto("solve", awkward, "--out", "out")
    fixed = "fixed:out/equilibrium.csv"
    replayed = blotto.json("run", awkward, "--stuffer", fixed, "--inspector", fixed)
    assert replayed["parliamentary"] == blotto.json("run", awkward)["parliamentary"]


def test_a_time_limit_is_marked(blotto, ticking_clock):
    options = [
        "us-2020",
        "--model",
        "parliamentary",
        "--objective",
        "win-probability",
        "--time-limit",
        1e-9,
    ]
    assert "best so far" in blotto("solve", *options).stdout
    assert blotto.json("run", *options, "--trials", 100)["converged"] is False


def test_list_shows_what_exists(blotto):
    listed = blotto.json("list")
    del listed["provenance"]
    assert {"us-2020", "uk-2019"} <= {entry["name"] for entry in listed["scenarios"]}
    assert all(entry["description"] for group in listed.values() for entry in group)
    assert "water-filling" in blotto("list").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "us2020"], "Did you mean 'us-2020'"),
        (["run", "us-2020", "--budget", -1], "--budget should be greater than or equal to 0"),
        (["run", "us-2020", "--inspectors", 52], "more than the 51 stations"),
        (["run", "us-2020", "--trials", 1.5], "not a whole number"),
        (["run", "us-2020", "--jobs", 0], "--jobs"),
        (["run", "us-2020", "--stations", "absent.csv"], "cannot read absent.csv"),
        (["solve", "five-booths", "--algorithm", "paper"], "never cross"),
        (["draw"], "give either"),
    ],
)
def test_bad_input_exits_2_with_the_cause(blotto, arguments, message):
    assert message in blotto.error(*arguments)


def test_out_never_overwrites_an_input(blotto, awkward):
    content = Path("s.csv").rename("seats.csv").read_bytes()
    result = blotto("run", awkward, "--stations", "seats.csv", "--out", ".", status=2)
    assert "one of the inputs" in result.stderr
    assert Path("seats.csv").read_bytes() == content
    assert "a file is in the way" in blotto.error("run", "two-booths", "--out", "seats.csv")


@pytest.mark.parametrize(
    ("command", "files"),
    [
        (["run"], {"by-station.png", "seats.png", "seats.csv", "payoffs.csv", "run.json"}),
        (
            ["verify", "--inspector", "cheapest"],
            {"by-station.png", "deviations.csv", "verify.json"},
        ),
        (["compare"], {"heat-map.png", "comparison.csv", "compare.json"}),
        (["batch"], {"sweep.png", "results.csv", "manifest.json"}),
        (["plan", "--max-win", 0.3], {"curve.png", "curve.csv"}),
    ],
)
def test_out_writes_a_self_contained_report(blotto, awkward, command, files):
    blotto(*command, awkward, "--out", "out")
    page = Path("out/report.html").read_text()
    assert files <= {path.name for path in Path("out").iterdir()}
    assert "How to reproduce" in page
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}
    assert "<script" not in page


def test_names_stay_text_on_the_terminal(blotto, awkward):
    output = blotto("solve", awkward).stdout
    assert "\x1b" not in output
    assert all(name.replace("\x1b", "\\x1b") in output for name in AWKWARD)


@needs_a_browser
def test_the_report_loads_in_a_browser(blotto, awkward):
    blotto("run", awkward, "--out", "out")
    Path("probe.html").write_text(PROBE)
    dom = in_a_browser("probe.html", "--dump-dom")
    page = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.DOTALL)[1]))
    assert len(page["widths"]) == 4
    assert min(page["widths"]) > 500
    assert (page["scripts"], page["fetched"]) == (0, [])
    assert set(AWKWARD[:4]) <= set(page["cells"])
    assert page["finding"].startswith("The stuffer wins the plebiscite")


@pytest.mark.parametrize(("name", "command"), [("paper-table-1", "batch"), ("two-booths", "run")])
def test_init_suggests_a_command_that_plays_all_of_the_scenario(blotto, name, command):
    suggested = shlex.split(blotto("init", name, "my games").stdout.partition("then: blotto ")[2])
    assert suggested[0] == command
    assert "only `batch` runs" not in blotto(*suggested, "--trials", 100).stderr


def test_a_log_file_gets_lines_of_progress(monkeypatch, capsys):
    monkeypatch.setattr(terminal, "_FIRST_LINE", 0.001)
    with terminal.progress_bar("Simulating") as progress:
        progress(1, 4)
        line = wait_for(lambda: re.search("Simulating: 25%.*\n", capsys.readouterr().err))[0]
    assert PROGRESS.fullmatch(line)


def test_frauds_are_said_to_offset_each_other_only_where_they_do(blotto):
    assert "offset each other" in blotto("solve", "rivals", "--rival-budget", 100).stdout
    assert "offset each other" not in blotto("solve", "rivals", "--rival-budget", 25).stdout
