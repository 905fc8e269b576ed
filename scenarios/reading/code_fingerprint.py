"""A digest of a user's strategy or cost function that changes whenever its code does.

Pickle stores importable code by name alone. So the digest also covers each module that the pickle
names, and all the user's own modules that those import, at any depth. A module counts both as its
file and as it is loaded, since editing a file does not change a running program.
"""

import ast
import dis
import hashlib
import inspect
import io
import pickle
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache, partial
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

#: `code_digest` covers these.
_PRODUCT = ("simulator", "strategies", "scenarios")
_LIBRARY_FOLDERS = ("site-packages", "dist-packages")


def fingerprint(thing: object) -> str:
    """Return the digest of an object, and of the code that it can reach."""
    pickler = _NotingModules(content := io.BytesIO())
    pickler.dump(thing)
    digest = hashlib.sha256(content.getvalue())
    for name, file in sorted(_reachable(pickler.modules).items()):
        digest.update(name.encode() + file.read_bytes())
        if name != "__main__" and not _is_library(file):  # pickle holds what counts of the first
            digest.update(repr(_as_loaded(name)).encode())
    return digest.hexdigest()


class _NotingModules(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes the module of everything that it pickles, and those that its functions import."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def reducer_override(self, thing: object) -> Any:
        if isinstance(thing, ModuleType):
            self.modules.add(thing.__name__)
        elif isinstance(thing, CodeType):
            steps = dis.get_instructions(thing)
            self.modules |= {step.argval for step in steps if step.opname == "IMPORT_NAME"}
        elif inspect.isclass(thing) or inspect.isfunction(thing):
            self.modules.add(thing.__module__ or "")
        return super().reducer_override(thing)


def _reachable(modules: set[str]) -> dict[str, Path]:
    """Return these modules' files, and those of the modules that the user's own import."""
    files, waiting, seen = {}, list(modules), set(modules)
    while waiting:
        if (file := _file_of(name := waiting.pop())) is None:
            continue
        if name in modules or not _is_library(file):
            files[name] = file
        if not _is_library(file) and file.suffix == ".py":
            package = name if file.stem == "__init__" else name.rpartition(".")[0]
            imported = _imports(file.read_bytes(), package) - seen
            waiting += imported
            seen |= imported
    return files


def _file_of(name: str) -> Path | None:
    top = name.partition(".")[0]
    if top in _PRODUCT or top in sys.stdlib_module_names:
        return None
    origin = getattr(sys.modules.get(name), "__file__", None)
    # One that a function imports may not be loaded yet. Looking inside a package would load that.
    if name not in sys.modules:
        with suppress(ImportError, ValueError, AttributeError):
            spec = find_spec(top)
            origin = spec and spec.origin
            if spec and name != top:
                stems = [
                    Path(folder, *name.split(".")[1:])
                    for folder in spec.submodule_search_locations or ()
                ]
                options = (
                    file
                    for stem in stems
                    for file in (stem / "__init__.py", stem.with_suffix(".py"))
                )
                origin = next(filter(Path.is_file, options), None)
    return Path(origin) if origin and Path(origin).is_file() else None


def _is_library(file: Path) -> bool:
    installed = not set(_LIBRARY_FOLDERS).isdisjoint(file.parts)
    return installed or file.is_relative_to(sysconfig.get_path("stdlib"))


@lru_cache(maxsize=256)
def _imports(source: bytes, package: str) -> frozenset[str]:
    """Return every name in a module's import statements that may be a module."""
    names = set()
    with suppress(SyntaxError, ImportError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                names |= {module, *(f"{module}.{alias.name}" for alias in node.names)}
    return frozenset(names)


def _as_loaded(name: str) -> list[object]:
    """Return a module's values and compiled code; none if it is not loaded."""
    return list(_contents(vars(sys.modules[name]), name)) if name in sys.modules else []


def _contents(namespace: Any, module: str) -> Iterator[object]:
    for name, value in namespace.items():
        if inspect.isclass(value) and value.__module__ == module:
            yield from _contents(vars(value), "")
        elif inspect.isfunction(value) or not name.startswith("__"):
            yield name, _state(value)


def _state(value: object, within: tuple[int, ...] = ()) -> object:
    """Return what tells a value from others, and is the same in every run where that can be."""
    if id(value) in within:
        return None
    inner = partial(_state, within=(*within, id(value)))
    if isinstance(value, set | frozenset):  # whose order differs from run to run
        return sorted(repr(inner(item)) for item in value)
    if isinstance(value, list | tuple | dict):
        return list(map(inner, value.items() if isinstance(value, dict) else value))
    if inspect.isfunction(value):
        return inner((value.__code__, value.__defaults__, value.__kwdefaults__))
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, inner(value.co_consts)
    try:
        return hashlib.sha256(pickle.dumps(value)).hexdigest()
    except Exception:  # a module, a lock or an open file
        return type(value).__name__
