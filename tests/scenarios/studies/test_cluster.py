"""A real Dask scheduler and two workers, all on 127.0.0.1.

Given a wildcard host, distributed finds its own address by connecting towards a public one. So
every host here is explicit, and a guard in each process stops and records any other address.
"""

import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.scenarios.processes import (
    GATED_BATCH,
    HUNG,
    finish,
    held_processes,
    prepare_gated_batch,
    start,
    wait_for,
)

pytest.importorskip("distributed")

GUARD = """
import pathlib, sys

def only_loopback(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto"):
        address = arguments[1]
        if isinstance(address, tuple) and address[0] != "127.0.0.1":
            pathlib.Path(__file__).with_name("strayed").write_text(repr(address))
            raise RuntimeError(f"{address} is not 127.0.0.1")

sys.addaudithook(only_loopback)
"""
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
#: The command as a background job, with less patience for a dead cluster.
IMPATIENT = """
import signal, scenarios, scenarios.cli
signal.signal(signal.SIGINT, signal.SIG_IGN)
scenarios.on_cluster.__wrapped__.__kwdefaults__["patience"] = 5
scenarios.cli.main()
"""


class Cluster:
    def __init__(self, home):
        (home / "sitecustomize.py").write_text(GUARD)
        self.home, self.processes = home, []
        self.environment = os.environ | {
            "PYTHONPATH": str(home),
            "DASK_TEMPORARY_DIRECTORY": str(home),
        }

    def start(self):
        file = self.home / "scheduler.json"
        self.scheduler = self.dask("scheduler", "--port", "0", "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.workers = [
            self.dask("worker", self.address, "--nthreads", "1", "--no-nanny") for _ in range(2)
        ]
        wait_for(lambda: (self.home / "log").read_text().count("Registered to") == 2)

    def dask(self, *arguments):
        with (self.home / "log").open("a") as log:
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            self.processes.append(
                subprocess.Popen(command, cwd=self.home, env=self.environment, stderr=log)
            )
        return self.processes[-1]

    def blotto(self, *arguments):
        self.processes.append(start(*arguments, "--scheduler", self.address, env=self.environment))
        return self.processes[-1]

    def held_batch(self, program=None):
        Path("hold").touch()
        arguments = [*GATED_BATCH, "--out", "out", "--scheduler", self.address]
        self.processes.append(start(*arguments, program=program, env=self.environment))
        wait_for(held_processes)
        return self.processes[-1]


@pytest.fixture
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("elsewhere"))
    try:
        cluster.start()
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()
    assert not (cluster.home / "strayed").exists()


def test_dask_gives_the_same_results_even_when_a_worker_is_killed(blotto, cluster):
    Path("own.py").write_text("def lead(trials):\n    return trials.margins[:, 0]\n")
    run = ["run", "us-2020-college", "--trials", 3e6, "--statistic", "own.py:lead", "--json"]
    assert cluster.blotto(*run).communicate(timeout=HUNG)[0] == blotto(*run, "--jobs", 1).stdout

    alone, batch = prepare_gated_batch(blotto), cluster.held_batch()
    # The workers never had the user's files in reach, and now they are gone altogether.
    Path("five-booths.csv").unlink()
    Path("strategies.py").unlink()
    next(worker for worker in cluster.workers if worker.pid in held_processes()).kill()
    Path("hold").unlink()
    finish(batch)
    assert Path("out/results.csv").read_bytes() == alone


@pytest.mark.thorough
@pytest.mark.parametrize("victim", ["scheduler", "workers"])
def test_a_cluster_that_dies_is_an_error(blotto, cluster, victim):
    prepare_gated_batch(blotto)
    batch = cluster.held_batch([sys.executable, "-P", "-c", IMPATIENT])
    for process in cluster.workers if victim == "workers" else [cluster.scheduler]:
        process.kill()
    assert ("no workers left" if victim == "workers" else "lost the scheduler") in finish(
        batch, status=1
    )


@pytest.mark.thorough
def test_ctrl_c_leaves_the_cluster(blotto, cluster):
    prepare_gated_batch(blotto)
    batch = cluster.held_batch()
    batch.send_signal(signal.SIGINT)
    assert finish(batch, status=130) == "Interrupted.\n"


def test_an_unreachable_scheduler_is_an_error(blotto):
    with socket.socket() as reserved:  # bound but not listening, so it is ours and refuses
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        run = start(
            "run", "two-booths", "--scheduler", address, program=[sys.executable, "-c", IMPATIENT]
        )
        assert "cannot reach" in finish(run, status=1)
    assert "tcp://HOST:PORT" in blotto.error("run", "two-booths", "--scheduler", "nowhere")
