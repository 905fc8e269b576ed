"""Blends and exploitability: against reference values, brute force, and `verify`."""

import itertools

import numpy as np
import pytest

import scenarios
import strategies as s
from scripts.district_misses import district_game
from simulator import Game, InputError, Stations, exact_payoffs, sample, simulate
from tests.support import random_game, thorough_except, with_field_limits


class Gambler:
    """States no means."""

    def stuff(self, game):
        self.reach = game.stations.costs.stuffing_for(game.budget)
        return self

    def draw(self, rng, trials):
        return np.diag(self.reach)[rng.integers(len(self.reach), size=trials)]


def test_the_reference_curves(us):
    curves = scenarios.deviation_curves(us, ["equal-spend"], ["uniform"], shares=[0, 0.1, 0.5, 1])
    value = [1_731_612] * 2
    assert curves[["against_equilibrium", "worst_case"]].round().to_numpy().tolist() == [
        *(value, [1_730_008, 1_725_960], [1_702_690, 1_683_547], [1_634_571, 1_597_188]),
        *(value, [1_746_827, 1_750_315], [1_807_688, 1_890_161], [1_883_764, 2_183_680]),
    ]
    assert curves["proved"].all() and not curves["margin"].any()
    found = s.exploitability(us, "equal-spend", "uniform")
    assert found.total == pytest.approx(2_183_680 - 1_597_188, abs=1) and found.proved


@pytest.mark.parametrize("start", ["equilibrium", "random"])
@pytest.mark.parametrize("towards", ["uniform", "random", Gambler()])
def test_a_blend_spends_the_blended_money_and_states_its_true_means(start, towards):
    game = random_game(3, "powers").replace(inspectors=1)
    blend, costs, watch = (
        s.BlendedStuffer(towards, 0.3, start),
        game.stations.costs,
        s.NoInspector(),
    )
    money, *ends = (
        costs.value(sample(game, each, watch, trials=30_000).stuffing)
        for each in (blend, *blend.ends())
    )
    assert money.sum(axis=1) == pytest.approx(game.budget)
    blended = 0.7 * ends[0].mean(axis=0) + 0.3 * ends[1].mean(axis=0)
    assert money.mean(axis=0) == pytest.approx(blended, abs=0.004 * game.budget)
    votes = simulate(game, blend, s.UniformInspector(), trials=50_000).surviving_votes
    stated = towards == "uniform" or (start, towards) == ("equilibrium", "random")
    assert (votes.exact is not None) == stated
    assert abs(votes.best - votes.estimate) <= votes.high - votes.low


@pytest.mark.parametrize("design", ["systematic", "max-entropy"])
def test_an_inspectors_blend_keeps_the_quotas_and_is_linear_in_every_payoff(design):
    game = with_field_limits(random_game(8), 8)
    ends = s.EquilibriumInspector(design), s.ProportionalInspector()
    blend, stuffer = s.BlendedInspector(ends[1], 0.25, start=ends[0]), s.UniformStuffer()
    blended, *pure = (simulate(game, stuffer, each, trials=200_000) for each in (blend, *ends))
    p = 0.75 * pure[0].inspection_probabilities + 0.25 * pure[1].inspection_probabilities
    assert not np.allclose(p, pure[0].inspection_probabilities, atol=0.01)
    assert sample(game, stuffer, blend, trials=40_000).inspected.mean(0) == pytest.approx(
        p, abs=0.01
    )
    win = 0.75 * pure[0].parliamentary.best + 0.25 * pure[1].parliamentary.best
    assert blended.parliamentary.best == pytest.approx(
        win, abs=1e-9 if design == "systematic" else 0.004
    )


def test_what_a_blend_refuses(two_booths):
    with pytest.raises(InputError, match="share must be a number between 0 and 1"):
        s.BlendedStuffer("uniform", 1.5)
    with pytest.raises(InputError, match="no inspector 'random'"):
        s.BlendedInspector("random", 0.5)
    with pytest.raises(InputError, match="sends all the inspectors"):
        exact_payoffs(two_booths, s.NoStuffer(), s.BlendedInspector("none", 0.5))
    with pytest.raises(InputError, match="do not support a rival"):
        scenarios.deviation_curves(scenarios.load("rivals"))


