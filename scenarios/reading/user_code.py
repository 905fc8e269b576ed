"""Loading a user's class or function from a Python file."""

import hashlib
import inspect
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from scenarios.reading.source import Reading
from simulator.errors import InputError, suggest


def load_code(path: Path, name: str, reading: Reading, kind: str = "class") -> Any:
    """Run the file and return a "class" or a "function" of it. It may import modules beside it.

    The file runs under a name of its own, so it may be called strategies.py. Afterwards neither it
    nor its neighbours stay importable, which makes pickle send their code to the workers.
    """
    source, folder = reading.read(path), path.resolve().parent
    module = ModuleType(f"blotto_user_{hashlib.sha256(source).hexdigest()[:12]}")
    module.__file__ = str(path.resolve())
    known = {loaded.partition(".")[0] for loaded in sys.modules}
    sys.modules[module.__name__] = module
    sys.path.append(str(folder))
    caching, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        exec(compile(source, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        raise InputError(f"{path}{''.join(lines[-1:])}: {type(error).__name__}: {error}") from None
    finally:
        sys.dont_write_bytecode = caching
        sys.path.pop(len(sys.path) - 1 - sys.path[::-1].index(str(folder)))
        del sys.modules[module.__name__]
        _forget_neighbours(folder, known, reading)
    fits = inspect.isclass if kind == "class" else callable
    found = {key: value for key, value in vars(module).items() if fits(value)}
    if name not in found:
        own = [key for key in found if getattr(found[key], "__module__", "") == module.__name__]
        raise InputError(f"{path} has no {kind} {name!r}. {suggest(name, own)}")
    return found[name]


def _forget_neighbours(folder: Path, known: set[str], reading: Reading) -> None:
    for name, module in list(sys.modules.items()):
        top = name.partition(".")[0]
        if top in known or not (origin := getattr(module, "__file__", None)):
            continue
        file = Path(origin)
        if file == folder / f"{top}.py" or file.is_relative_to(folder / top):
            reading.read(file)  # its code determines results too
            del sys.modules[name]
