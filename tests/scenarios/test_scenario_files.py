import sys
from pathlib import Path

import pytest

import scenarios
from scenarios.reading.scenario import ScenarioFile
from simulator import InputError

BASE = 'format = 1\nstations = "data/s.csv"\nbudget = 8\ninspectors = 1\n'


@pytest.fixture
def write(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/s.csv").write_text("station,mean,sd\na,0,1\nb,-1,1\nc,1,1\n")

    def write(text, encoding="utf-8"):
        (tmp_path / "s.toml").write_bytes(text.encode(encoding))
        return tmp_path / "s.toml"

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows(write, encoding):
    text = ("# Zürich\n" + BASE + 'Trials = 1e3\nmodel = "Parliamentary"\n').replace("\n", "\r\n")
    scenario = scenarios.load(write(text.replace("data/", "data\\"), encoding))
    assert scenario.game.stations.names == ("a", "b", "c")
    assert (scenario.settings.trials, scenario.game.model) == (1000, "parliamentary")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BASE.replace("budget", "bugdet"), "unknown key 'bugdet'. Did you mean 'budget'"),
        (BASE.replace("budget = 8\n", ""), "'budget' is missing"),
        (BASE.replace("= 8", "= nan"), "budget should be a finite number"),
        (BASE.replace("= 8", '= "8"'), "budget should be a valid number"),
        (BASE.replace("inspectors = 1", "inspectors = 4"), "more than the 3 stations"),
        (
            BASE.replace("inspectors = 1", "inspectors = true"),
            "inspectors should be a whole number",
        ),
        (BASE.replace("format = 1", "format = 2"), "this release reads format 1"),
        (BASE + "model = plebiscite", "line 5"),
        (BASE + 'margins = "correlated"', "need a 'swing' column"),
        (BASE + 'stuffer = "unifrom"', "Did you mean 'uniform'"),
        (BASE + 'inspector = "equilibrium:sytematic"', "Did you mean 'systematic'"),
        (BASE + 'stuffer = "all-in:place=a"', "no parameter 'place'"),
        (BASE + 'stuffer = "equilibrium:pivotal"', "takes no such value"),
        (BASE + 'stuffer = "fixed"', "needs a table"),
        (BASE + 'stuffer = "best-response"\ninspector = "best-response"', "only one side"),
        (BASE + "[sweep]\nbugdet = [1]", "sweep.bugdet is an unknown key"),
        (BASE + "[sweep]\nbudget = []", "must be a list"),
        (BASE + '[sweep]\nbudget = {from = 0, to = 1, count = 3, scale = "log"}', "above 0"),
        (BASE + "[sweep]\nbudget = {from = 0, to = 1, step = 1e-12}", "under 100,000"),
        (BASE + "[sweep]\nbudget = {from = 0, to = 1}", "a range is written"),
    ],
)
def test_a_bad_file_names_the_key_and_the_cause(write, text, message):
    with pytest.raises(InputError, match=message):
        scenarios.load(write(text))


@pytest.mark.parametrize(
    ("line", "values"),
    [
        ('budget = {from = 1e4, to = 1e7, count = 4, scale = "log"}', [1e4, 1e5, 1e6, 1e7]),
        ("budget = {from = 0, to = 0.3, step = 0.1}", [0, 0.1, 0.2, 0.3]),
        ("inspectors = {from = 0, to = 2, count = 9}", [0, 1, 2]),
        ("inspectors = {from = 3, to = 0, step = -2}", [3, 1]),
    ],
)
def test_ranges(write, line, values):
    cells = ScenarioFile(write(f"{BASE}[sweep]\n{line}"), {}).cells()
    assert [getattr(cell.game, line.split()[0]) for cell in cells] == values


@pytest.mark.parametrize(
    "line", ['stuffer = "evil.py:Evil"', '[sweep]\ninspector = ["evil.py:Evil"]']
)
def test_a_scenario_file_never_runs_code(write, blotto, line):
    Path("evil.py").write_text("open('ran', 'w')")
    assert "never runs code" in blotto.error("batch", write(BASE + line), "--out", "out")
    assert not Path("ran").exists()


def test_fixed_strategies_come_from_tables(write, tmp_path):
    (tmp_path / "z.csv").write_text("Station;Stuffing\nc;1,5\na;2\n")
    (tmp_path / "y.csv").write_text("station\na\n")
    text = BASE + 'stuffer = "fixed:z.csv"\ninspector = "fixed:y.csv"\ntrials = 10'
    assert scenarios.load(write(text)).run().surviving_votes.exact == 1.5
    (tmp_path / "y.csv").write_text("station\nd\n")
    with pytest.raises(InputError, match=r"y\.csv, line 2: there is no station 'd'"):
        scenarios.load(write(text))


def test_a_users_code_leaves_no_trace_in_the_interpreter(blotto):
    Path("neighbour.py").write_text("SHARE = 0.5")
    Path("strategies.py").write_text(
        "from dataclasses import dataclass\nimport neighbour\nfrom strategies import solve\n"
        "@dataclass\nclass Timid:\n    power: int = 1\n"
        "    def stuff(self, game): return solve(game).stuffing * neighbour.SHARE**self.power\n"
    )
    path = list(sys.path)
    scenario = scenarios.load("two-booths", stuffer="strategies.py:Timid:power=2", trials=10)
    assert scenario.run().surviving_votes.exact == pytest.approx(25)
    assert sys.path == path
    assert "neighbour" not in sys.modules
    assert "neighbour.py" in {file.name for file in scenario.inputs}


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("x = 1\n1/0", "mine.py, line 2: ZeroDivisionError"),
        ("class (", "SyntaxError"),
        ("class Mien: pass", "Did you mean 'Mien'"),
        ("class Mine: pass", "no method stuff"),
    ],
)
def test_faults_in_a_users_code_are_explained(blotto, code, message):
    Path("mine.py").write_text(code)
    assert message in blotto.error("run", "two-booths", "--stuffer", "mine.py:Mine")
