"""Working from Python: reprs and views, plots, reports, seeds, bars, and the example notebook."""

import json
import pickle
import subprocess
import sys
from html.parser import HTMLParser

import matplotlib as mpl
import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import scenarios
from simulator import Booths, ConvexCost, Game, InputError, Stations, exact_payoffs, simulate
from strategies import EquilibriumInspector, EquilibriumStuffer, FixedStuffer, solve
from tests.scenarios.processes import HUNG
from tests.support import ROOT, brute_force_wins

NAMES = ["<script>alert(1)</script>", "<img src=x onerror=y>", "a & $b^$", "</table>"]
STATIONS = Stations([-2, -1, 1, 0], 2, names=NAMES, cost=[1, 2, 3, 4], size=50)
GAME = Game(STATIONS, 9, 1)
PAIR = EquilibriumStuffer(), EquilibriumInspector()


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def results():
    own = FixedStuffer([3, 0, 0, 0], label=NAMES[0])
    return {
        "run": simulate(GAME, *PAIR, trials=200),
        "solve": solve(GAME),
        "verify": scenarios.verify(GAME, own, trials=200),
        "compare": scenarios.compare(GAME, [own], [], trials=200),
        "plan": scenarios.plan(GAME, max_lift=0.2),
        "batch": scenarios.sweep({NAMES[0]: GAME}, budget=[1, 9], trials=200),
    }


@pytest.mark.filterwarnings("ignore::simulator.DataWarning")
def test_every_view_is_short_and_keeps_names_as_text(results):
    booths = Booths(STATIONS, NAMES * 2, labels=NAMES * 2)
    returns = pd.DataFrame({"id": NAMES, "a": [5, 70, 900, 11], "b": 400})
    run = results["run"]
    named = [
        *(GAME, STATIONS, booths, solve(Game(booths, 4, 2, "parliamentary")), run.seat_chances),
        *(results[name] for name in ("run", "solve", "verify", "compare")),
        scenarios.fit(returns, station="id", votes_for="a", votes_against="b", share_sd=0.1),
    ]
    others = [
        *(results["plan"], run.seat_distribution, results["verify"].expected),
        *(results["verify"].theorem, results["compare"].cells[1].difference),
        *(exact_payoffs(GAME, *PAIR), scenarios.load("rivals"), scenarios.draw(GAME)),
    ]
    for number, thing in enumerate(named + others):
        page = Page(thing._repr_html_())
        assert len(repr(thing)) < 300
        assert page.tags <= {
            "div",
            "style",
            "p",
            "strong",
            "em",
            "br",
            "table",
            "thead",
            "tbody",
            "tr",
            "th",
            "td",
        }
        assert (NAMES[0] in page.text) == (number < len(named)), type(thing)


def test_a_draw_shows_neither_its_secret_nor_its_stations(us):
    drawn = scenarios.draw(us, secret="7" * 25)
    shown = repr(drawn) + drawn._repr_html_()
    assert "7" * 25 not in shown
    assert not any(f">{name}<" in shown or f"'{name}'" in shown for name in drawn.stations)


def test_a_large_game_has_views_as_short():
    game = Game(Stations(np.zeros(20_000), 1, cost=np.arange(1, 20_001)), 9, 50)
    for thing in (game, solve(game), simulate(game, *PAIR, trials=10)):
        assert len(repr(thing)) < 300
        assert len(html := thing._repr_html_()) < 6000
        assert "19,988 more rows" in html


def test_the_lower_packages_display_without_importing_the_upper_ones():
    code = (
        "import sys, simulator as s; game = s.Game(s.Stations([1, 2], 1), 1, 1); repr(game)\n"
        "assert 'scenarios' not in sys.modules; assert '<table>' in game._repr_html_()"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_plots_go_where_they_are_told_and_leave_matplotlib_alone(results):
    settings = dict(mpl.rcParams.items())
    for result in results.values():
        assert scenarios.plot(result)._repr_png_().startswith(b"\x89PNG")
        figure = Figure()
        ours, other = figure.subplots(2)
        assert scenarios.plot(result, ax=ours) is ours
        assert ours.has_data()
        assert not other.has_data()
        figure.draw_without_rendering()  # which fails if "$b^$" is taken for mathematics
    assert dict(mpl.rcParams.items()) == settings
    bars = scenarios.plot(results["run"], figure="by-station").patches
    assert sorted(bar.get_height() for bar in bars) == pytest.approx(
        sorted(results["run"].stuffing)
    )
    with pytest.raises(InputError, match="There are: 'by-seat', 'elections', 'by-station'"):
        scenarios.plot(results["run"], figure="map")
    with pytest.raises(InputError, match="not a Game"):
        scenarios.plot(GAME)


def test_a_report_is_the_commands_folder(results, tmp_path):
    for command, result in results.items():
        page = Page(scenarios.report(result, tmp_path / command).read_text(encoding="utf-8"))
        assert "img" in page.tags
        assert "script" not in page.tags
        assert json.loads((tmp_path / command / f"{command}.json").read_text())


def test_each_seats_chance_is_that_of_a_parliament_of_one(results):
    chances, solution = results["run"].seat_chances.to_frame(), results["solve"]
    for row, z, p in zip(
        chances.itertuples(), solution.stuffing, solution.inspection_probabilities, strict=True
    ):
        alone = Game(Stations([STATIONS.mean[row.Index]], 2), 0, 0, "parliamentary")
        honest, stuffed = brute_force_wins(alone, [[0], [z]], [])
        assert (row.without_stuffing, row.with_stuffing) == pytest.approx(
            (honest, p * honest + (1 - p) * stuffed)
        )


def test_a_result_can_be_pickled_whatever_its_costs():
    game = GAME.replace(stations=STATIONS.replace(cost=ConvexCost(lambda z: z**2, lambda z: 2 * z)))
    result = simulate(game, *PAIR, trials=10)
    assert (copy := pickle.loads(pickle.dumps(result))) == result
    assert "plebiscite" in copy._repr_html_()


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.SeedSequence])
def test_numpys_seeds_replay_and_are_recorded(make):
    first, again, other = (simulate(GAME, *PAIR, trials=500, seed=make(n)) for n in (1, 1, 2))
    assert first == again == simulate(GAME, *PAIR, trials=500, seed=first.seed)
    assert first.seed != other.seed
    assert scenarios.load("rivals", seed=make(1)).settings.seed == first.seed


def test_progress_true_shows_a_bar(capsys):
    simulate(GAME, *PAIR, trials=500, progress=False)
    assert not capsys.readouterr().err
    simulate(GAME, *PAIR, trials=500, progress=True)
    assert "Simulating: 100%" in capsys.readouterr().err


def test_the_example_notebook_runs_in_a_real_kernel_with_workers(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "tour.ipynb", as_version=4)
    workers = "import multiprocessing; print(len(multiprocessing.active_children()))"
    notebook.cells.append(nbformat.v4.new_code_cell(workers))
    nbclient.NotebookClient(
        notebook, timeout=HUNG, startup_timeout=HUNG, resources={"metadata": {"path": tmp_path}}
    ).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.data for output in outputs if "data" in output]
    assert sum("image/png" in data for data in shown) == 6
    assert any("In surviving votes: proved" in data.get("text/html", "") for data in shown)
    assert not any("Warning" in output.get("text", "") for output in outputs)
    assert int(outputs[-1].text) == 2
