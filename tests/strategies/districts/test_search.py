"""The stuffer's best reply among districts, and what `compare` makes of a search."""

import numpy as np
import pytest

import scenarios
import strategies
from scripts import district_misses, ordinary_games
from simulator import Booths, Game, Stations, StuffingLottery, exact_payoffs
from strategies.districts import replies
from tests.support import thorough_except


def gained(game, stuffer, inspector):
    return exact_payoffs(game, stuffer, inspector).seats - game.stations.honest_seats


def one_seat(booths=4, inspectors=2):
    seat = Stations({"x": -12}, 0.5)
    return Game(Booths(seat, ["x"] * booths), 100, inspectors, "parliamentary")


@pytest.mark.parametrize("seed", thorough_except([*range(12), 21, 36, 170, 175], 1, 21, 170))
def test_the_search_finds_what_the_oracle_does(seed):
    assert not district_misses.trial(seed).missed


def test_the_stuffer_heaps_its_votes_and_hopes():
    game, uniform = one_seat(), strategies.UniformInspector()
    reply = strategies.BestResponseStuffer(uniform)
    # (7.07, 7.07, 0, 0) carries the seat whenever neither booth is visited.
    assert gained(game, reply, uniform) > 0.9999 / 6


def test_the_stuffer_carries_other_districts_than_its_first_prices_show():
    seats = Stations({"x": -18.5, "y": -5.7, "z": -15.5}, [3.8, 7.7, 5.3], weight=[4, 4, 2])
    booths = Booths(seats, list("yxzy"), cost=[0.5, 0.23, 0.224, 1.15], cap=[5.4, *[np.inf] * 3])
    game, uniform = Game(booths, 261, 2, "parliamentary"), strategies.UniformInspector()
    known = gained(game, StuffingLottery([5.4, 23.7, 18.8, 5.6]), uniform)
    case = scenarios.compare(game, [], [uniform], trials=100).worst_cases[-1]
    assert case.payoff.exact >= known > 3.59 and case.searched


def test_the_search_works_on_a_sample_of_sets_in_a_larger_game():
    seats = Stations(np.full(10, -12.0), 0)
    game = Game(Booths(seats, np.arange(40) // 4 + 1), 300, 20, "parliamentary")
    stuffing = strategies.BestResponseStuffer(uniform := strategies.UniformInspector()).stuff(game)
    # 12 votes at one booth cost 144, and carry its seat half the time: two of those gain 1.
    result = scenarios.sweep(
        game, stuffer=StuffingLottery(stuffing), inspector=uniform, trials=20_000
    )
    assert result["seats_high"][0] > 1


def test_a_worst_case_is_never_milder_than_its_column(monkeypatch, blotto):
    class Gambler:
        def stuff(self, game):
            return StuffingLottery(50**0.5 * np.array([[1, 1, 0, 0], [0, 0, 1, 1]]))

    monkeypatch.setattr(replies, "_WORTH_SEARCHING", {})
    table = scenarios.compare(one_seat(), [Gambler()], [strategies.UniformInspector()], trials=100)
    worst = {(case.role, case.strategy): case for case in table.worst_cases}
    assert worst["inspector", "uniform"].payoff.best == table.matrix()["uniform"].max() > 0.16
    assert worst["stuffer", "Gambler"].payoff.best <= table.matrix().loc["Gambler"].min()
    assert "a search found" in table._repr_html_()


def test_an_exact_worst_case_is_not_called_a_search(two_booths):
    assert not any(case.searched for case in scenarios.compare(two_booths, trials=100).worst_cases)


def test_a_saturated_seat_does_not_get_the_game_refused():
    stations = Stations(
        [2.8, -8.7, -7.2, 11.6, -5.6],
        [8, 0.3, 3, 3, 0.3],
        weight=[1, 1, 3, 1, 3],
        cost=[1.4, 1.08, 0.59, 0.38, 2.51],
        power=[1.5, 3, 1.5, 2, 2],
        linear=[1, 0, 0, 0, 0],
        cap=[np.inf, np.inf, 3.1, np.inf, np.inf],
    )
    game = Game(stations, 122, 3, "parliamentary", effectiveness=[1, 0.3, 0.3, 0.3, 0.9])
    solution = strategies.solve(game)
    assert solution.certificate.relative_gap < 1e-5
    assert stations.costs.value(solution.stuffing_lottery.vectors).sum(axis=1).max() < 122 + 1e-7


@pytest.mark.parametrize("seed", thorough_except(range(16), *range(8)))
def test_ordinary_games_are_solved(seed):
    assert not ordinary_games.fault(seed)
