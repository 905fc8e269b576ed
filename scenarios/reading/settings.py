"""The keys of a scenario file, and their checks."""

import re
import reprlib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from scenarios.reading.encoding import decode
from scenarios.reading.source import TABLE_SUFFIXES, Reading, ReadOptions
from scenarios.spelling import option
from simulator.elections import Model
from simulator.engine.options import MAX_SEED, MAX_TRIALS, MIN_PRECISION, TRIALS
from simulator.errors import InputError, suggest
from simulator.game import Objective
from simulator.result import Method
from simulator.stations import Margins
from strategies.equilibrium import MIN_TOLERANCE, TIME_LIMIT, TOLERANCE

FORMAT = 1
MAX_SCENARIO_BYTES = 1 << 22
_TOML_PART = re.compile(
    r"""\#.*|(?P<key>[\w-]+|"\w+")[ \t]*=|(?s:\"{3}.*?\"{3}|'{3}.*?'{3})"""
    r"""|(?P<text>"(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""
)
_BACKSLASH = re.compile(r"\\(?!u[0-9a-fA-F]{4})")


def _whole(value: Any) -> Any:
    """Let 1e6 and NumPy's integers pass as whole numbers."""
    number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    return int(value) if number and abs(value) < 2**64 and value % 1 == 0 else value


_Whole = Annotated[int, BeforeValidator(_whole)]
_ANY_CASE = BeforeValidator(lambda text: text.strip().lower() if isinstance(text, str) else text)


class Settings(BaseModel):
    """One scenario's keys. docs/files.md explains each."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    description: str = ""
    stations: str
    budget: Annotated[float, Field(ge=0)]
    inspectors: Annotated[_Whole, Field(ge=0)]
    model: Annotated[Model, _ANY_CASE] = "plebiscite"
    margins: Annotated[Margins, _ANY_CASE] = "independent"
    objective: Annotated[Objective, _ANY_CASE] = "expected"
    stuffer: str = "equilibrium"
    inspector: str = "equilibrium"
    trials: Annotated[_Whole, Field(ge=2, le=MAX_TRIALS)] = TRIALS
    seed: Annotated[_Whole, Field(ge=0, le=MAX_SEED)] = 0
    method: Annotated[Method, _ANY_CASE] = "sampled"
    precision: Annotated[float, Field(ge=MIN_PRECISION, lt=1)] | None = None
    tolerance: Annotated[float, Field(ge=MIN_TOLERANCE, lt=1)] | None = None
    time_limit: Annotated[float, Field(gt=0)] = TIME_LIMIT
    encoding: str | None = None
    decimal: Annotated[Literal["point", "comma"], _ANY_CASE] | None = None
    sheet: str | None = None

    @property
    def read_options(self) -> ReadOptions:
        """How to read this scenario's tables."""
        return ReadOptions(self.encoding, self.decimal, self.sheet)

    @property
    def simulation(self) -> dict[str, Any]:
        """The keyword arguments for `simulate`, `verify` and `compare`."""
        return self.model_dump(include={"trials", "seed", "method", "precision"})

    @property
    def solving(self) -> dict[str, Any]:
        """The keyword arguments for `solve`, `plan` and the equilibrium strategies."""
        return {"tolerance": self.tolerance or TOLERANCE, "time_limit": self.time_limit}


def validate(values: Mapping[str, Any], place: str, overridden: Mapping[str, Any]) -> Settings:
    """Return the settings, or name the key at fault: as an option if it was overridden."""
    try:
        return Settings(**values)
    except ValidationError as error:
        # A misspelt key also leaves one missing; the misspelling is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    key = str(fault["loc"][0])
    if fault["type"] == "extra_forbidden":
        raise InputError(f"{place}: unknown key {key!r}. {suggest(key, Settings.model_fields)}")
    if fault["type"] == "missing":
        absent = [name for name, field in Settings.model_fields.items() if field.is_required()]
        options = " and ".join(option(name) for name in absent if name not in values)
        raise InputError(f"{place}: the key {key!r} is missing; give {options}")
    where = option(key).rstrip("=") if key in overridden else f"{place}: {key}"
    cause = fault["msg"].removeprefix("Input ").replace("a valid integer", "a whole number")
    raise InputError(f"{where} {cause}, not {reprlib.repr(fault['input'])}")


def is_station_table(path: Path) -> bool:
    """Say whether a SCENARIO is a station table. A .txt file is one unless it has a key."""
    suffix = path.suffix.lower()
    if suffix != ".txt" or not path.is_file():
        return suffix in (*TABLE_SUFFIXES, ".zip", ".gz", ".bz2", ".xz", ".xls", ".ods", ".dta")
    with path.open("rb") as stream:
        start = stream.read(MAX_SCENARIO_BYTES).replace(b"\0", b"")
    return not re.search(rb"(?i)(?:stations|budget|inspectors|format)\W?[ \t]*=", start)


def read_keys(path: Path, reading: Reading) -> dict[str, Any]:
    """Return a scenario file's keys, in lower case."""
    content = reading.read(path, MAX_SCENARIO_BYTES)
    text = (
        decode(content, str(path), None, reading.notice).replace("\r\n", "\n").replace("\r", "\n")
    )
    try:
        parsed = tomllib.loads(_with_forward_slashes(text))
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
        names_a_table = key in ("stuffer", "inspector") and re.match(r"(?i).\s*fixed\s*:", part[0])
        if not text or not (key == "stations" or names_a_table):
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
