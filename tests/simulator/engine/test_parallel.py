"""Tasks run on whatever joblib is configured to use."""

import os

import joblib

from simulator.engine.parallel import running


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
