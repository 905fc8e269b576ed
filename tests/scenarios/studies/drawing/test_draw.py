import hashlib
import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import scenarios
import strategies as s
from scenarios.studies.drawing import draw_recipe
from simulator import Game, InputError, InspectionLottery, Stations

SECRET = "00112233445566778899aabbccddeeff"


def frequencies(game, inspector, draws):
    secrets = (f"{number:032x}" for number in range(draws))
    return Counter(tuple(scenarios.draw(game, inspector, secret=x).stations) for x in secrets)


def test_frequencies_match_the_probabilities_and_give_little_away():
    p, draws = np.array([0.9, 0.6, 0.3, 0.2, 1, 0]), 8000
    game = Game(Stations(np.zeros(6), 1, names="abcdef"), 1, 3)
    sets = frequencies(game, s.FixedInspector(p), draws)
    seen = np.array([sum(n for chosen, n in sets.items() if name in chosen) for name in "abcdef"])
    assert {len(set(chosen)) for chosen in sets} == {3}
    assert (np.abs(seen / draws - p) <= 4 * np.sqrt(p * (1 - p) / draws)).all()
    assert len(sets) > len(s.Systematic(p).listing())


def test_an_inspector_that_lists_its_sets_keeps_them():
    game = Game(Stations(np.zeros(4), 1, names="abcd"), 1, 2)
    sets = frequencies(game, InspectionLottery([[0, 1], [2, 3]], [0.25, 0.75]), 3000)
    assert set(sets) == {("a", "b"), ("c", "d")}
    assert sets["a", "b"] / 3000 == pytest.approx(0.25, abs=0.03)


def test_the_dice_are_sha_256_as_specified():
    digest = hashlib.sha256(b"ballot-blotto draw 1" + b"key" + bytes(7) + b"\x01").hexdigest()
    dice = draw_recipe.Dice(b"key")
    dice.below(2)
    assert dice.below(1000) == int(digest, 16) % 1000


def test_a_draw_is_private_fresh_and_never_overwritten(blotto):
    first = blotto.json("draw", "us-2020", "--seed", 1)
    record = Path(first["record"])
    stored = json.loads(record.read_text())
    assert record.stat().st_mode & 0o777 == 0o600
    shown = blotto("draw", "us-2020", "--seed", 1, "--record", "second.json").output
    second = json.loads(Path("second.json").read_text())
    assert second["secret"] != stored["secret"]
    assert not {second["secret"], *second["selected"]} & set(shown.split())
    assert "never overwritten" in blotto.error("draw", "us-2020")
    checked = blotto.json("draw", "--check", record, "--commitment", first["commitment"].upper())
    assert checked["stations"] == stored["selected"]
    assert len(checked["stations"]) == 5


@pytest.mark.parametrize("field", ["selected", "secret", "units", "stations", "inspector"])
def test_a_changed_record_fails(blotto, us, field):
    drawn = scenarios.draw(us, secret=SECRET)
    Path("r.json").write_text(json.dumps(drawn.record | {field: drawn.record[field][::-1]}))
    outcome = blotto.json("draw", "--check", "r.json", "--commitment", drawn.commitment, status=1)
    assert not outcome["valid"]


def test_a_commitment_to_chosen_stations_fails(us, tmp_path):
    forged = scenarios.draw(us, secret=SECRET).record | {"selected": ["AK", "AL", "AR", "AZ", "CA"]}
    (tmp_path / "r.json").write_text(json.dumps(forged))
    with pytest.raises(InputError, match="do not follow from the secret"):
        scenarios.check_draw(tmp_path / "r.json", draw_recipe.commitment(forged))


def test_saving_a_record_again_is_no_change_but_a_second_key_is(us, tmp_path):
    drawn, path = scenarios.draw(us, secret=SECRET), tmp_path / "r.json"
    path.write_text(json.dumps(drawn.record, indent=4), encoding="utf-16", newline="\r\n")
    assert scenarios.check_draw(path, drawn.commitment).stations == drawn.stations
    path.write_text('{"selected": ["WY"], ' + json.dumps(drawn.record)[1:])
    with pytest.raises(InputError, match="repeated"):
        scenarios.check_draw(path, drawn.commitment)


def test_a_guessable_secret_is_refused(blotto):
    assert "hexadecimal" in blotto.error("draw", "us-2020", "--secret", "1234")


DICE = "35261 44125 63316 25543"


@pytest.mark.parametrize(
    ("secret", "guessable"),
    [
        ("0" * 20, True),
        ("1234567890" * 2, True),
        ("123456123456123456123", True),
        ("0" * 19 + "7", True),
        ("deadbeef" * 4, True),
        (DICE, False),
        ("9f3c0a7e5b1d48c26e0f7a93b5d4128c", False),
    ],
)
def test_a_secret_that_follows_a_pattern_is_a_warning(blotto, secret, guessable):
    notices = blotto.json("draw", "two-booths", "--secret", secret)["notices"]
    assert any("follows a pattern" in notice for notice in notices) == guessable


def test_no_message_shows_the_secret(blotto):
    twice = blotto("draw", "two-booths", "--secret", "1" * 20, "--secret", DICE, "--json")
    assert "given 2 times" in twice.stderr and "44125" not in twice.stdout + twice.stderr
    unquoted = blotto.error("draw", "two-booths", "--secret", *DICE.split())
    assert "in quotes" in unquoted and "44125" not in unquoted


def test_a_draw_that_was_killed_can_be_finished_as_the_rerun_says(blotto, tmp_path):
    blotto("draw", "us-2020", "--list", "whole.csv")
    said = blotto.error("draw", "us-2020", "--list", "again.csv")
    command = said.split("finish it with: blotto ")[1].split(". Or")[0]
    blotto(*command.replace("SCENARIO", "us-2020").replace("FILE", "again.csv").split())
    assert (tmp_path / "again.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()
    (tmp_path / "draw-record.json").write_text('{"format": 1, "des')
    assert "no whole record" in blotto.error("draw", "us-2020")


def test_a_write_that_fails_names_its_file(blotto, monkeypatch, tmp_path):
    def too_large(descriptor):
        raise OSError(27, "File too large")

    monkeypatch.setattr("os.fsync", too_large)
    said = blotto("draw", "two-booths", status=1).stderr
    assert "cannot write draw-record.json: File too large" in said and not any(tmp_path.iterdir())
