"""A saved cell is never reused once the user's code has changed."""

import importlib
import sys
from pathlib import Path

import pytest

import scenarios
from simulator import (
    Game,
    Stations,
)

GAME = Game(Stations([-3, 1, 2], 2), 100, 1)
STUFFER = "class Mine:\n    def stuff(self, game):\n        {}\n        return [VOTES, 0, 0]\n"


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
