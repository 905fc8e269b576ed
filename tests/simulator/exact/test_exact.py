import numpy as np
import pytest
from scipy import integrate
from scipy.stats import binom, multivariate_normal, norm

from simulator import Game, InspectionLottery, Stations, StuffingLottery, exact_payoffs, simulate
from simulator.exact.convolution import against_threshold
from strategies import EquilibriumInspector, EquilibriumStuffer, NoInspector, NoStuffer
from tests.support import brute_force_seats, brute_force_wins, random_game


@pytest.mark.parametrize("seed", range(15))
def test_mixed_pairs_agree_with_brute_force(seed):
    game, rng = random_game(seed, most=7).replace(budget=1e6), np.random.default_rng(seed)
    stations, count = game.stations, len(game.stations)
    stuffer = StuffingLottery(rng.uniform(0, 2, (2, count)), [0.3, 0.7])
    sets = [rng.permutation(count)[: game.inspectors] for _ in range(3)]
    inspector = InspectionLottery(sets, [0.5, 0.2, 0.3])
    distribution, plebiscite = np.zeros(int(stations.weight.sum()) + 1), 0
    for vector, x in zip(stuffer.vectors, stuffer.chances, strict=True):
        for inspected, q in zip(sets, inspector.chances, strict=True):
            plebiscite += x * q * brute_force_wins(game, vector, inspected)[0]
            surviving = np.where(np.isin(range(count), inspected), 0, vector)
            for seats, chance in brute_force_seats(stations, surviving).items():
                distribution[int(seats)] += x * q * chance
    seats, half = np.arange(len(distribution)), stations.weight.sum() / 2
    exact = exact_payoffs(game, stuffer, inspector)
    assert exact.seat_distribution == pytest.approx(distribution, abs=1e-13)
    assert exact.parliamentary == pytest.approx(distribution[seats > half].sum(), abs=1e-13)
    assert exact.tie == pytest.approx(distribution[seats == half].sum(), abs=1e-13)
    assert exact.seats == pytest.approx(distribution @ seats)
    assert exact.plebiscite == pytest.approx(plebiscite)


@pytest.mark.parametrize("weight", [[1], [0, 2], [9, 1, 1], [3, 2, 2, 1], [4, 1, 0, 2, 2]])
@pytest.mark.parametrize("rows", [1, 70])
def test_convolving_in_halves_agrees_with_brute_force(weight, rows):
    scores = np.random.default_rng(0).normal(size=(rows, len(weight)))
    seats = brute_force_seats(Stations(scores[-1], 1, weight=weight), 0)
    half = sum(weight) / 2
    expected = [sum(chance for total, chance in seats.items() if total > half), seats.get(half, 0)]
    found = against_threshold(scores, np.array(weight, dtype=float), sum(weight) / 2)
    assert found[-1] == pytest.approx([*expected, 1 - expected[0]])


def test_tiny_tails_keep_their_digits():
    exact = exact_payoffs(Game(Stations([-3] * 101, 1), 0, 0), NoStuffer(), NoInspector())
    assert exact.parliamentary == pytest.approx(binom.sf(50, 101, norm.cdf(-3)), rel=1e-9, abs=0)
    assert exact.plebiscite == pytest.approx(norm.cdf(-3 * 101**0.5), rel=1e-9, abs=0)


