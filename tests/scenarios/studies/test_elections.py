"""Statistics, distributions and saved trials, in the commands and the studies."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scenarios
import strategies as s
from simulator import DataWarning, Empirical, InputError, StudentT, sample, simulate

MINE = """
import numpy as np

def lead(trials, race=0):
    return trials.margins[:, race] * {factor}

def never(trials):
    return np.full(len(trials), np.nan)

class Landslide:
    def draw(self, races, rng, trials):
        return np.full((trials, len(races)), 1e9)
"""
FEW = "--trials", 500


def elections(name, trials=500, **keys):
    loaded = scenarios.load(name, **keys)
    return sample(loaded.game, loaded.stuffer, loaded.inspector, rival=loaded.rival, trials=trials)


def test_run_and_verify_take_built_in_and_own_statistics(blotto):
    Path("mine.py").write_text(MINE.format(factor=1))
    names = "Flipped", "mine.py:lead:race=2", "mine.py:never"
    words, trials = [word for name in names for word in ("--statistic", name)], elections("rivals")
    for command in "run", "verify":
        document = blotto.json(command, "rivals", *FEW, *words)
        flipped, lead, never = document["statistics"].values()
        assert list(document["statistics"]) == ["flipped", "lead:race=2", "never"]
        assert flipped["estimate"] == trials.flipped.mean() > 0
        assert lead["estimate"] == pytest.approx(trials.margins[:, 2].mean())
        assert (never["estimate"], never["trials"]) == (None, 0)
        assert sum("'never' left out every trial" in each for each in document["notices"]) == 1


def test_compare_pairs_them(blotto):
    words = "five-booths", *FEW, "--statistic", "caught-votes", "--stuffer", "none"
    assert "Statistic caught-votes" in blotto("compare", *words, "--out", "o").stdout
    table = pd.read_csv("o/comparison.csv")
    caught = table["caught-votes"]
    assert caught[0] == pytest.approx(elections("five-booths").caught_votes.mean())
    assert table["caught-votes_difference"].tolist() == pytest.approx((caught - caught[0]).tolist())


def test_a_batch_knows_a_cell_by_its_statistics_code_and_its_distribution(blotto):
    Path("s.toml").write_text(
        'stations = "five-booths.csv"\nbudget = 9\ninspectors = 1\ntrials = 500\n'
        'statistics = ["flipped"]\n[sweep]\ndistribution = ["gaussian", "student-t:3"]\n'
    )
    blotto("init", "five-booths")
    assert blotto.json("batch", "s.toml", "--out", "b")["computed"] == 2
    table = pd.read_csv("b/results.csv")
    assert table["plebiscite_exact"].isna().tolist() == [False, True]
    assert table["flipped"].nunique() == 2 and set(table["flipped_trials"]) == {500}
    leads, own = [], ("--statistic", "mine.py:lead", "--statistic", "mine.py:never")
    for factor, computed in (1, 2), (1, 0), (3, 2):
        Path("mine.py").write_text(MINE.format(factor=factor))
        done = blotto.json("batch", "s.toml", "--out", "b", *own, "--plot", "lead")
        assert done["computed"] == computed and "left out every trial" in done["notices"][-1]
        leads.append(pd.read_csv("b/results.csv")["lead"][0])
    assert leads == pytest.approx(np.multiply(leads[0], [1, 1, 3]))


def test_a_sweep_takes_lambdas_and_any_distribution(tmp_path, two_booths):
    landslide = Empirical([[900, 900]])
    options = {"trials": 200, "out": tmp_path, "distribution": [None, StudentT(3), landslide]}
    for factor in 1, 2:
        lead = {"lead": lambda t, factor=factor: factor * t.honest_margins[:, 0]}
        table = scenarios.sweep(two_booths, statistics=lead, **options)
        assert table["distribution"].tolist() == ["gaussian", "student-t:3", "empirical"]
        assert table["lead"][2] == 900 * factor
    loaded = scenarios.load(
        "two-booths", distribution="student-t:3", statistics="caught", trials=200
    )
    (row,) = scenarios.sweep(loaded).to_dict("records")
    assert (row["distribution"], row["caught"]) == ("student-t:3", 1)
    assert row["seats"] == table["seats"][1] == loaded.run().seats.estimate
    with pytest.raises(InputError, match="column 'budget'; rename"):
        scenarios.sweep(two_booths, statistics={"budget": "caught"})


def test_no_gaussian_claim_is_passed_off_under_another_distribution(blotto):
    Path("mine.py").write_text(MINE.format(factor=1))
    t, parliament = ("--distribution", "student-t:3"), ("--model", "parliamentary")
    for words in (
        ["verify"],
        ["plan", "--max-win", 0.9],
        ["compare", *parliament, "--cost-error", 1],
    ):
        assert "takes no distribution" in blotto.error(*words, "five-booths", *t)
    table = blotto.json("compare", "five-booths", *FEW, *t, *parliament)
    assert all(case["searched"] for case in table["worst_cases"])
    assert {cell["seats"]["exact"] for cell in table["cells"]} == {None}
    printed = blotto("run", "five-booths", *FEW, "--distribution", "mine.py:Landslide").stdout
    assert "(1.00000 of the same elections without" in printed and "need not be the best" in printed
    blotto("init", "five-booths")
    Path("t.toml").write_text('distribution="student-t:3"\n' + Path("five-booths.toml").read_text())
    assert "assumes Gaussian margins" in blotto.json("solve", "t.toml")["notices"][-1]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--distribution cauchy", "no distribution 'cauchy'"),
        ("--distribution student-t", "student-t:DF"),
        ("--distribution student-t:2", "above 2"),
        ("--distribution empirical:none.csv", "cannot read none.csv"),
        ("--statistic none.py", "name the function too"),
        ("--statistic caught --method conditional", "takes no statistics"),
        ("--save-trials t.csv --method conditional", "no trials to save"),
        ("--save-trials t.xlsx", "ends in .csv"),
        ("--save-trials t.csv --trials 1e9", "at most 250,000,000 cells"),
    ],
)
def test_what_run_refuses(blotto, words, cause):
    assert cause in blotto.error("run", "five-booths", *words.split())
    assert not list(Path().iterdir())


def test_a_scenario_file_runs_no_code(blotto):
    Path("mine.py").write_text("open('ran', 'w')")
    blotto("init", "five-booths")
    for line in 'statistics = ["mine.py:lead"]', 'distribution = "mine.py:Landslide"':
        Path("s.toml").write_text(f"{line}\n{Path('five-booths.toml').read_text()}")
        assert "never runs code" in blotto.error("run", "s.toml")
    assert not Path("ran").exists()


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("name", ["t.csv", "t.csv.gz", "t.parquet"])
def test_saved_trials_are_the_runs_to_the_last_bit_and_are_read_back(
    blotto, monkeypatch, name, streamed
):
    if streamed:
        monkeypatch.setattr("scenarios.reading.elections._STREAMED_FROM", 0)
    Path("s.csv").write_text('station,mean,sd\n=1+1,0.3,0.1\n"a,""b""",0.6,0.1\n01,0.2,0.05\n')
    game = "s.csv", "--budget", 0.1, "--inspectors", 1
    found = blotto.json("run", *game, "--trials", 40_000, "--save-trials", name)
    trials = elections("s.csv", 40_000, budget=0.1, inspectors=1)
    saved = pd.read_parquet(name) if "parq" in name else pd.read_csv(name)
    cells = saved if "parq" in name else pd.read_csv(name, dtype=str)
    margins = [list(map(float, row)) for row in cells.iloc[:, -6:].to_numpy()]
    assert (margins == np.hstack([trials.honest_margins, trials.margins])).all()
    assert saved["trial"].tolist() == list(range(40_000)) and saved["flipped"].dtype == bool
    assert saved["seats"].mean() == found["seats"]["estimate"]
    assert set(saved["tipping_point"]) == {"'" * ("csv" in name) + "=1+1", 'a,"b"', "01"}
    again = scenarios.load("s.csv", budget=0.1, inspectors=1, distribution=f"empirical:{name}")
    assert (again.distribution.margins == trials.honest_margins).all() and not again.notices
    assert Path(name) in again.inputs


