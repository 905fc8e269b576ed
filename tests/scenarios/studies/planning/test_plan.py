import json
import shlex
from collections import Counter

import pytest

import scenarios
import strategies as s
from simulator import exact_payoffs


def test_the_papers_last_figure(blotto):
    plan = blotto.json("plan", "us-2020", "--budget", 8e6, "--max-win", 0.5)
    (answer,) = plan["budgets"]
    assert (plan["inspectors"], answer["enough_proved"], answer["fewest_proved"]) == (
        20,
        True,
        True,
    )
    curve = {point["inspectors"]: point["win_probability"] for point in answer["curve"]}
    assert [curve[k] for k in (0, 10, 19, 20)] == pytest.approx(
        [0.62251, 0.53862, 0.50127, 0.49769], abs=5e-6
    )
    assert min(answer["naive"].values()) >= 20
    game = scenarios.load("us-2020", budget=8e6).game
    for name in ("largest", "cheapest", "closest-races"):
        inspector, needed = s.INSPECTORS[name](), answer["naive"][name]
        too_few, enough = (
            exact_payoffs(
                game.replace(inspectors=k), s.BestResponseStuffer(inspector), inspector
            ).plebiscite
            for k in (needed - 1, needed)
        )
        assert too_few > 0.5 >= enough


@pytest.mark.parametrize("objective", ["expected", "win-probability"])
def test_the_stuffer_may_gamble(two_booths, objective):
    plan = scenarios.plan(
        two_booths.replace(objective=objective), max_win=0.1, budgets=[20_000, 100]
    )
    assert [budget.inspectors for budget in plan.budgets] == [0, 2]
    assert plan.inspectors == 2
    assert plan.budgets[1].curve[1].win_probability == pytest.approx(0.43665, abs=1e-5)
    assert plan.budgets[1].fewest_proved == (objective == "win-probability")


@pytest.mark.thorough
def test_a_lift_is_measured_from_the_honest_election():
    game = scenarios.load("five-booths", model="parliamentary").game
    honest = exact_payoffs(game, s.NoStuffer(), s.NoInspector()).parliamentary
    plan = scenarios.plan(game, max_lift=0.25)
    curve = [point.win_probability for point in plan.budgets[0].curve]
    assert plan.target == pytest.approx(honest + 0.25)
    assert curve[plan.inspectors - 1] > plan.target >= curve[plan.inspectors]
    assert scenarios.plan(game, max_lift=0).inspectors == 5


def test_no_number_may_be_enough(blotto):
    assert blotto.json("plan", "five-booths", "--max-win", 0.1)["inspectors"] is None
    assert (
        "No number of inspectors is enough"
        in blotto("plan", "five-booths", "--max-win", 0.1).stdout
    )


@pytest.mark.parametrize("options", [[], ["--max-win", 0.5, "--max-lift", 0.1], ["--max-win", 50]])
def test_the_target_must_be_one_probability(blotto, options):
    assert "Error" in blotto.error("plan", "two-booths", *options)


WARDS = "station,mean,sd,cost,ward\n" + "".join(
    f"s{n},{-3 - n % 4},6,{0.5 + n % 5 / 4},{'ABC'[n % 3]}\n" for n in range(18)
)


@pytest.mark.parametrize(
    ("in_file", "options"),
    [
        ("quotas = {C = 1}\ninspectors = 4", []),
        ("quotas = {A = 2, B = 1, C = 1}", ["--false-votes", 30, "--false-votes", 45]),
        ("inspector = 'uniform'", ["--quota", "A=2", "--quota", "B=1", "--quota", "C=1"]),
        ("inspectors = 3", ["--quota", "C=2", "--budget", 150, "--effectiveness", "90%"]),
    ],
)
def test_the_printed_command_draws_what_was_assessed(blotto, tmp_path, in_file, options):
    (tmp_path / "w.csv").write_text(WARDS)
    (tmp_path / "my w.toml").write_text(f"stations='w.csv'\nbudget=120\nregions='ward'\n{in_file}")
    planned = blotto.json("plan", "my w.toml", "--max-lift", 0.03, *options)
    assert planned["command"] in blotto("plan", "my w.toml", "--max-lift", 0.03, *options).stdout
    drawn = blotto.json(*shlex.split(planned["command"])[1:])
    record = json.loads((tmp_path / drawn["record"]).read_text())
    region = dict(zip(record["stations"], record["regions"], strict=True))
    assert Counter(map(region.get, record["selected"])) == planned["quotas"]
    assert drawn["inspectors"] == planned["inspectors"] > 4
    assert (drawn["budget"], record["inspector"]) == (
        planned["budgets"][-1]["budget"],
        "equilibrium",
    )


def test_the_answer_names_the_exponent_and_what_its_votes_count(blotto):
    printed = blotto("plan", "five-booths", "--max-win", 0.9).stdout
    assert "has the exponent 2 to 4. Nobody has measured that" in printed.splitlines()[1]
    assert "which buys at most" in printed and "the best response found plays" in printed