@pytest.mark.parametrize(("count", "swing"), [(3, 0.5), (5, 0.995), (301, 0.7)])
def test_one_swing_agrees_with_adaptive_quadrature(count, swing):
    def integrand(factor):
        station = norm.cdf((-0.3 + swing * factor) / np.sqrt(1 - swing**2))
        return norm.pdf(factor) * binom.sf(count // 2, count, station)

    game = Game(Stations([-0.3] * count, 1, swing=swing), 0, 0)
    expected = integrate.quad(integrand, -9, 9, points=[0.3 / swing], epsabs=1e-12, limit=200)[0]
    exact = exact_payoffs(game, NoStuffer(), NoInspector())
    assert exact.parliamentary == pytest.approx(expected, abs=1e-9)


def test_opposite_swings_agree_with_the_bivariate_normal():
    game = Game(Stations([0.4, -0.2], 1, swing=[0.8, -0.6]), 0, 0)
    both = multivariate_normal(cov=[[1, -0.48], [-0.48, 1]]).cdf([0.4, -0.2])
    assert exact_payoffs(game, NoStuffer(), NoInspector()).parliamentary == pytest.approx(both)


def test_reference_values_of_the_us_game(us):
    honest = exact_payoffs(us, NoStuffer(), NoInspector())
    assert us.stations.total_mean == pytest.approx(-866_200.74, abs=0.005)
    assert us.stations.total_sd == pytest.approx(4_163_336, abs=0.5)
    assert (honest.plebiscite, honest.parliamentary, honest.tie) == pytest.approx(
        (0.4175932, 0.3042065, 0.0090424), abs=5e-8
    )
    assert honest.seats == pytest.approx(247.14479, abs=5e-6)
    stuffed = exact_payoffs(us, EquilibriumStuffer(), EquilibriumInspector())
    assert stuffed.plebiscite == pytest.approx(0.5823327, abs=5e-8)


def test_reference_values_under_the_national_swing(college):
    game = college.replace(model="plebiscite")
    honest = exact_payoffs(game, NoStuffer(), NoInspector())
    stuffed = exact_payoffs(game, EquilibriumStuffer(), EquilibriumInspector())
    assert game.stations.total_sd == pytest.approx(13_597_115, abs=0.5)
    assert (honest.plebiscite, stuffed.plebiscite, honest.parliamentary) == pytest.approx(
        (0.4746027, 0.5253742, 0.4598689), abs=5e-8
    )


def test_the_design_does_not_matter_where_every_draw_cancels_the_same_votes(us):
    exact = exact_payoffs(us, EquilibriumStuffer(), EquilibriumInspector("pivotal"))
    assert exact.plebiscite == pytest.approx(0.5823327, abs=5e-8)
    assert exact.parliamentary is None


@pytest.mark.parametrize(("mean", "swing"), [(-70, 8), (-95, 8), (-50, 3), (70, 8), (90, -7)])
def test_far_tails_under_a_swing(mean, swing):
    def rarer(factor):
        each = norm.cdf((abs(swing) * factor - abs(mean)) / (100 - swing**2) ** 0.5)
        return norm.pdf(factor) * binom.sf(4, 9, each)

    truth = integrate.quad(rarer, 0, 20, epsabs=0, epsrel=1e-10, points=range(1, 20))[0]
    game = Game(Stations(np.full(9, mean), 10, swing=swing), 0, 0)
    exact = exact_payoffs(game, NoStuffer(), NoInspector())
    assert 1e-33 < truth < 1e-15
    found = min(exact.parliamentary, exact.losses["parliamentary"])
    assert found == pytest.approx(truth, rel=1e-6, abs=0)


@pytest.mark.parametrize("factor", [0.5, 0.1, 1 / 3, np.pi, 1000, 1e9, 1e-9])
def test_weights_with_a_common_factor_are_the_same_parliament(us, factor):
    scaled = us.replace(stations=us.stations.replace(weight=us.stations.weight * factor))
    pair = EquilibriumStuffer(), EquilibriumInspector()
    plain, other = (simulate(game, *pair, trials=3000) for game in (us, scaled))
    assert (other.parliamentary, other.tie) == (plain.parliamentary, plain.tie)
    assert other.seats.estimate == pytest.approx(plain.seats.estimate * factor)
    assert other.seat_distribution.seats == pytest.approx(plain.seat_distribution.seats * factor)
    assert (other.seat_distribution.simulated == plain.seat_distribution.simulated).all()


def test_the_distribution_has_every_whole_total():
    exact = exact_payoffs(Game(Stations([0, 0], 1, weight=2), 0, 0), NoStuffer(), NoInspector())
    assert exact.seat_distribution.tolist() == [0.25, 0, 0.5, 0, 0.25]
