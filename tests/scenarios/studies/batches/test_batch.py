import errno
import json
from pathlib import Path
from unittest.mock import Mock

import pandas as pd
import pytest

import scenarios
from scenarios.studies.batches.batch_folder import BatchFolder
from scripts.reproduce_paper import PUBLISHED

TABLE = "station,mean,sd\na,0,1\nb,-1,1\nc,-1,2\n"
SWEEP = 'stations = "s.csv"\ntrials = 500\n[sweep]\nbudget = [1, 4]\ninspectors = [0, 1, 2]\n'
PICKY = """
class Picky:
    def stuff(self, game):
        return [1 / (game.inspectors - 1) ** 2, 0, 0]
"""


@pytest.fixture(autouse=True)
def inputs(blotto):
    Path("s.csv").write_text(TABLE)
    Path("s.toml").write_text(SWEEP)


def work_done(blotto, *options, status=0):
    summary = blotto.json("batch", "s.toml", "--out", "out", "--jobs", 1, *options, status=status)
    return summary["computed"], summary["reused"]


def test_one_command_gives_the_papers_table(blotto):
    blotto("batch", "paper-table-1", "--out", "out", "--trials", 1000)
    results = pd.read_csv("out/results.csv")
    votes, wins = zip(*(row for rows in PUBLISHED.values() for row in rows), strict=True)
    assert results["inspectors"].tolist() == [2, 5, 8, 10] * 4
    assert (
        abs(results["surviving_votes_exact"] - list(votes)) <= 1 + 3e-6 * results["surviving_votes"]
    ).all()
    assert results["plebiscite_exact"].tolist() == pytest.approx(wins, abs=5e-6)


def test_a_cell_equals_its_run_and_the_manifest_tells_how(blotto):
    work_done(blotto)
    row = pd.read_csv("out/results.csv", converters={"parliamentary_low": float}).iloc[4]
    run = blotto.json("run", "s.toml", "--budget", 4, "--inspectors", 1)
    assert (row["parliamentary"], row["parliamentary_low"]) == (
        run["parliamentary"]["estimate"],
        run["parliamentary"]["low"],
    )
    manifest = json.loads(Path("out/manifest.json").read_text())
    assert (manifest["format"], manifest["seeds"], list(manifest["inputs"])) == (
        1,
        [0],
        ["s.toml", "s.csv"],
    )
    assert "numpy" in manifest["versions"]


def test_a_rerun_computes_only_what_is_missing_or_changed(blotto, monkeypatch):
    assert work_done(blotto) == (6, 0)
    first = Path("out/results.csv").read_bytes()
    lost, damaged, *_ = Path("out/cells").iterdir()
    lost.unlink()
    damaged.write_text('{"key"')
    assert work_done(blotto) == (2, 4)
    assert Path("out/results.csv").read_bytes() == first
    Path("s.toml").write_text("# a comment\n" + SWEEP.replace("[1, 4]", "[9, 1.0, 4]"))
    assert work_done(blotto) == (3, 6)
    assert work_done(blotto, "--seed", 1) == (9, 0)
    Path("s.csv").write_text(TABLE.replace("a,0", "a,0.1"))
    assert work_done(blotto) == (9, 0)
    monkeypatch.setattr("scenarios.reading.cells.code_digest", lambda: "a later release")
    assert work_done(blotto) == (9, 0)


def test_a_failing_cell_is_reported_and_the_others_finish(blotto):
    Path("mine.py").write_text(PICKY)
    assert work_done(blotto, "--stuffer", "mine.py:Picky", status=1) == (4, 0)
    results = pd.read_csv("out/results.csv")
    assert (
        results["error"].notna().tolist()
        == results["plebiscite"].isna().tolist()
        == [False, True, False] * 2
    )
    assert "ZeroDivisionError" in results["error"][1]
    assert work_done(blotto, "--stuffer", "mine.py:Picky", status=1) == (0, 4)
    Path("mine.py").write_text(PICKY.replace("- 1", "+ 1"))
    assert work_done(blotto, "--stuffer", "mine.py:Picky") == (6, 0)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("inspectors = [1, 4]", "more than the 3 stations"),
        (
            'inspectors = [1]\ninspector = ["uniform", "largest"]',
            "inspector = largest.*`size` column",
        ),
        ("inspectors = [1]\nseed = {from = 1, to = 99999, step = 1}", "limit is 100,000"),
    ],
)
def test_nothing_runs_unless_the_whole_batch_is_valid(line, message):
    Path("bad.toml").write_text(SWEEP.replace("inspectors = [0, 1, 2]", line))
    with pytest.raises(ValueError, match=message):
        scenarios.batch(["s.toml", "bad.toml"], "out")
    assert not Path("out").exists()


def test_a_strategy_remembers_nothing_from_another_cell(blotto):
    Path("mine.py").write_text(
        "class Tiring:\n votes = 2\n"
        " def stuff(self, game): self.votes /= 2; return [self.votes, 0, 0]"
    )
    work_done(blotto, "--stuffer", "mine.py:Tiring", "--inspector", "none")
    assert pd.read_csv("out/results.csv")["surviving_votes"].tolist() == [1] * 6


def test_a_second_batch_on_the_folder_is_refused(blotto):
    with BatchFolder(Path("out")).locked():
        assert "another batch is running" in blotto.error("batch", "s.toml", "--out", "out")
    assert work_done(blotto) == (6, 0)


def test_a_full_disk_loses_nothing(blotto, monkeypatch):
    work_done(blotto)
    before, replace = Path("out/results.csv").read_bytes(), Path.replace

    def until_full(path, target):
        if len(list(Path("out/cells").glob("*.json"))) >= 8:
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", until_full)
        message = blotto("batch", "s.toml", "--out", "out", "--seed", 1, status=1).stderr
    assert "cannot write out/cells/" in message
    assert "No space left" in message
    assert Path("out/results.csv").read_bytes() == before
    assert work_done(blotto, "--seed", 1) == (4, 2)


def test_no_file_of_the_users_is_overwritten(blotto):
    Path("results.csv").write_text(TABLE)
    assert "one of the inputs" in blotto.error(
        "batch", "s.toml", "--stations", "results.csv", "--out", "."
    )
    assert "not written by a batch" in blotto.error("batch", "s.toml", "--out", ".")
    assert Path("results.csv").read_text() == TABLE


def test_a_folder_of_a_later_format_is_left_alone(blotto):
    Path("out").mkdir()
    Path("out/manifest.json").write_text('{"format": 2}')
    assert "format 2" in blotto.error("batch", "s.toml", "--out", "out")


@pytest.mark.parametrize("error", [OSError(errno.ENOLCK, "No locks"), NotImplementedError()])
def test_a_file_system_without_locks_is_explained(blotto, monkeypatch, error):
    monkeypatch.setattr("filelock.FileLock.acquire", Mock(side_effect=error))
    assert "without locks" in blotto.error("batch", "two-booths", "--out", "out")
