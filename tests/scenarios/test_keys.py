"""The table of keys agrees with the functions that the keys are for, and drives all the rest."""

import inspect
import subprocess
import sys
from typing import get_args

import pytest

import scenarios
from scenarios.keys import KEYS, Keys, keys_for
from scenarios.spelling import flag_of
from simulator import Game, InputError, simulate
from simulator.elections import Model
from simulator.engine.options import MAX_SEED, MAX_TRIALS, MIN_PRECISION
from simulator.estimates import LEAST_CONFIDENCE, MOST_CONFIDENCE
from simulator.game import Commission, Objective
from simulator.result import Method
from simulator.stations import Margins
from strategies import solve
from strategies.equilibrium import MIN_TOLERANCE


@pytest.mark.parametrize(("function", "least"), [(Game, 9), (simulate, 4), (solve, 1)])
def test_the_defaults_are_the_librarys(function, least):
    defaults = {
        name: parameter.default
        for name, parameter in inspect.signature(function).parameters.items()
        if hasattr(Keys, name) and name not in ("tolerance", *keys_for("players"))
    }
    assert len(defaults) >= least
    assert defaults == {name: getattr(Keys, name) for name in defaults}


def test_the_limits_and_choices_are_the_librarys():
    assert (KEYS["trials"].most, KEYS["seed"].most) == (MAX_TRIALS, MAX_SEED)
    assert (KEYS["precision"].least, KEYS["tolerance"].least) == (MIN_PRECISION, MIN_TOLERANCE)
    assert (KEYS["confidence"].least, KEYS["confidence"].most) == (
        LEAST_CONFIDENCE,
        MOST_CONFIDENCE,
    )
    kinds = Model, Objective, Commission, Method, Margins
    names = "model", "objective", "commission", "method", "margins"
    assert [KEYS[name].choices for name in names] == list(map(get_args, kinds))


def test_every_key_is_an_option_of_run(blotto):
    shown = blotto("run", "--help").stdout
    assert [name for name in KEYS if f"{flag_of(name)} " not in shown] == ["description"]


@pytest.mark.parametrize(
    ("key", "value", "rule"),
    [
        ("budget", -1, "greater than or equal to 0, not -1"),
        ("budget", float("nan"), "finite number"),
        ("trials", 1e13, "less than or equal to 1000000000000"),
        ("trials", 2.5, "a whole number"),
        ("trials", True, "a whole number"),
        ("time_limit", 0, "greater than 0"),
        ("precision", 1, "less than 1"),
        ("effectiveness", "120%", "between 0 and 1"),
        ("quotas", {"North": -1}, "for region 'North' should be greater"),
    ],
)
def test_a_value_beyond_its_limit_is_named(key, value, rule):
    with pytest.raises(InputError, match=f"^{key} .*{rule}"):
        scenarios.load("two-booths", **{key: value})


def test_the_table_imports_nothing_heavy():
    code = "import sys, scenarios.cli; print({'numpy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
