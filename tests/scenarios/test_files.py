"""No file is half written, lost or replaced unasked."""

import errno
from pathlib import Path

import pytest

from tests.scenarios.processes import posix_only, run_python
from tests.support import thorough_except


@posix_only
@pytest.mark.parametrize("signal", ["SIGTERM", "SIGINT"])
@pytest.mark.parametrize(("during", "left"), [("os.fsync", 2), ("zipfile.ZipFile.write", 0)])
def test_an_interrupted_draw_leaves_all_or_nothing(blotto, signal, during, left):
    Path("temporary").mkdir()
    ended = run_python(
        f"import os, signal, zipfile\nusual = {during}\n"
        f"{during} = lambda *a: (os.kill(os.getpid(), signal.{signal}), usual(*a))\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from scenarios.cli import main\nmain(['draw', 'two-booths', '--list', 'list.xlsx'])",
        TMPDIR=str(Path("temporary").resolve()),
    )
    assert ended.returncode in (-15, 130)
    assert len([path for path in Path().rglob("*") if path.is_file()]) == left
    assert ("Commitment: " in ended.stdout) == bool(left)


def test_a_draw_whose_list_cannot_be_written_leaves_no_record(blotto):
    Path("file").touch()
    assert "in the way" in blotto.error("draw", "two-booths", "--list", "file/list.csv")
    assert [path.name for path in Path().iterdir()] == ["file"]


@pytest.mark.parametrize(
    "name",
    thorough_except(["seats.csv", "run.json", "seats.png", "report.html"], "run.json", "seats.png"),
)
@pytest.mark.parametrize("beside_a_report", [False, True])
def test_out_replaces_only_its_own_files(blotto, name, beside_a_report):
    run = ("run", "two-booths", "--out", "out", "--trials")
    if beside_a_report:
        blotto(*run, 100)
        blotto(*run, 200, "--stuffer", "none")
    Path("out").mkdir(exist_ok=True)
    Path("out", name).write_text(own := "district,mean,sd\nNorth,-60,90\n")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    assert "is no part of an earlier report" in blotto(*run, 300, status=2).stderr
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before
    assert Path("out", name).read_text() == own


@posix_only
def test_an_old_lock_file_stops_nothing_where_there_is_no_flock(blotto, monkeypatch):
    from simulator.engine.kernel import count_seats
    from simulator.numerics import compiling

    def flock(*arguments):
        raise OSError(errno.ENOSYS, "Function not implemented")

    Path("out").mkdir()
    for old in ("out/.lock", "compiling.lock"):
        Path(old).touch()
    monkeypatch.setattr("fcntl.flock", flock)
    assert "without locks" in blotto.error("batch", "two-booths", "--out", "out")
    monkeypatch.setattr(compiling, "_private_folder", Path)
    monkeypatch.setattr("time.sleep", lambda seconds: pytest.fail("it waits for the lock"))
    with compiling._cache_for(count_seats.__wrapped__) as cached:
        assert cached
