"""Drawing from what was announced."""

import json
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

import scenarios
from scenarios.cli import main
from simulator import InputError
from tests.support import ROOT

FIRST, SECOND = "61524 33416 25531 46612 24153", "35142 66213 41155 23464 51326"
GAME = "mine/us-2020.toml", "--min-inspection", 0.02


@pytest.fixture(autouse=True)
def scenario(blotto):
    blotto("init", "us-2020", "mine")


def record(path):
    return json.loads(Path(path).read_text())


@pytest.mark.parametrize(
    "game",
    [GAME, ("two-booths", "--objective", "win-probability"), ("au-2019", "--regions", "state")],
)
def test_the_file_alone_gives_the_record_that_the_scenario_gives(blotto, monkeypatch, game):
    announced = blotto.json("draw", *game, "--announce", "--settled", "s.json")["announcement"]
    blotto("draw", *game, "--secret", FIRST, "--record", "solved.json")
    shutil.rmtree("mine")
    monkeypatch.setattr("strategies.equilibrium.analysis_of", None)
    options = "--secret", FIRST, "--announced", announced, "--list", "l.csv"
    drawn = blotto.json("draw", "--settled", "s.json", *options)
    assert record("draw-record.json") == record("solved.json")
    assert (drawn["announcement"], drawn["matches_scenario"]) == (announced, None)
    checking = "--check", "draw-record.json", "--commitment", drawn["commitment"]
    assert blotto.json("draw", *checking, "--settled", "s.json")["valid"]


def test_an_amendment_is_settled_without_showing_the_earlier_draw(blotto):
    blotto("draw", *GAME, "--secret", FIRST, "--record", "first.json")
    amending = "draw", *GAME, "--inspectors", 7, "--amend", "first.json"
    announced = blotto.json(*amending, "--announce", "--settled", "public/s.json")["announcement"]
    blotto(*amending, "--secret", SECOND, "--record", "solved.json")
    shutil.rmtree("mine")
    assert record("public/s.json")["before"] == "../first.json"
    assert not {"selected", "secret"} & set(record("public/s.json"))

    drawing = "draw", "--settled", "public/s.json", "--secret"
    assert "needs a new secret" in blotto.error(*drawing, FIRST)
    assert blotto.json(*drawing, SECOND, "--record", "a.json")["announcement"] == announced
    Path("first.json").rename("moved.json")
    assert "give that draw's record with --amend" in blotto.error(*drawing, SECOND)
    assert "another, or changed" in blotto.error(*drawing, SECOND, "--amend", "solved.json")
    blotto(*drawing, SECOND, "--amend", "moved.json", "--record", "b.json")
    assert record("a.json") == record("b.json") == record("solved.json")


def test_a_scenario_is_compared_with_the_file_and_never_changes_the_draw(blotto):
    blotto("draw", *GAME, "--announce", "--settled", "s.json")
    header, *rows = Path("mine/us-2020.csv").read_text().splitlines()
    Path("reversed.csv").write_text("\n".join([header, *reversed(rows)]))
    Path("fewer.csv").write_text("\n".join([header, *rows[10:]]))
    commitments = set()
    for number, (options, fault) in enumerate(
        [
            ((), ""),
            (("--stations", "reversed.csv"), ""),
            (("--effectiveness", 0.9), "they differ at"),
            (("--stations", "fewer.csv"), "10 stations are in only one of them"),
        ]
    ):
        files = "--settled", "s.json", "--record", f"{number}.json", "--list", f"{number}.csv"
        drawn = blotto.json("draw", *GAME, *options, *files, "--secret", FIRST)
        assert drawn["matches_scenario"] == (not fault)
        assert fault in " ".join(drawn["notices"])
        commitments.add(drawn["commitment"])
    assert len(commitments) == 1


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_the_secret_can_come_from_standard_input(blotto, encoding):
    typed = f"{FIRST}\r\n".encode(encoding)
    assert CliRunner().invoke(main, ["draw", "us-2020", "--secret", "-"], typed).exit_code == 0
    assert record("draw-record.json")["secret"] == FIRST.replace(" ", "")


def test_an_empty_input_is_no_secret(blotto):
    assert "the secret must be" in blotto.error("draw", "us-2020", "--secret", "-")
    assert not Path("draw-record.json").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 1}, "no settled file"),
        ({"units": "many"}, "damaged: units"),
        ({"units": [1] * 51}, "do not fit"),
        ({"stay": [1] * 51}, "do not fit"),
        ({"inspector": "another"}, "does not match the announcement"),
    ],
)
def test_a_changed_file_draws_nothing(blotto, change, message):
    announced = blotto.json("draw", *GAME, "--announce", "--settled", "s.json")["announcement"]
    Path("s.json").write_text(json.dumps(record("s.json") | change))
    assert message in blotto.error("draw", "--settled", "s.json", "--announced", announced)
    assert not Path("draw-record.json").exists()


def test_what_does_not_go_with_a_settled_file_is_refused(blotto):
    blotto("draw", *GAME, "--announce", "--settled", "s.json")
    assert "never overwritten" in blotto.error("draw", *GAME, "--announce", "--settled", "s.json")
    assert "without a SCENARIO" in blotto.error("draw", "--settled", "s.json", "--inspectors", 3)
    assert "not the record" in blotto.error("draw", *GAME, "--amend", "s.json")
    other = blotto.json("draw", *GAME, "--inspectors", 3)["commitment"]
    checking = "draw", "--check", "draw-record.json", "--commitment", other
    assert "does not match" in blotto(*checking, "--settled", "s.json", status=1).stderr


def test_the_same_works_in_python(us):
    game = us.replace(min_inspection=0.02)
    first = scenarios.draw(game)
    scenarios.draw(game.replace(inspectors=6), amend=first).save_settled("s.json")
    with pytest.raises(InputError, match="give that draw's record with amend="):
        scenarios.draw_settled("s.json")
    drawn = scenarios.draw_settled("s.json", secret=FIRST, amend=first)
    assert drawn == scenarios.draw(game.replace(inspectors=6), secret=FIRST, amend=first)


@pytest.mark.parametrize(
    ("name", "announcement", "commitment"),
    [
        ("us", "5e2ddc56a6a93e756e76", "1254d7849502e36f51dd"),
        ("amendment", "7ce44bd0e44d480b9988", "8b383c689e5c15606b9f"),
    ],
)
def test_a_stored_settled_file_gives_the_draw_that_it_always_gave(name, announcement, commitment):
    path = ROOT / f"tests/scenarios/stored/settled-1/{name}.json"
    drawn = scenarios.draw_settled(path, secret=FIRST)
    assert (drawn.announcement[:20], drawn.commitment[:20]) == (announcement, commitment)
