"""A module that held a released name can still be imported, and named in a pickle."""

import importlib
import pickle

import pytest

import scenarios


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("cost_error", "CostError"),
        ("plan_answers", "InspectorsNeeded"),
        ("plan_points", "Point"),
        ("sweeps", "sweep"),
        ("verdicts", "Verification"),
        ("batches", "Batch"),
    ],
)
def test_the_old_path_leads_to_the_same_object(module, name):
    path = f"scenarios.studies.{module}"
    assert getattr(importlib.import_module(path), name) is getattr(scenarios, name)
    assert pickle.loads(f"c{path}\n{name}\n.".encode()) is getattr(scenarios, name)


def test_a_module_that_never_existed_is_still_missing():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("scenarios.studies.nothing")
