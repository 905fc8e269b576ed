import numpy as np
import pytest
from scipy.special import beta

import strategies as s
from simulator import Game, InputError, Stations, check_strategy, exact_payoffs
from strategies.registry import Registry
from tests.support import COST_KINDS, exponential_cost, random_game


def every_strategy(game):
    solution = s.solve(game)
    arguments = {
        s.FixedStuffer: [solution.stuffing],
        s.FixedInspector: [solution.inspection_probabilities],
        s.BlendedStuffer: ["random", 0.3],
        s.BlendedInspector: ["uniform", 0.3],
        s.BestResponseStuffer: [s.UniformInspector()],
        s.BestResponseInspector: [s.RandomStuffer()],
    }
    for strategy in (*s.STUFFERS.values(), *s.INSPECTORS.values()):
        yield strategy(*arguments.get(strategy, []))
    yield from map(s.EquilibriumInspector, ["pivotal", "max-entropy"])


GAMES = {kind: random_game(4, kind).replace(inspectors=2) for kind in COST_KINDS} | {
    "no budget": random_game(4).replace(budget=0),
    "no inspectors": random_game(4).replace(inspectors=0),
    "all inspected": Game(Stations([1, -1], 1, size=[0, 1]), 3, 2),
    "one station": Game(Stations([-1], 1, size=1), 3, 0),
    "rich": random_game(4, "caps").replace(budget=1e9),
    "function": Game(Stations([0, 1, -1], 1, size=[1, 2, 90], cost=exponential_cost(2)), 3, 2),
    "parliament": random_game(4, "everything", model="parliamentary"),
}


@pytest.mark.parametrize("name", GAMES)
def test_every_strategy_keeps_the_contract(name):
    for strategy in every_strategy(GAMES[name]):
        check_strategy(strategy, GAMES[name], trials=5000)


@pytest.mark.parametrize(
    ("name", "votes"),
    [
        ("equilibrium", 1_731_612),
        ("cheapest", 1_820_448),
        ("largest", 1_886_675),
        ("uniform", 2_183_680),
        ("none", 2_421_036),
    ],
)
def test_what_each_inspector_concedes(us, name, votes):
    inspector = s.INSPECTORS[name]()
    exact = exact_payoffs(us, s.BestResponseStuffer(inspector), inspector)
    assert exact.surviving_votes == pytest.approx(votes, abs=0.5)


@pytest.mark.parametrize(
    ("name", "votes"),
    [("equal-spend", 1_597_188), ("water-filling", 1_368_848), ("uniform", 1_212_572)],
)
def test_what_each_stuffer_guarantees(us, name, votes):
    stuffer = s.STUFFERS[name]()
    exact = exact_payoffs(us, stuffer, s.BestResponseInspector(stuffer))
    assert exact.surviving_votes == pytest.approx(votes, abs=0.5)


SMALL = Game(
    Stations(
        [9, -1, 2, -30],
        [1, 1, 4, 1],
        cost=[1, 4, 1, 2],
        cap=[1, 9, 9, 9],
        size=[1, 1, 2, 96],
        names="abcd",
    ),
    budget=13,
    inspectors=2,
)


@pytest.mark.parametrize(
    ("stuffer", "stuffing"),
    [
        (s.EqualSpendStuffer(), [1, 1, 2, 2**0.5]),
        (s.UniformStuffer(), [1, *[(12 / 7) ** 0.5] * 3]),
        (s.AllInStuffer(), [0, 0, 13**0.5, 0]),
        (s.AllInStuffer("a"), [1, 0, 0, 0]),
        (s.ClosestRacesStuffer(2), [0, (6.5 / 4) ** 0.5, 6.5**0.5, 0]),
    ],
)
def test_baseline_stuffers_do_what_they_say(stuffer, stuffing):
    assert stuffer.stuff(SMALL) == pytest.approx(stuffing)


def test_baseline_inspectors_do_what_they_say():
    assert s.LargestInspector().inspect(SMALL).tolist() == [2, 3]
    assert s.CheapestInspector().inspect(SMALL).tolist() == [2, 3]
    assert s.ClosestRacesInspector().inspect(SMALL).tolist() == [1, 2]
    assert s.ProportionalInspector().inspect(SMALL).probabilities == pytest.approx(
        [0.25, 0.25, 0.5, 1]
    )


def test_the_random_stuffers_mean_has_its_closed_form(us):
    votes = (us.budget / us.stations.costs.cost) ** 0.5 * beta(1.5, 50) / beta(1, 50)
    exact = exact_payoffs(us, s.RandomStuffer(), s.NoInspector())
    assert exact.surviving_votes == pytest.approx(votes.sum(), rel=1e-9)


def test_labels_carry_parameters():
    assert s.EquilibriumInspector().label == "equilibrium"
    assert s.EquilibriumInspector("pivotal").label == "equilibrium:design=pivotal"
    assert s.FixedStuffer(np.zeros(3)).label == "fixed"


def test_a_registry_keeps_its_names_apart():
    registry = Registry("stuffer")
    registry.register("none")(s.NoStuffer)
    with pytest.raises(InputError, match="already a stuffer"):
        registry.register("none")(type("Mine", (), {"__module__": "mine"}))
    with pytest.raises(InputError, match="Did you mean 'none'"):
        registry.find("nome")
