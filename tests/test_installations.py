"""The product runs from a zip file, and without its compiler."""

import zipfile
from pathlib import Path

import pytest

import scenarios
from tests.scenarios.processes import run_python
from tests.support import ROOT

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
    file, win = run_python(RUN, PYTHONPATH=str(Path("all.zip").resolve())).stdout.split()
    assert "all.zip" in file
    assert float(win) == scenarios.load("two-booths", trials=300).run().plebiscite.estimate


def test_without_the_compiler_it_says_why_it_is_slow(blotto):
    ended = run_python(RUN, NUMBA_DISABLE_JIT="1")
    assert "NUMBA_DISABLE_JIT is set" in ended.stderr and "NUMBA_CACHE_DIR" not in ended.stderr
    usual = scenarios.load("two-booths", trials=300).run().plebiscite.estimate
    assert float(ended.stdout.split()[1]) == usual