def test_trials_are_saved_whole_or_not_at_all_and_replace_only_trials(blotto, monkeypatch):
    run = "run", "five-booths", "--trials", 40_000, "--save-trials"
    Path("mine.csv").write_text("a,b\n")
    assert "not replaced" in blotto.error(*run, "mine.csv")
    blotto(*run, "t.csv")
    blotto(*run, "t.csv", "--trials", 5)
    before = Path("t.csv").read_bytes()
    assert "one of the inputs" in blotto.error(*run, "t.csv", "--distribution", "empirical:t.csv")

    def interrupted(replay, start, packed):
        if start:
            raise KeyboardInterrupt
        return b"the first block"

    monkeypatch.setattr("scenarios.studies.saved_trials._as_text", interrupted)
    blotto(*run, "t.csv", "--jobs", 1, status=130)
    assert Path("t.csv").read_bytes() == before and before.count(b"\n") == 6
    assert sorted(path.name for path in Path().iterdir()) == ["mine.csv", "t.csv"]


@pytest.mark.parametrize(
    "rows",
    [
        "draw,natl,AL,CA\n1,0.5,0.25,0.75\n",
        "A forecast\n\ndraw;ca;al\n1;75,0 %;25 %\n\n",
        "CA\tAL\tdraw\n75\t25\t1\n",
    ],
)
def test_a_published_table_of_shares(blotto, rows):
    Path("s.csv").write_text("station,mean,sd,size\nAL,-500,4000,8000\nCA,900,4000,2000\n")
    Path("f.csv").write_text(rows)
    loaded = scenarios.load("s.csv", budget=1, inspectors=1, distribution="empirical:f.csv")
    assert loaded.distribution.margins.tolist() == [[-4000, 1000]]
    assert "'draw'" in loaded.notices[0] and "shares" in loaded.notices[1]
    votes = "empirical:f.csv,shares=false"
    assert (
        scenarios.load(
            "s.csv", budget=1, inspectors=1, distribution=votes
        ).distribution.margins.min()
        > 0
    )


