import numpy as np
import pytest

import scenarios
import strategies as s
from scripts.search_misses import MISS, trial
from simulator import Game, Stations, StuffingLottery, exact_payoffs
from strategies.analyses import analysis_of
from strategies.winning.models.win_model import uninspected_by
from tests.support import thorough_except


@pytest.mark.parametrize("seed", thorough_except([*range(20), 226, 234], 0, 1, 2, 4, 234))
def test_the_search_matches_an_oracle_in_hard_games(seed):
    played = trial(seed)
    assert played.found >= played.oracle - (MISS if played.sd else 1e-12)


@pytest.mark.parametrize(
    ("name", "error"),
    [("us-2020-college", 2e-4), pytest.param("uk-2019", 5e-5, marks=pytest.mark.thorough)],
)
def test_a_guide_is_near_the_convolved_value(name, error):
    game = scenarios.load(name).game
    stuffing, rng = s.solve(game).stuffing, np.random.default_rng(0)
    sets = s.UniformInspector().inspect(game).draw(rng, 2)
    exact = [
        exact_payoffs(game, StuffingLottery(stuffing), s.FixedInspector(1 - free)).parliamentary
        for free in uninspected_by(sets, len(stuffing))
    ]
    analysis = analysis_of(game)
    for model, within in (analysis.models.guide, error), (analysis.models.exact, 2e-9):
        found = model(stuffing).against(uninspected_by(sets, len(stuffing)))
        assert found == pytest.approx(exact, abs=within)


@pytest.mark.parametrize("near_one", [False, True])
@pytest.mark.parametrize(
    ("model", "count", "swing"),
    [
        ("plebiscite", 5, 0),
        ("parliamentary", 5, 0),
        ("parliamentary", 5, 0.5),
        ("parliamentary", 300, 0.5),
    ],
)
def test_a_tail_models_slopes_are_its_derivatives(model, count, swing, near_one):
    rng = np.random.default_rng(count)
    mean = rng.normal(5 if near_one else -5, 1, count)
    stations = Stations(mean, 1, weight=rng.integers(1, 4, count), swing=swing or None)
    wins_of = analysis_of(Game(stations, 9, 1, model=model)).models.tail(near_one=near_one)
    stuffing, direction = rng.random((2, count))
    mix = uninspected_by(np.array([[0], [3]]), count), np.array([0.3, 0.7])
    value, slopes = wins_of(stuffing).gradient(*mix)
    ahead, behind = (
        wins_of(stuffing + h * direction).against(mix[0]) @ mix[1] for h in (1e-5, -1e-5)
    )
    assert 0 < (-value if near_one else value) < 1e-7
    assert slopes @ direction == pytest.approx((ahead - behind) / 2e-5, rel=1e-5, abs=0)


def test_the_time_limit_ends_a_search_from_within(college, ticking_clock):
    """A full search looks at the clock hundreds of times."""
    small = college.replace(
        stations=Stations.from_frame(college.stations.to_frame()[:25], "correlated")
    )
    solution = s.solve(small.replace(objective="win-probability"), time_limit=40)
    assert solution.method == "double-oracle" and not solution.converged
    assert next(ticking_clock) < 50
    pair = solution.stuffing_lottery, solution.inspection_lottery
    assert solution.value == pytest.approx(exact_payoffs(small, *pair).parliamentary, abs=1e-8)


@pytest.mark.thorough
def test_progress_is_reported_throughout(us):
    told = []
    game = us.replace(model="parliamentary", objective="win-probability")
    s.solve(game, progress=lambda done, total: told.append(done / total))
    assert len(told) > 1 and told == sorted(told)
    told.clear()
    scenarios.plan(us, max_win=0.5, progress=lambda done, total: told.append(done / total))
    assert told == sorted(told) and max(np.diff(told)) < 0.1 and told[-1] == 1
