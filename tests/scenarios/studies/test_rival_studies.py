"""A rival in the simulator, and in every study."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scenarios
from simulator import (
    Booths,
    Game,
    InputError,
    InspectionLottery,
    Stations,
    StrategyError,
    StuffingLottery,
    simulate,
    simulate_pairs,
)
from strategies import (
    STUFFERS,
    BestResponseStuffer,
    CheapestInspector,
    EquilibriumInspector,
    EquilibriumStuffer,
    NoInspector,
    NoStuffer,
    RandomStuffer,
    UniformInspector,
    solve,
)
from tests.support import brute_force_wins, budget_grid, within_noise

FOUR = Stations(
    [-1, 0.5, -0.3, 0.6], [1, 0.7, 1.2, 0.5], weight=[1, 2, 1, 2], cost=[1, 2, 1, 3], size=9
)
GAME = Game(FOUR, 6, 1, rival_budget=4, rival_cost=[2, 1, 4, 0.5], effectiveness=0.7)
EQUILIBRIUM = EquilibriumStuffer(), EquilibriumInspector()
OURS, THEIRS = (
    np.array([[1, 1, 1, 0.5], [2, 0, 1, 0]]),
    np.array([[0, 1.5, 0, 1], [1, 0, 0.5, 1], [0, 0, 0, 2]]),
)


@pytest.mark.parametrize("method", ["sampled", "conditional"])
def test_both_sides_values_agree_with_brute_force_and_are_covered(method):
    stuffer, rival = StuffingLottery(OURS), StuffingLottery(THEIRS)
    result = simulate(GAME, stuffer, UniformInspector(), rival=rival, trials=100_000, method=method)
    left = np.array(
        [(z - u) * (1 - 0.7 * y) for z, u, y in itertools.product(OURS, THEIRS, np.eye(4))]
    )
    for model in ("plebiscite", "parliamentary"):
        game = Game(FOUR, 0, 0, model)
        win, honest = (brute_force_wins(game, votes, []).mean() for votes in (left, np.zeros(4)))
        theirs = brute_force_wins(
            game.replace(stations=FOUR.replace(mean=-FOUR.mean)), -left, []
        ).mean()
        for estimate, truth in zip(
            (result, result.rival, result.change), (win, theirs, win - honest), strict=True
        ):
            assert getattr(estimate, model).exact == pytest.approx(truth, abs=1e-12)
            assert within_noise(getattr(estimate, model), truth)
    for side, vectors in ((result, OURS), (result.rival, THEIRS)):
        assert within_noise(side.surviving_votes, vectors.sum(axis=1).mean() * (1 - 0.7 / 4))
        assert within_noise(side.seats, side.seats.exact)
    assert result.net_votes.exact == pytest.approx(left.sum(axis=1).mean())


@pytest.mark.parametrize("method", ["sampled", "conditional"])
@pytest.mark.parametrize("in_districts", [False, True])
def test_both_sides_meet_the_same_elections(method, in_districts):
    stations = FOUR.replace(swing=0.4)
    if in_districts:
        stations = Booths(stations, [1, 2, 3, 4, 1, 2])
    game = Game(stations, 6, 2, rival_budget=4)
    result = simulate(
        game, RandomStuffer(), UniformInspector(), rival=RandomStuffer(), trials=3000, method=method
    )
    assert result.plebiscite.estimate + result.rival.plebiscite.estimate == pytest.approx(
        1, abs=1e-9
    )
    wins = result.parliamentary.estimate + result.rival.parliamentary.estimate
    assert wins + result.tie.estimate == pytest.approx(1, abs=1e-7)


def test_the_rival_has_its_own_stream_and_leaves_the_stuffers_draws_alone():
    game, pair = (
        Game(FOUR.replace(mean=[0] * 4, sd=0), 6, 0, rival_budget=6),
        (RandomStuffer(), NoInspector()),
    )
    result = simulate(game, *pair, rival=RandomStuffer(), trials=4000)
    assert result.plebiscite.estimate == pytest.approx(0.5, abs=0.03)  # one stream would always tie
    alone = simulate(game.without_rival(), *pair, trials=4000)
    assert result.surviving_votes.estimate == pytest.approx(
        alone.surviving_votes.estimate, rel=1e-12
    )
    assert result == simulate(game, *pair, rival=RandomStuffer(), trials=4000, n_jobs=2)


@pytest.mark.parametrize("method", ["sampled", "conditional"])
def test_a_tie_is_a_win_for_neither(method):
    game = Game(Stations([0, 0, 0], 0), 9, 0, rival_budget=9)
    ours = StuffingLottery([0.1, 0.2, 0.1 + 0.2])
    for theirs, seats in (([0.1, 0.2, 0.3], (0, 0)), ([0.3, 0.1, 0.2], (2, 1))):
        result = simulate(
            game, ours, NoInspector(), rival=StuffingLottery(theirs), trials=50, method=method
        )
        assert (result.seats.estimate, result.rival.seats.estimate) == seats
        for side in (result, result.rival):
            assert side.plebiscite.estimate == side.plebiscite.exact == 0


def test_a_rival_without_money_changes_no_figure(us):
    alone = simulate(us, *EQUILIBRIUM, trials=2000)
    beside = simulate(
        us.replace(rival_budget=0), *EQUILIBRIUM, rival=EquilibriumStuffer(), trials=2000
    )
    assert alone.to_dict().items() <= beside.to_dict().items()


class WhereItTrails:
    """A user's class, written for the stuffer's side."""

    def stuff(self, game):
        trailing = game.stations.mean < 0
        return game.stations.costs.stuffing_for(game.budget * trailing / trailing.sum())


def test_any_stuffer_plays_the_rival_from_the_other_side_within_its_own_limits():
    result = simulate(GAME, *EQUILIBRIUM, rival=WhereItTrails(), trials=10)
    assert result.rival.stuffing == pytest.approx([0, 2**0.5, 0, 2])
    for rival in [*STUFFERS.baselines(GAME), EquilibriumStuffer()]:
        played = simulate_pairs(GAME, [EQUILIBRIUM], rival=rival, trials=10)[0].rival
        assert GAME.mirror.stations.costs.total(played.stuffing) <= 4 * (1 + 1e-9)
    with pytest.raises(StrategyError, match="rival 'lottery': it spends 8, over the budget of 4"):
        simulate(GAME, *EQUILIBRIUM, rival=StuffingLottery([2, 0, 0, 0]))
    with pytest.raises(InputError, match="pass rival="):
        simulate(GAME, *EQUILIBRIUM)


@pytest.mark.parametrize("model", ["plebiscite", "parliamentary"])
def test_the_rivals_best_response_is_the_best_on_a_grid(model):
    game, stuffer = GAME.replace(model=model), StuffingLottery(OURS[0])
    rival = BestResponseStuffer(CheapestInspector(), stuffer)
    result = simulate(game, stuffer, CheapestInspector(), rival=rival, trials=10)
    left = (budget_grid(game.mirror, 40) - OURS[0]) * (1 - 0.7 * result.inspection_probabilities)
    best = game.mirror.payoffs(left).sum(axis=1).max()
    assert best <= -game.election.payoff(result).exact <= best + 5e-3


@pytest.mark.parametrize("commission", ["outcome", "fraud"])
def test_verify_gives_each_of_three_players_deviation(commission):
    game = GAME.replace(commission=commission)
    assert scenarios.verify(game, trials=500).expected.verdict == "proved"
    value = solve(game).rivalry
    lazy = scenarios.verify(game, rival=NoStuffer(), trials=500).expected
    assert (lazy.verdict, lazy.stuffer_gain) == ("refuted", pytest.approx(0, abs=1e-9))
    assert lazy.rival_gain == pytest.approx(value.rival_surviving_votes)

    ours, theirs = StuffingLottery(OURS[0]), StuffingLottery(THEIRS[2])
    fixed = scenarios.verify(game, ours, InspectionLottery([3]), rival=theirs, trials=500).expected
    # The net is 2.55 and can be cut to 0.8; the fraud is least where the inspector already is.
    assert fixed.inspector_gain == pytest.approx(1.75 if commission == "outcome" else 0, abs=1e-12)


def test_a_trailing_rival_gains_by_gambling(two_booths):
    ahead = two_booths.stations.replace(mean=-two_booths.stations.mean)
    winning = scenarios.verify(Game(ahead, 0, 1, rival_budget=20_000), trials=500).win_probability
    assert winning.verdict == "refuted"
    assert winning.rival_gain == pytest.approx(0.4366506 - 0.0013499, abs=1e-6)


def test_the_commands(blotto):
    solved = blotto.json("solve", "rivals")
    assert [row["rival_stuffing"] > 0 for row in solved["stations"]] == [True] * 5
    assert (solved["surviving_votes"], solved["rival_surviving_votes"]) == pytest.approx(
        (13.54323, 11.51439), abs=1e-5
    )
    assert (
        "leaves 3.51134 more false votes standing (16.3%)"
        in blotto("solve", "rivals", "--out", "o").stdout
    )
    replayed = "--stuffer", "fixed:o/equilibrium.csv", "--rival", "fixed:o/equilibrium.csv"
    assert blotto.json("run", "rivals", *replayed, "--trials", 100)["net_votes"][
        "exact"
    ] == pytest.approx(solved["value"])
    assert blotto.json("verify", "rivals", "--trials", 100)["expected"]["rival_gain"] < 1e-9
    compared = blotto.json("compare", "rivals", "--rival", "uniform", "--trials", 100)
    assert {cell["rival"] for cell in compared["cells"]} == {"uniform"}
    assert blotto.json("draw", "rivals")["inspectors"] == 1
    assert "plan does not support a rival" in blotto.error("plan", "rivals", "--max-win", 0.6)
    assert "needs a rival" in blotto.error("run", "us-2020", "--rival", "uniform")
    fixed = "--stuffer", "uniform", "--inspector", "uniform", "--rival", "best-response"
    assert "does not support a rival" in blotto.error(
        "run", "rivals", *fixed, "--objective", "win-probability"
    )
    blotto(
        "run",
        "rivals",
        *fixed[:4],
        "--rival",
        "random",
        "--objective",
        "win-probability",
        "--trials",
        100,
    )


def test_the_rivals_budget_can_be_swept_and_its_columns_count_only_then(blotto):
    blotto("init", "rivals")
    Path("s.toml").write_text(
        Path("rivals.toml").read_text() + "[sweep]\nrival_budget = [0, 25, 144]"
    )
    blotto("batch", "s.toml", "--out", "b", "--trials", 100)
    theirs = pd.read_csv("b/results.csv")["rival_surviving_votes_exact"]
    assert theirs.tolist() == pytest.approx([0, 6.43505, 13.02609], abs=1e-5)
    plain = scenarios.load("rivals.csv", budget=100, inspectors=1)
    assert "not using the columns 'rival_cost'" in plain.notices[0]
