"""Running the installed command as a process of its own."""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

BLOTTO = Path(sys.executable).with_name("blotto")
#: The seconds after which a process counts as hung. No machine is meant to be too slow for this.
HUNG = 600
#: Whether these lines appear depends on the machine's speed, and on its cache.
PROGRESS = re.compile(r"(?m)^(.*: (still at work|\d+% done) after \d+ s\.|Compiling the .*)\n")
#: A stuffer that leaves a file for each process it plans in, and waits while `hold` exists.
GATED = """
import os, pathlib, time
from strategies import solve
HERE = pathlib.Path(__file__).parent

class Gated:
    def stuff(self, game):
        if game.inspectors >= 3:
            (HERE / f"pid-{os.getpid()}").touch()
            while (HERE / "hold").exists():
                time.sleep(0.02)
        return solve(game).stuffing
"""
SWEEP = """
stations = "five-booths.csv"
trials = 20000
[sweep]
inspectors = [1, 2, 3, 4]
budget = [5, 50]
"""
GATED_BATCH = ("batch", "sweep.toml", "--stuffer", "strategies.py:Gated")


def prepare_gated_batch(blotto):
    """Write the batch's files, and return the results.csv of an undisturbed run."""
    blotto("init", "five-booths")
    Path("sweep.toml").write_text(SWEEP)
    Path("strategies.py").write_text(GATED)
    Path("scenarios").mkdir()
    blotto(*GATED_BATCH, "--jobs", 1, "--out", "alone")
    for marker in Path().glob("pid-*"):
        marker.unlink()
    return Path("alone/results.csv").read_bytes()


def start(*arguments, program=None, **options):
    return subprocess.Popen(
        [*(program or [BLOTTO]), *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # as on a terminal
        **options,
    )


def finish(process, status=0):
    """Wait for the process and for all that shares its pipes; return its errors and notices."""
    try:
        _, errors = process.communicate(timeout=HUNG)
    finally:
        process.kill()
    assert process.returncode == status, errors
    assert "Traceback" not in errors, errors
    return PROGRESS.sub("", errors)


def wait_for(condition):
    deadline = time.monotonic() + HUNG
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


def held_processes():
    return [int(path.name.removeprefix("pid-")) for path in Path().glob("pid-*")]


posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs signals and flock")


def run_python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=HUNG,
    )
