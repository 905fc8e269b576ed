"""Sweeps over a strategy's parameter and over generated countries, and their figures."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scenarios
import strategies as s
from simulator import Game, InputError, Stations, exact_payoffs

TEMPERED = """
class Tempered:
    def __init__(self, Heat, skipped=0):
        self.Heat, self.skipped = Heat, skipped

    def stuff(self, game):
        shares = game.stations.size ** self.Heat
        shares[: self.skipped] = 0
        return game.stations.costs.stuffing_for(game.budget * shares / shares.sum())
"""
exec(TEMPERED, defined := {"__name__": "mine"})
Tempered = defined["Tempered"]
GAME = Game(Stations.random(8, seed=3), 5, 2)
HEADER = 'stations = "random:count=8,seed=3"\nbudget = 5\ninspectors = 2\ntrials = 0\n'


def votes(stuffer, inspector=None, game=GAME):
    return exact_payoffs(game, stuffer, inspector or s.EquilibriumInspector()).surviving_votes


@pytest.mark.parametrize(
    ("stuffer", "label", "skipped"),
    [(Tempered, "Tempered", 0), (Tempered(9, skipped=2), "Tempered:skipped=2", 2)],
)
def test_a_parameter_of_a_class_or_an_object_is_a_column(stuffer, label, skipped):
    table = scenarios.sweep(GAME, stuffer=stuffer, stuffer__Heat=np.array([0.5, 2]), trials=0)
    assert table["stuffer__Heat"].tolist() == [0.5, 2] and set(table["stuffer"]) == {label}
    expected = [votes(Tempered(heat, skipped)) for heat in (0.5, 2)]
    assert table["surviving_votes_exact"].tolist() == expected
    assert table["surviving_votes"].isna().all() and getattr(stuffer, "Heat", 9) == 9


def test_a_file_sweeps_a_users_class_and_resumes(blotto):
    Path("mine.py").write_text(TEMPERED)
    sweep = "[sweep]\nstuffer__heat = [1, %s]\nstuffer__skipped = {from = 0, to = 1, step = 1}"
    for heat, computed in (2, 4), (3, 2):
        Path("s.toml").write_text(HEADER + sweep % heat)
        done = blotto.json("batch", "s.toml", "--out", "b", "--stuffer", "mine.py:Tempered")
        assert done["computed"] == computed
    expected = [votes(Tempered(heat, skipped)) for heat in (1, 3) for skipped in (0, 1)]
    assert pd.read_csv("b/results.csv")["surviving_votes_exact"].tolist() == pytest.approx(expected)
    assert "no parameter 'heat'" in blotto.error("batch", "s.toml", "--out", "c")
    assert not Path("c").exists()


def test_several_sweeps_list_chosen_combinations(blotto):
    Path("s.toml").write_text(
        f"{HEADER}exploitability = true\n"
        '[[sweep]]\ninspector = ["blend:towards=uniform"]\ninspector__share = [0.25, 1]\n'
        '[[sweep]]\ninspector = ["cheapest"]\nstations__lead = [-0.1]\nrival_budget = [1]\n'
    )
    blotto("batch", "s.toml", "--out", "b", "--figure-format", "svg")
    table = pd.read_csv("b/results.csv")
    games = [
        GAME,
        GAME,
        GAME.replace(stations=Stations.random(8, seed=3, lead=-0.1), rival_budget=1),
    ]
    inspectors = s.BlendedInspector("uniform", 0.25), "uniform", "cheapest"
    for row, game, inspector in zip(table.to_dict("records"), games, inspectors, strict=True):
        found = s.exploitability(game, inspector=inspector)
        gains = row["exploitability"], row["stuffer_gain"], row["inspector_gain"]
        assert gains == pytest.approx((found.total, found.stuffer, found.inspector))
        assert found.total > 0 and row["gains_proved"]
    assert table["rival_gain"].isna().tolist() == table["inspector__share"].notna().tolist()
    assert Path("b/exploitability.svg").read_text().startswith("<?xml")


@pytest.mark.parametrize("rival", [None, 3])
def test_no_trials_give_the_exact_values_of_a_simulation(rival):
    keys = {"rival_budget": rival, "model": "parliamentary", "stuffer": "uniform"}
    table = scenarios.sweep(GAME, trials=[0, 50], **keys)
    exact, simulated = table.filter(like="_exact").to_numpy()
    assert len(exact) == (12 if rival else 6) and exact == pytest.approx(simulated)


def test_generated_stations_by_every_way_in(blotto):
    keys = {"stations__seed": [1, 2], "stations__swing": 0.5, "trials": 0}
    Path("s.toml").write_text(
        'stations = "random:8"\nfalse_votes = "1%"\ninspectors = 2\nstations__lead = 0.02\n'
    )
    countries = [Stations.random(8, seed=seed, lead=0.02, swing=0.5) for seed in (1, 2)]
    games = [Game(country, 0, 2).replace(false_votes="1%") for country in countries]
    expected = scenarios.sweep(games, trials=0)["plebiscite_exact"].tolist()
    for table in (
        scenarios.sweep(scenarios.load("s.toml"), **keys),
        scenarios.sweep(games[1], false_votes="1%", **keys),
        scenarios.sweep(GAME, stations="random:count=8,lead=0.02", false_votes="1%", **keys),
    ):
        assert table["plebiscite_exact"].tolist() == expected
        assert set(table["margins"]) == {"correlated"}
    words = "random:count=8,seed=2,lead=0.02,swing=0.5", "--false-votes", "1%", "--inspectors", 2
    found = blotto.json("run", *words, "--trials", 10, "--exploitability")
    assert (found["plebiscite"]["exact"], found["exploitability"]["total"]) == (expected[1], 0)


class Doubling:
    def __init__(self, heat, scale=1):
        self.heat, self.scale = heat, 2 * scale


class Forgetful:
    def __init__(self, heat, scale=1):
        self.heat = heat


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"stuffer": Tempered(1), "stuffer__cold": [1]}, "no parameter 'cold'"),
        ({"stuffer": Doubling(1), "stuffer__heat": [1]}, "does not keep 'scale'"),
        ({"stuffer": Forgetful(1, 5), "stuffer__heat": [1]}, "does not keep 'scale'"),
        ({"stuffer": "blend:uniform", "stuffer__share": [0, 2]}, "between 0 and 1"),
        ({"rival__count": [1]}, "needs a rival_budget"),
        ({"stufer__count": [1]}, "Did you mean 'stuffer'"),
        ({"stations__sed": [1]}, "Did you mean 'seed'"),
        ({"trials": 0, "statistics": ["caught"]}, "simulates nothing"),
        ({"trials": 1}, "trials must be between 2"),
        ({"exploitability": True, "distribution": "student-t:3"}, "takes no distribution"),
    ],
)
def test_what_is_refused_before_any_cell_runs(keys, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        scenarios.sweep(GAME, out=tmp_path / "b", **keys)
    assert not (tmp_path / "b").exists()


def test_stations_that_were_changed_or_read_have_no_parameters(two_booths):
    changed = GAME.replace(stations=GAME.stations.replace(cost=1))
    for game in two_booths, changed, scenarios.load("two-booths"):
        with pytest.raises(InputError, match="needs generated stations"):
            scenarios.sweep(game, stations__seed=[1])


def test_several_settings_of_one_strategy_are_labelled_by_their_parameters():
    settings = [Tempered(1), Tempered(2.5)]
    labels = ["Tempered:Heat=1", "Tempered:Heat=2.5"]
    assert scenarios.sweep(GAME, stuffer=settings, trials=0)["stuffer"].tolist() == labels
    table = scenarios.compare(GAME, settings, [], trials=10)
    assert table.matrix().loc[labels, "equilibrium"].tolist() == list(map(votes, settings))


def test_the_studies_take_a_scenario_and_names():
    loaded = scenarios.load("five-booths", trials=77, seed=4, inspector="uniform")
    assert (
        scenarios.verify(loaded).result
        == scenarios.verify(loaded.game, inspector=s.UniformInspector(), trials=77, seed=4).result
    )
    replying = scenarios.verify(loaded, "best-response", trials=5)
    assert replying.result.trials == 5 and replying.expected.stuffer_gain < 1e-9
    assert s.exploitability(loaded).stuffer == pytest.approx(
        scenarios.verify(loaded).expected.stuffer_gain
    )
    blend = "blend:towards=closest-races:count=2,share=0.5"
    table = scenarios.compare(loaded, [blend, s.NoStuffer()], {"mine": "largest"}, curves=True)
    assert (table.stuffers, table.cells[0].trials) == (["equilibrium", blend, "none"], 77)
    assert table.curves["towards"].unique().tolist() == [blend, "none", "mine"]
    with pytest.raises(InputError, match="takes no distribution"):
        scenarios.deviation_curves(scenarios.load("five-booths", distribution="student-t:3"))


def test_compare_draws_the_curves_as_pdf(blotto):
    words = "compare", "five-booths", "--curves", "--trials", 10, "--figure-format", "pdf"
    for _ in range(2):  # the second replaces the first
        points = pd.DataFrame(blotto.json(*words, "--out", "o")["curves"])
    assert Path("o/curves.pdf").read_bytes().startswith(b"%PDF")
    stuffer, inspector = scenarios.plot(points).figure.axes
    solid, dashed = inspector.lines[:2]
    first = points[points["side"] == "inspector"].head(11)
    assert list(solid.get_ydata()) == first["against_equilibrium"].tolist()
    assert list(dashed.get_ydata()) == first["worst_case"].tolist()
    assert "stuffer deviates" in stuffer.get_xlabel()


@pytest.fixture(scope="module")
def countries():
    keys = {"stations__seed": range(7), "inspectors": [1, 2, 4], "stations__cost_spread": [0, 1]}
    return scenarios.sweep(GAME, model="parliamentary", trials=0, **keys)


def test_keys_that_are_not_plotted_become_a_median_and_a_band(countries):
    axes = scenarios.plot(countries, x="stations__cost_spread", y="seats_gained", by="inspectors")
    cells = countries[countries["inspectors"] == 4].groupby("stations__cost_spread")
    assert list(axes.lines[2].get_ydata()) == pytest.approx(list(cells.seats_gained_exact.median()))
    band = axes.collections[2].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx(cells.seats_gained_exact.quantile(0.9).max())
    assert "over stations__seed" in axes.get_xlabel()
    with pytest.raises(InputError, match="no column 'inspectorz'"):
        scenarios.plot(countries, x="inspectorz")


def test_two_keys_give_a_heat_map(countries):
    keys = ["inspectors", "stations__cost_spread"]
    (image,) = scenarios.plot(countries, x=keys, y="seats_gained").images
    expected = countries.pivot_table("seats_gained_exact", keys[1], keys[0], "median")
    assert np.asarray(image.get_array()) == pytest.approx(expected.to_numpy())


def test_a_report_leads_with_the_election_played_for_and_a_plot_stays(countries, tmp_path):
    page = scenarios.report(countries, tmp_path).read_text()
    assert "the stuffer wins the parliament with probability" in page
    titles = [axes.get_ylabel() for axes in scenarios.plot(countries).figure.axes]
    assert titles == ["Wins the plebiscite", "Wins the parliament"]


def test_the_bundled_countries(blotto):
    blotto("init", "random-countries")
    text = Path("random-countries.toml").read_text()
    Path("few.toml").write_text(text.replace("to = 500", "to = 9"))
    printed = blotto("batch", "few.toml", "--out", "b").stdout
    by_inspector = pd.read_csv("b/results.csv").groupby("inspector")["exploitability"]
    assert set(by_inspector.groups) == set(s.INSPECTORS) - {
        "fixed",
        "best-response",
        "blend",
        "hedge",
        "fictitious-play",
    }
    assert by_inspector.max()["equilibrium"] == 0 < by_inspector.min()["uniform"]
    row = next(line for line in printed.splitlines() if line.startswith("uniform"))
    assert float(row.split()[1]) == pytest.approx(by_inspector.median()["uniform"], rel=1e-5)
