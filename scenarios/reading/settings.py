"""A scenario's keys, read from its file and checked."""

import re
import reprlib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from scenarios.keys import KEYS, Group, Key, Keys, keys_for, whole
from scenarios.reading.encoding import decode
from scenarios.reading.source import TABLE_SUFFIXES, Reading, ReadOptions
from scenarios.spelling import option
from simulator.errors import InputError, suggest
from simulator.tables.station_table import RIVAL_COLUMNS
from strategies.equilibrium import TOLERANCE

FORMAT = 1
MAX_SCENARIO_BYTES = 1 << 22
#: Two ways to say one thing. Either, given later, replaces the other.
_ALTERNATIVES = ("budget", "false_votes")
_TOML_PART = re.compile(
    r"""\#.*|(?P<key>[\w-]+|"\w+")[ \t]*=|(?s:\"{3}.*?\"{3}|'{3}.*?'{3})"""
    r"""|(?P<text>"(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""
)
_NAMES_A_TABLE = re.compile(r"(?i).\s*(?:fixed|empirical)\s*:")
_BACKSLASH = re.compile(r"\\(?!u[0-9a-fA-F]{4})")
_SOME_KEY = re.compile(rb"(?i)(?:stations|budget|false_votes|inspectors|format)\W?[ \t]*=")
_SURELY_TABLES = {*TABLE_SUFFIXES, ".zip", ".gz", ".bz2", ".xz", ".xls", ".ods", ".dta"} - {".txt"}


class Settings(Keys, BaseModel):
    """One scenario's value for each of the `Keys`."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _read(cls, value: Any, field: ValidationInfo) -> Any:
        return KEYS[str(field.field_name)].read(value)

    def group(self, *groups: Group) -> dict[str, Any]:
        """Return the values of some groups' keys."""
        return {name: getattr(self, name) for name in keys_for(*groups)}

    @property
    def says_independent(self) -> bool:
        """Whether the user asked for independent margins, which are also the default."""
        return self.margins == "independent" and "margins" in self.model_fields_set

    @property
    def read_options(self) -> ReadOptions:
        """How to read this scenario's tables."""
        return ReadOptions(**self.group("reading"))

    @property
    def columns(self) -> tuple[tuple[str, str], ...]:
        """Each column of the station table that a key asks for, after what it is taken for."""
        named = {name: getattr(self, name) for name, key in KEYS.items() if key.names == "column"}
        if self.rival_budget is not None:
            named |= {name: name for name in RIVAL_COLUMNS}
        return tuple((key, name) for key, name in named.items() if isinstance(name, str))

    @property
    def simulation(self) -> dict[str, Any]:
        """The keys that say how many trials are played, and how."""
        return self.group("simulation")

    @property
    def solving(self) -> dict[str, Any]:
        """The keyword arguments for `solve`, `plan` and the equilibrium strategies."""
        return self.group("solving") | {"tolerance": self.tolerance or TOLERANCE}


def merged(place: str, *layers: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys of a file, its sweep and the options, each replacing those before it."""
    keys: dict[str, Any] = {}
    for layer in layers:
        if set(_ALTERNATIVES) <= set(layer):
            raise InputError(f"{place}: give either budget or false_votes, not both")
        outdated = replaced_by(layer) - set(layer)
        keys = {key: keys[key] for key in keys if key not in outdated} | dict(layer)
    for key in ("rival", "commission"):
        if key in keys and "rival_budget" not in keys:
            raise InputError(f"{place}: {key} needs a rival; give {option('rival_budget')}")
    if "false_votes" in keys:
        keys["budget"] = 0.0  # until the stations' costs are known
    if isinstance(quotas := keys.get("quotas"), dict) and "inspectors" not in keys:
        counts = map(whole, quotas.values())
        keys["inspectors"] = sum(k for k in counts if isinstance(k, int) and k > 0)
    return keys


def replaced_by(overrides: Mapping[str, Any]) -> set[str]:
    """Return the keys on which some options have the last word."""
    return {*overrides, *(_ALTERNATIVES if set(_ALTERNATIVES) & set(overrides) else ())}


def validate(values: Mapping[str, Any], place: str, overridden: Mapping[str, Any]) -> Settings:
    """Return the settings, or name the key at fault: as an option if it was overridden."""
    try:
        return Settings(**values)
    except ValidationError as error:
        # A misspelt key also leaves one missing; the misspelling is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    key = str(fault["loc"][0])
    if fault["type"] == "extra_forbidden":
        raise InputError(f"{place}: unknown key {key!r}. {suggest(key, KEYS)}")
    if fault["type"] == "missing":
        absent = [name for name, field in Settings.model_fields.items() if field.is_required()]
        options = " and ".join(option(name) for name in absent if name not in values)
        raise InputError(f"{place}: the key {key!r} is missing; give {options}")
    where = option(key).rstrip("=") if key in overridden else f"{place}: {key}"
    if fault["type"] == "value_error":
        raise InputError(f"{where} {fault['ctx']['error']}")
    cause = fault["msg"].removeprefix("Input ").replace("a valid integer", "a whole number")
    raise InputError(f"{where} {cause}, not {reprlib.repr(fault['input'])}")


def is_station_table(path: Path) -> bool:
    """Say whether a SCENARIO is a station table: by its name if that tells, else by its content."""
    suffix = path.suffix.lower()
    if suffix == ".toml" or not path.is_file() or suffix in _SURELY_TABLES:
        return suffix in (*_SURELY_TABLES, ".txt")
    with path.open("rb") as stream:
        start = stream.read(MAX_SCENARIO_BYTES).replace(b"\0", b"")
    return start.startswith(b"station,") or not _SOME_KEY.search(start)


def read_keys(path: Path, reading: Reading) -> dict[str, Any]:
    """Return a scenario file's keys, in lower case."""
    content = reading.read(path, MAX_SCENARIO_BYTES)
    text = decode(content, str(path), None, reading.notice)
    try:
        parsed = tomllib.loads(_with_forward_slashes(re.sub(r"\r\n?", "\n", text)))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a scenario file in valid TOML: {error}") from None
    keys = lower_keys(parsed, str(path))
    if (found := keys.pop("format", FORMAT)) != FORMAT:
        raise InputError(f"{path} has format {found!r}; this release reads format {FORMAT}")
    return keys


def _with_forward_slashes(toml: str) -> str:
    """Rewrite Windows paths. In TOML a backslash starts an escape, but in a path it means none."""
    key = ""

    def rewrite(part: re.Match[str]) -> str:
        nonlocal key
        key, text = (part["key"] or key).strip('"').lower(), part["text"]
        fixed = key in keys_for("players", "elections") and _NAMES_A_TABLE.match(part[0])
        if not text or not (fixed or KEYS.get(key, Key()).names == "file"):
            return part[0]
        if text.startswith("'"):
            return text.replace("\\", "/")
        unescaped = text.replace("\\\\", "/")
        # If single backslashes remain, its author escaped nothing, and two begin a server's name.
        return _BACKSLASH.sub("/", text) if _BACKSLASH.search(unescaped) else unescaped

    return _TOML_PART.sub(rewrite, toml)


def lower_keys(table: dict[str, Any], place: str) -> dict[str, Any]:
    """Return a TOML table with its keys spelt as the settings are."""
    lowered = {key.strip().lower().replace("-", "_"): value for key, value in table.items()}
    if len(lowered) < len(table):
        raise InputError(f"{place} gives a key twice, in different spellings")
    return lowered
