"""The scenarios that come with the product."""

import atexit
import shutil
import tempfile
import tomllib
from importlib.resources import files
from pathlib import Path

from scenarios.files import make_folder, write_atomically
from simulator.errors import InputError, suggest
from simulator.generated import PREFIX


def _on_disk() -> Path:
    """Return the scenarios' folder; a temporary copy, if the package lies in a zip file."""
    folder = files("scenarios") / "bundled"
    if isinstance(folder, Path):
        return folder
    copy = Path(tempfile.mkdtemp(prefix="ballot-blotto-"))
    atexit.register(shutil.rmtree, copy, ignore_errors=True)
    for entry in folder.iterdir():
        (copy / entry.name).write_bytes(entry.read_bytes())
    return copy


FOLDER = _on_disk()


def descriptions() -> dict[str, str]:
    """Return each bundled scenario's description, by name."""
    paths = sorted(FOLDER.glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: _keys(path)["description"] for path in paths}


def locate(name_or_path: str | Path) -> Path:
    """Return a scenario's file. A user's file wins over a bundled scenario of the same name."""
    path, name = Path(name_or_path), str(name_or_path)
    if path.exists() and not path.is_dir():
        return path
    if name not in descriptions():
        known = suggest(name, descriptions())
        raise InputError(f"{name!r} is neither a file nor a bundled scenario. {known}")
    return FOLDER / f"{name}.toml"


def is_a_batch(name: str) -> bool:
    """Say whether a bundled scenario has a sweep."""
    return "sweep" in _keys(FOLDER / f"{name}.toml")


def copy_out(name: str, folder: Path) -> list[Path]:
    """Copy a bundled scenario and its tables into a folder, overwriting nothing."""
    if name not in descriptions():
        raise InputError(f"there is no bundled scenario {name!r}. {suggest(name, descriptions())}")
    scenario = FOLDER / f"{name}.toml"
    tables = filter(None, map(_keys(scenario).get, ("stations", "districts")))
    sources = (scenario, *(FOLDER / table for table in tables if not table.startswith(PREFIX)))
    copies = {folder / source.name: source.read_bytes() for source in sources}
    for target, content in copies.items():
        if target.exists() and not (target.suffix == ".csv" and target.read_bytes() == content):
            raise InputError(f"{target} already exists; choose another folder")
    make_folder(folder)
    for target, content in copies.items():
        write_atomically(target, content)
    return list(copies)


def _keys(path: Path) -> dict[str, str]:
    return tomllib.loads(path.read_text(encoding="utf-8"))