def kinds(seed):
    plain = random_game(seed, "everything", most=6)
    plain = plain.replace(inspectors=max(1, plain.inspectors))
    parliament, rival = plain.replace(model="parliamentary"), {"rival_budget": plain.budget / 2}
    simple = random_game(seed, most=6).replace(inspectors=1)
    return {
        "plain": plain,
        "field": with_field_limits(plain, seed),
        "parliament": parliament,
        "parliament in the field": with_field_limits(parliament, seed),
        "districts": district_game(seed)[0],
        "to win": plain.replace(objective="win-probability"),
        "majority": parliament.replace(objective="win-probability"),
        "rival": simple.replace(**rival),
        "rival, fraud": simple.replace(**rival, commission="fraud"),
        "rival parliament": simple.replace(**rival, model="parliamentary"),
        "idle rival": plain.replace(rival_budget=0),
    }


@pytest.mark.parametrize("seed", thorough_except(range(4), 1))
@pytest.mark.parametrize("kind", kinds(0))
def test_it_agrees_with_verify(kind, seed):
    game = kinds(seed)[kind]
    for pair in ("equal-spend", "uniform"), ("equilibrium", "cheapest"), ("random", "equilibrium"):
        found, verified = s.exploitability(game, *pair), scenarios.verify(game, *pair, trials=10**5)
        other = verified.expected if game.objective == "expected" else verified.win_probability
        deviations = other.parties | {"inspector": other.inspector}
        for role, deviation in deviations.items():
            noise = 2 * (found.margin + deviation.gain.margin) + (1e-7 if found.proved else 2e-3)
            gain = getattr(found, role)
            assert gain == pytest.approx(max(0, deviation.gain.best), abs=noise), (pair, role)
            assert deviation.most is None or gain <= deviation.most + noise
        assert found.total == pytest.approx(sum(getattr(found, role) for role in deviations))
        assert found.proved or kind not in ("plain", "field", "parliament", "rival", "idle rival")
        assert not found.proved or kind != "districts" or found.margin == 0


@pytest.mark.parametrize("seed", thorough_except(range(3), 1))
@pytest.mark.parametrize("kind", [kind for kind in kinds(0) if not kind.startswith("rival")])
def test_no_blend_beats_the_equilibriums_bounds(kind, seed):
    game = kinds(seed)[kind]
    bounds = s.solve(game).certificate
    curves = scenarios.deviation_curves(
        game, ["all-in", "random"], ["uniform", "cheapest"], shares=[0.02, 0.4]
    )
    slack = 2 * curves["margin"] + (1e-8 if bounds.upper_proved and bounds.lower_proved else 2e-4)
    stuffer, values = curves["side"] == "stuffer", curves["against_equilibrium"]
    assert (values <= bounds.upper_bound + slack)[stuffer].all()
    assert (values >= bounds.lower_bound - slack)[~stuffer].all()
    assert ((curves["worst_case"] <= values) == stuffer)[curves["worst_case"] != values].all()


def test_a_gain_in_win_probability_by_brute_force_and_never_falsely_proved():
    game = Game(Stations([-3, -2, -1], 0.7, cost=[1, 2, 1]), 30, 1, objective="win-probability")
    z, p = np.array([3.0, 2, 2]), np.array([0.5, 0.3, 0.2])
    found = s.exploitability(game, s.FixedStuffer(z), s.FixedInspector(p))

    def wins(votes):
        return game.stations.plebiscite_chance(votes.sum(axis=-1, keepdims=True) - votes)

    cuts = np.array(list(itertools.combinations_with_replacement(np.linspace(0, 1, 301), 2)))
    grid = np.sqrt(np.diff(cuts, prepend=0, append=1) * 30 / [1, 2, 1])
    assert found.stuffer == pytest.approx((wins(grid) @ p).max() - wins(z) @ p, abs=1e-4)
    assert found.inspector == pytest.approx(wins(z) @ p - wins(z).min())
    assert not found.proved and found.unit == "win probability"


def test_a_plan_that_states_no_means_is_estimated_and_not_proved():
    game = Game(Stations([0, 0, 0], 1, cost=[1, 1, 4]), 4, 1)
    found = s.exploitability(game, Gambler(), "uniform")
    assert found.stuffer == pytest.approx(2 - 10 / 9, abs=found.margin)
    assert 0 < found.margin < 0.05 and not found.proved
