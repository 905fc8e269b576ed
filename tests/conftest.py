import json

import pytest
from click.testing import CliRunner
from hypothesis import settings

import scenarios
from scenarios.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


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
