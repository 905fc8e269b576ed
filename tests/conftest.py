import itertools
import json

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

import scenarios
from scenarios.cli import main
from tests.scenarios.processes import HUNG

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def stopped_clock(monkeypatch):
    """No time passes for the solvers, and no line of progress comes, however slow the machine."""
    monkeypatch.setattr("strategies.deadline.monotonic", lambda: 0.0)
    for pause in ("_FIRST_LINE", "_LONGEST_PAUSE"):
        monkeypatch.setattr(f"scenarios.reports.terminal.{pause}", 100 * HUNG)


@pytest.fixture
def ticking_clock(stopped_clock, monkeypatch):
    """Each look that a solver takes at the clock takes a second. Returns the count of looks."""
    looks = itertools.count()
    monkeypatch.setattr("strategies.deadline.monotonic", lambda: next(looks))
    return looks


@pytest.fixture(scope="session")
def us():
    return scenarios.load("us-2020").game


@pytest.fixture(scope="session")
def college():
    return scenarios.load("us-2020-college").game


@pytest.fixture(scope="session")
def two_booths():
    return scenarios.load("two-booths").game


class Blotto:
    """The command, run in this process."""

    def __call__(self, *arguments, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    def json(self, *arguments, status=0):
        output = self(*arguments, "--json", status=status).stdout
        return json.loads(output, parse_constant=lambda name: pytest.fail(f"{name} in JSON"))

    def error(self, *arguments):
        result = self(*arguments, status=2)
        assert not result.stdout
        return result.stderr


@pytest.fixture
def blotto(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Blotto()
