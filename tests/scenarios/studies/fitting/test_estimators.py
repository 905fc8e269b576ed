"""The pooled estimate, the warnings about the paper's, and the columns that `fit` keeps."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from scripts.backtest_fit import TRIALS, score
from tests.scenarios.returns_support import fitted
from tests.support import DATA, needs_returns


def history(red, size):
    """Return a frame from votes of shape (stations, elections); NaN leaves a row out."""
    rows = pd.DataFrame(red).stack().dropna().rename_axis(["id", "e"]).reset_index(name="Red")
    return rows.assign(Blue=np.broadcast_to(size, len(red))[rows["id"]] - rows["Red"])


def pooled(red, size, **options):
    options = {"share_sd": None} | options
    table = fitted(history(red, size), election="e", estimate="pooled", **options).table
    return table[["mean", "sd", "swing"]].div(2 * table["size"], axis=0).assign(cost=table["cost"])


def test_the_pooled_estimate_by_hand():
    # Shares (.5, .6) and (.4, .42): national ±0.03, local ±0.02.
    shares = pooled([[5000, 6000], [4000, 4200]], 10_000)
    national, local = (2 * 0.03**2 + 3 * 0.03**2) / 4, 2 * 0.02**2
    assert shares["mean"].tolist() == pytest.approx([0.05, -0.09])
    assert (shares["sd"] ** 2).tolist() == pytest.approx([1.5 * (national + local)] * 2)
    assert (shares["swing"] ** 2).tolist() == pytest.approx([1.5 * national] * 2)
    assert shares["cost"][0] == pytest.approx(1 / (1.5 * (national + local) * 10_000))


def test_a_steady_share_has_at_least_the_sampling_variance():
    shares = pooled([[30, 30], [3000, 3000]], np.array([50, 5000]))
    assert (shares["sd"] ** 2 - shares["swing"] ** 2).tolist() == pytest.approx(
        [1.5 / 200, 1.5 / 20_000]
    )


def test_a_single_election_gets_a_national_swing():
    shares = pooled([[5000], [4100]], 10_000, share_sd=0.04)
    assert shares[["sd", "swing"]].iloc[0].tolist() == pytest.approx([0.05 * 2**0.5, 0.03 * 2**0.5])


def test_a_new_station_is_not_credited_with_the_nations_swing():
    shares = pooled([[4000, 6000], [3000, 5000], [np.nan, 7000]], 10_000)
    assert shares["mean"].tolist() == pytest.approx([0, -0.1, 0.1])
    assert shares["sd"][2] > shares["sd"][0]


def test_on_made_up_elections_only_the_pooled_estimate_covers():
    rng, covered = np.random.default_rng(0), {"paper": [], "pooled": []}
    for _ in range(40):
        share = (
            rng.uniform(0.3, 0.7, (60, 1)) + rng.normal(0, 0.03, 3) + rng.normal(0, 0.03, (60, 3))
        )
        past = history(np.round(share[:, :2] * 1e5), 100_000)
        for estimate, hits in covered.items():
            table = fitted(past, election="e", estimate=estimate).table
            hits += list(abs(share[:, 2] - 0.5 - table["mean"] / 2e5) <= 1.96 * table["sd"] / 2e5)
    assert 0.92 < np.mean(covered["pooled"]) < 0.98
    assert np.mean(covered["paper"]) < 0.72


@needs_returns
@pytest.mark.parametrize(
    "name", ["UK seats: 2015 and 2017, then 2019", "Australian booths: 2013 and 2016, then 2019"]
)
def test_the_pooled_estimate_covers_the_next_real_election(name):
    found = score(TRIALS[name], "pooled", DATA)
    assert found.covered >= 0.88
    assert found.median_sd < 0.09


def test_the_papers_estimate_says_when_it_knows_too_little():
    def said(red, **options):
        return " ".join(fitted(history(red, 502), election="e", **options).notices)

    assert "history is short: 2 elections" in said([[300, 330]])
    assert "'0' has an sd of 1.4 votes among 502 voters" in said([[300, 301], [300, 330]])
    assert not said([[300, 301], [300, 330]], estimate="pooled")
    assert not said([[300, 330, 280, 250, 310, 340, 270]])


def test_electorate_and_kept_columns(blotto):
    Path("r.csv").write_text(
        "year,id,Name,Swing,Voters,party,votes\n"
        "2010,a,Old name,1,900,Red,300\n2010,a,Old name,1,900,Blue,200\n2010,b,=Brill,,,Red,70\n"
        '2010,b,=Brill,,,Blue,90\n2014,a,Ashby,2.5,"1,000",Red,350\n2014,a,Ashby,2.5,"1,000",Blue,250\n'
        "2014,b,,,,Red,50\n2014,b,,,,Blue,80\n"
    )
    account = blotto.json(
        *(
            "fit",
            "r.csv",
            "--station",
            "id",
            "--election",
            "year",
            "--for",
            "Red",
            "--against",
            "Blue",
        ),
        *("--party", "party", "--votes", "votes", "--electorate", "Voters"),
        *("--keep", "Name", "--keep", "Swing", "--out", "my table.csv"),
    )
    table = pd.read_csv("my table.csv")
    assert table["cap"].fillna(-1).tolist() == [400, -1]
    assert table["Name"].tolist() == ["Ashby", "'=Brill"]
    assert table["Swing in the returns"][0] == 2.5

    command = shlex.split(account["command"])
    assert command[:3] == ["blotto", "run", "my table.csv"]
    free = blotto.json(*command[1:], "--inspectors", 0, "--trials", 10)["surviving_votes"]["exact"]
    assert free == pytest.approx(0.01 * 730, rel=0.03)


def test_fit_ends_with_the_command_that_plays_the_table(blotto):
    Path("r.csv").write_text("id,Red,Blue\na,620,410\n")
    options = ("--station", "id", "--for", "Red", "--against", "Blue", "--share-sd", 0.1)
    last = blotto("fit", "r.csv", *options, "--out", "s.csv").stdout.splitlines()[-1]
    assert "wins the plebiscite" in blotto(*shlex.split(last)[1:]).stdout
