"""No stale number, no half-written or lost file, and libraries as they really behave."""

import errno
import importlib
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import joblib
import numpy as np
import pytest

import scenarios
import strategies
from scenarios.spelling import shell_word
from simulator import (
    DataWarning,
    Game,
    InputError,
    InspectionLottery,
    Stations,
    StuffingLottery,
    simulate,
)
from simulator.engine.parallel import running
from tests.scenarios.processes import HUNG
from tests.support import ROOT, thorough_except

posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs signals and flock")
GAME = Game(Stations([-3, 1, 2], 2), 100, 1)
STUFFER = "class Mine:\n    def stuff(self, game):\n        {}\n        return [VOTES, 0, 0]\n"


def python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=HUNG,
    )


@pytest.fixture
def modules(blotto, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def restart():
        importlib.invalidate_caches()
        for name in ("own", "middle", "settings", "kit", "kit.settings"):
            sys.modules.pop(name, None)

    yield restart
    restart()


def swept_votes():
    mine = importlib.import_module("own").Mine()
    table = scenarios.sweep(GAME, stuffer=mine, inspector="none", trials=10, out="out")
    return table["surviving_votes"][0]


@pytest.mark.parametrize(
    ("own", "edited"),
    [
        ("from settings import VOTES\n" + STUFFER.format(""), "settings.py"),
        ("from middle import VOTES\n" + STUFFER.format(""), "settings.py"),
        (STUFFER.format("from settings import VOTES"), "settings.py"),
        (STUFFER.format("from kit.settings import VOTES"), "kit/settings.py"),
    ],
)
def test_a_sweep_sees_an_edit_to_an_imported_module(modules, own, edited):
    Path("kit").mkdir()
    for name, text in {"own": own, "middle": "from settings import *", "kit/__init__": ""}.items():
        Path(f"{name}.py").write_text(text)
    for votes in (2, 2, 3):
        Path(edited).write_text(f"VOTES = {votes}")
        modules()
        assert swept_votes() == votes
    assert len(list(Path("out/cells").iterdir())) == 2


@pytest.mark.parametrize(
    ("kept", "votes", "change"),
    [
        ("[2]", "KEPT[0]", "KEPT[0] = 3"),
        ("{'north': [2]}", "KEPT['north'][0]", "KEPT['north'][0] = 3"),
        ("{'a', 'b'}", "len(KEPT)", "KEPT.add('c')"),
        ("(2,)", "KEPT[0]", "KEPT = (3,)"),
        ("__import__('types').SimpleNamespace(n=2)", "KEPT.n", "KEPT.n = 3"),
        ("lambda n=2: n", "KEPT()", "KEPT.__defaults__ = (3,)"),
        ("[2]; KEPT.append(KEPT)", "KEPT[0]", "KEPT[0] = 3"),
    ],
)
def test_a_sweep_sees_a_change_to_any_value_in_a_loaded_module(modules, kept, votes, change):
    Path("own.py").write_text(f"KEPT = {kept}\n" + STUFFER.format(f"VOTES = {votes}"))
    assert swept_votes() == 2
    modules()
    assert swept_votes() == 2
    exec(change, vars(sys.modules["own"]))
    assert swept_votes() == 3
    assert len(list(Path("out/cells").iterdir())) == 2


def test_an_edit_that_was_not_loaded_yet_does_not_spoil_the_next_run(modules):
    Path("own.py").write_text("from settings import VOTES\n" + STUFFER.format(""))
    Path("settings.py").write_text("VOTES = 2")
    assert swept_votes() == 2
    Path("settings.py").write_text("VOTES = 3")
    assert swept_votes() == 2
    modules()
    assert swept_votes() == 3


def test_python_gets_the_commands_notices(us):
    small = Game(Stations([-3, 1], 2, size=4), 100, 1)
    with pytest.warns(DataWarning, match="more false votes than there are voters"):
        scenarios.sweep(small, trials=10)
    with pytest.warns(DataWarning, match="though their table has a swing"):
        scenarios.sweep(us, trials=10)
    with pytest.warns(DataWarning, match=r"plebiscite with probability 0\.525"):
        assert scenarios.compare(us.replace(budget=1e7), [], [], trials=10).notices


MASKED = np.ma.masked_equal([1, 2, 1], 2)


@pytest.mark.parametrize(
    "use",
    [
        *(
            lambda key=key: Stations(**{"mean": [1, 2, 3], "sd": 1, key: MASKED})
            for key in ("mean", "sd", "weight", "size", "cost", "linear", "cap", "swing")
        ),
        lambda: Stations(list(MASKED), 1),
        lambda: Stations([1, 2, 3], 1, names=np.ma.masked_equal([7, 8, 9], 8)),
        lambda: Stations.from_covariance([1, 2], np.ma.masked_equal(np.eye(2), 0)),
        lambda: GAME.replace(effectiveness=MASKED / 2),
        lambda: GAME.replace(regions=np.ma.masked_equal(list("aba"), "b")),
        lambda: GAME.replace(budget=np.ma.masked),
        lambda: GAME.replace(rival_budget=1, rival_cost=MASKED),
        lambda: simulate(GAME, StuffingLottery([MASKED, MASKED]), strategies.NoInspector()),
        lambda: simulate(GAME, strategies.FixedStuffer(MASKED), strategies.NoInspector()),
        lambda: InspectionLottery(MASKED[:, None]),
        lambda: StuffingLottery(np.eye(3), MASKED / 4),
        lambda: strategies.Pivotal(MASKED / 4),
    ],
)
def test_a_masked_value_is_a_missing_one(use):
    with pytest.raises(InputError):
        use()


def test_an_array_with_nothing_masked_is_an_array():
    assert Stations(np.ma.array([1, 2]), np.ma.masked_equal([3, 4], 9)).total_sd == 5
    assert StuffingLottery(np.ma.array([[1, 2, 3]])).vectors.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize("cost", [lambda z: z**2, [np.square, np.square]])
def test_a_bare_cost_function_is_pointed_to_convex_cost(cost):
    with pytest.raises(InputError, match=r"ConvexCost\(function, derivative\)"):
        Stations([1, 2], 1, cost=cost)


@posix_only
@pytest.mark.parametrize("signal", ["SIGTERM", "SIGINT"])
@pytest.mark.parametrize(("during", "left"), [("os.fsync", 2), ("zipfile.ZipFile.write", 0)])
def test_an_interrupted_draw_leaves_all_or_nothing(blotto, signal, during, left):
    Path("temporary").mkdir()
    ended = python(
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


@pytest.mark.skipif(not shutil.which("bash"), reason="it needs a shell")
@pytest.mark.parametrize("text", ["a b", "it's", "two\nlines \\ 'é'\t"])
def test_a_printed_argument_runs_as_printed(text):
    assert (word := shell_word(text)).isprintable()
    assert subprocess.check_output(["bash", "-c", f"printf %s {word}"]).decode() == text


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


def test_the_sequential_backend_runs_tasks_inline():
    with joblib.parallel_config("sequential"), running([os.getpid] * 2, 2, seconds=99) as results:
        assert list(results) == [os.getpid()] * 2


def test_a_users_initializer_runs_in_the_workers():
    def mark(value):
        os.environ["BLOTTO_MARK"] = value

    with (
        joblib.parallel_config("loky", initializer=mark, initargs=("set",)),
        running([lambda: os.environ.get("BLOTTO_MARK")], 2, seconds=0) as results,
    ):
        assert list(results) == ["set"]


def test_gambit_gets_labels_that_it_takes():
    labels = ["", " a", "a ", "a  b", "a b", 'é"\\']
    stuffers = {label: strategies.NoStuffer() for label in labels}
    line = scenarios.compare(GAME, stuffers, [], trials=10).to_nfg().splitlines()[1]
    written = re.findall(r'"([^"]*)"', line)[1:-1]
    assert len(set(written)) == len(labels) and "a b" in written
    assert all(re.fullmatch(r"[!#-\[\]-~]+( [!#-\[\]-~]+)*", label) for label in written)


RUN = (
    "import scenarios\nprint(scenarios.__file__)\n"
    "print(scenarios.sweep(scenarios.load('two-booths'), trials=300, out='out')['plebiscite'][0])"
)


@pytest.mark.thorough
def test_it_runs_from_a_zip_file(blotto):
    with zipfile.ZipFile("all.zip", "w") as archive:
        for package in ("simulator", "strategies", "scenarios"):
            for path in (ROOT / package).rglob("*"):
                if "__pycache__" not in path.parts:
                    archive.write(path, path.relative_to(ROOT))
    file, win = python(RUN, PYTHONPATH=str(Path("all.zip").resolve())).stdout.split()
    assert "all.zip" in file
    assert float(win) == scenarios.load("two-booths", trials=300).run().plebiscite.estimate


def test_without_the_compiler_it_says_why_it_is_slow(blotto):
    ended = python(RUN, NUMBA_DISABLE_JIT="1")
    assert "NUMBA_DISABLE_JIT is set" in ended.stderr and "NUMBA_CACHE_DIR" not in ended.stderr
    usual = scenarios.load("two-booths", trials=300).run().plebiscite.estimate
    assert float(ended.stdout.split()[1]) == usual
