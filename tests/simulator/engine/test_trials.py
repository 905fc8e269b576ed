"""The elections that `sample` returns: the engine's own, and whole enough to be scored again."""

import pickle

import numpy as np
import pandas as pd
import pytest

import strategies as s
from simulator import Booths, Empirical, Game, InputError, Stations, StudentT, sample, simulate
from simulator.engine.blocks import block_length
from simulator.result import QUANTITIES

RACES = Stations(
    {"n": -1.0, "e": 0.5, "s": -2.0, "w": -0.5, "c": 0.2, "x": -1.0},
    [2, 1, 2, 1.5, 1, 0],
    weight=[3, 1, 2, 2, 1, 1],
    size=[30, 10, 50, 20, 15, 5],
    cost=[1, 2, 0.5, 1, 3, 1],
)
PLAIN = Game(RACES, 9, 2, "parliamentary")
BOOTHS = Booths(RACES.replace(size=None), list("nnnesswwcxx"), size=np.arange(5, 16), cost=2)
GAMES = {
    "plain": PLAIN,
    "plebiscite": PLAIN.replace(model="plebiscite"),
    "swing": PLAIN.replace(stations=RACES.replace(swing=np.outer(RACES.sd, [0.6, -0.3]))),
    "imperfect": PLAIN.replace(effectiveness=[0.5, 1, 0.2, 0, 0.9, 0.5]),
    "regions": PLAIN.replace(regions=list("aabbba"), min_inspection=0.1),
    "districts": Game(BOOTHS, 9, 4, "parliamentary", effectiveness=0.8),
    "rival": PLAIN.replace(rival_budget=5, effectiveness=0.7),
    "rival, one pass": PLAIN.replace(rival_budget=15, stations=RACES.replace(sd=1.5)),
    "rival in districts": Game(BOOTHS, 9, 4, rival_budget=4),
    "idle rival": PLAIN.replace(rival_budget=0),
    "fine weights": PLAIN.replace(stations=RACES.replace(weight=np.sqrt(np.arange(1, 7)))),
}
PLAYERS = {
    "listed": (s.EqualSpendStuffer(), s.ProportionalInspector(), s.UniformStuffer()),
    "drawn": (s.RandomStuffer(), s.ProportionalInspector("max-entropy"), s.RandomStuffer()),
    "honest": (s.NoStuffer(), s.NoInspector(), s.RandomStuffer()),
}
#: Whole numbers, so that races and totals tie.
TABLE = Empirical(np.random.default_rng(0).integers(-3, 3, (50, 6)), shares=False)
TRIALS = 2 * block_length(11) + 301


def arguments(kind, players, distribution):
    game, (stuffer, inspector, rival) = GAMES[kind], PLAYERS[players]
    rival = rival if game.rival_budget is not None else None
    options = {"rival": rival, "trials": TRIALS, "seed": 5, "distribution": distribution}
    return (game, stuffer, inspector), options


@pytest.mark.parametrize("distribution", [None, StudentT(4), TABLE], ids=["normal", "t", "table"])
@pytest.mark.parametrize("players", PLAYERS)
@pytest.mark.parametrize("kind", GAMES)
def test_they_are_the_simulated_elections_and_numpy_scores_them_alike(kind, players, distribution):
    played, options = arguments(kind, players, distribution)
    trials, game = sample(*played, **options), played[0]
    result = simulate(*played, **options, statistics=["flipped", "caught-votes"])
    for name in QUANTITIES:
        assert getattr(trials, name).mean() == pytest.approx(getattr(result, name).estimate, 1e-12)
    assert trials.flipped.mean() == result.statistics["flipped"].estimate
    assert trials.caught_votes.mean() == pytest.approx(result.statistics["caught-votes"].estimate)

    stations, weight = game.stations, game.stations.races.weight
    kept, rival = 1 - trials.inspected * game.mission.effectiveness, 0.0
    assert set(trials.inspected.sum(axis=1)) == {0 if players == "honest" else game.inspectors}
    np.testing.assert_allclose(trials.surviving, trials.stuffing * kept, atol=1e-12)
    np.testing.assert_allclose(trials.surviving_votes, trials.surviving.sum(axis=1), atol=1e-11)
    caught = (trials.stuffing - trials.surviving).sum(axis=1)
    np.testing.assert_allclose(trials.caught_votes, caught, atol=1e-12)
    assert (trials.rival_stuffing is None) == (game.rival_budget is None)
    if game.rival_budget is not None:
        np.testing.assert_allclose(rival := trials.rival_surviving, trials.rival_stuffing * kept)
        assert rival.sum(axis=1).mean() == pytest.approx(result.rival.surviving_votes.estimate)
        theirs = (trials.margins < 0) @ weight
        assert theirs.mean() == pytest.approx(result.rival.seats.estimate, abs=1e-4)
    margins = trials.honest_margins + (trials.surviving - rival) @ np.eye(6)[stations.race_of]
    np.testing.assert_allclose(trials.margins, margins, atol=1e-6)
    np.testing.assert_allclose(trials.national_margin, margins.sum(axis=1), atol=1e-5)
    np.testing.assert_allclose(trials.seats, seats := (trials.margins > 0) @ weight)
    assert (trials.parliamentary == (seats > weight.sum() / 2)).all()
    assert (trials.tie == (seats == weight.sum() / 2)).all()
    assert (trials.plebiscite == (trials.national_margin > 0)).all()
    honest = (trials.honest_margins > 0) @ weight > weight.sum() / 2
    if game.model == "plebiscite":
        honest = trials.honest_margins.sum(axis=1) > 0
    assert (trials.flipped == (getattr(trials, game.model) & ~honest)).all()