def test_the_text_and_the_figures_show_the_elections(blotto, college):
    trials = elections("us-2020-college", 20_000)
    result = simulate(college, s.EquilibriumStuffer(), s.EquilibriumInspector(), trials=20_000)
    low, high = result.seat_distribution.middle(0.9)
    assert 0.89 < ((trials.seats >= low) & (trials.seats <= high)).mean() < 0.92
    printed = blotto("run", "us-2020-college", "--trials", 20_000, "--out", "o").stdout
    assert f"the stuffer's seats are {low:g} to {high:g}." in printed
    top = pd.read_csv("o/tipping-points.csv").iloc[0]
    assert top["share"] == pytest.approx((trials.tipping_point == top["seat"]).mean())
    stuffed, flipped, honest = scenarios.plot(result, figure="elections").patches
    values, edges, _ = flipped.get_data()
    assert values.sum() == pytest.approx(trials.flipped.mean(), abs=1e-4)
    assert not values[edges[:-1] < 269].any()
    for patch, seats in (stuffed, trials.seats), (honest, trials.honest_seats):
        won = patch.get_data().values[edges[:-1] > 269].sum()
        assert won == pytest.approx((seats > 269).mean(), abs=1e-3)


def test_verify_shows_each_estimate_closing_in(blotto):
    verified = scenarios.verify(scenarios.load("five-booths").game, trials=40_000)
    running, exact = scenarios.plot(verified, figure="convergence").figure.axes[1].lines
    win = verified.result.plebiscite
    assert (running.get_xdata()[-1], running.get_ydata()[-1]) == (40_000, win.estimate)
    assert exact.get_ydata()[0] == win.exact
    assert verified.to_dict()["payoffs"]["plebiscite"] == win.to_dict()
    assert "Simulated against exact" in blotto("verify", "five-booths", *FEW).stdout


def test_compare_warns_in_python(two_booths):
    with pytest.warns(DataWarning, match="'if caught' left out every trial of none"):
        statistic = {"if caught": lambda t: np.where(t.caught_votes > 0, t.seats, np.nan)}
        table = scenarios.compare(two_booths, [s.NoStuffer()], [], trials=99, statistics=statistic)
    assert table.to_frame()["if caught"].isna().tolist()[:2] == [False, True]