@pytest.mark.parametrize("kind", ["districts", "rival"])
@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_workers_change_nothing(kind, backend, monkeypatch):
    from joblib import parallel_config

    played, options = arguments(kind, "drawn", StudentT(5) if kind == "rival" else None)
    options["statistics"] = {"lead": lambda t: np.where(t.tie, np.nan, t.margins[:, 0])}
    alone = simulate(*played, **options, n_jobs=1)
    monkeypatch.setattr("simulator.engine.parallel.POOL_WORTH_SECONDS", 0)
    with parallel_config(backend=backend):
        assert simulate(*played, **options, n_jobs=2) == alone
    assert np.concatenate([block.seats for block in alone.replay]).mean() == alone.seats.estimate


def test_a_margin_that_the_kernel_rounds_to_a_tie_is_shown_as_one():
    """The votes leave one race ahead by far less than float32 can tell."""
    game = Game(Stations([-5.0], 1.0), 100, 0, "parliamentary")
    honest = sample(game, s.NoStuffer(), s.NoInspector(), trials=8).honest_margins[3, 0]
    for beyond, wins in (1e-11, False), (1e-5, True):
        trials = sample(game, s.FixedStuffer([beyond - honest]), s.NoInspector(), trials=8)
        assert trials.parliamentary[3] == (trials.margins[3, 0] > 0) == wins


def test_a_certain_tie_is_no_win_whatever_binary_makes_of_it():
    game = Game(Stations([-0.3, 1], 0), 1, 0, "parliamentary")
    for distribution in None, Empirical([[-0.3, 1]], shares=False):
        trials = sample(
            game, s.FixedStuffer([0.1 + 0.2, 0]), s.NoInspector(), distribution=distribution
        )
        assert not trials.margins[:, 0].any() and trials.tie.all()


@pytest.mark.parametrize("kind", ["plain", "districts", "fine weights", "no sizes"])
def test_the_tipping_point_by_a_plain_loop(kind):
    game = GAMES.get(kind) or PLAIN.replace(stations=RACES.replace(size=None))
    trials = sample(game, s.RandomStuffer(), s.UniformInspector(), trials=300)
    stations, weight = game.stations, game.stations.races.weight
    size = 1 if stations.size is None else np.bincount(stations.race_of, stations.size)
    for margins, tipping in zip(trials.margins, trials.tipping_point, strict=True):
        ranked, seats = list(np.argsort(-margins / size)), 0
        while seats <= weight.sum() / 2:
            seats += weight[race := ranked.pop(0)]
        assert tipping == RACES.names[race]
    assert len(set(trials.tipping_point)) > 3


def test_the_frames_and_what_cannot_be_changed():
    played, options = arguments("rival in districts", "drawn", None)
    trials = pickle.loads(pickle.dumps(sample(*played, **options | {"trials": 7})))
    frame, races, booths = (trials.to_frame(by) for by in (None, "race", "station"))
    assert (len(trials), len(frame), len(races), len(booths)) == (7, 7, 42, 77)
    margins = races.pivot(index="trial", columns="race", values="margin")[list(RACES.names)]
    assert (margins.to_numpy() == trials.margins).all()
    left = booths.groupby("trial")["surviving"].sum()
    pd.testing.assert_series_equal(
        left, frame.set_index("trial").surviving_votes, check_names=False
    )
    assert "rival_surviving" in booths and "7 elections" in repr(trials)
    with pytest.raises(ValueError, match="read-only"):
        trials.margins[0, 0] = 1
    with pytest.raises(InputError, match="by must be"):
        trials.to_frame("seat")


def test_too_much_is_refused_and_arrays_by_station_only_when_they_are_read(monkeypatch):
    pair = s.EqualSpendStuffer(), s.ProportionalInspector()
    with pytest.raises(InputError, match=r"limit is 8,947,848 trials.*statistics="):
        sample(PLAIN, *pair, trials=10**10)
    monkeypatch.setattr("simulator.engine.trials.MAX_NUMBERS", 1_000_000)
    game = Game(Booths(RACES, ["n", "e"] * 100, size=9), 9, 4)
    trials = sample(game, *pair, trials=50_000)
    assert trials.margins.shape == (50_000, 6)
    for read in (lambda: trials.stuffing, lambda: trials.to_frame("station")):
        with pytest.raises(InputError, match="statistics="):
            read()
    with pytest.raises(InputError, match="the strategies' draws"):
        sample(game, s.RandomStuffer(), pair[1], trials=50_000)
