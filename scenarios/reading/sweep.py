"""A [sweep] table: lists and ranges of values, every combination of which is a cell."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from scenarios.keys import KEYS
from scenarios.reading.parts import is_parameter
from scenarios.reading.settings import lower_keys
from simulator.errors import InputError, suggest
from simulator.numerics.arrays import whole_number

MAX_CELLS = 100_000
_RANGE_FORMS = (
    "{from = 0, to = 10, step = 2}, {from = 0, to = 1, count = 5} "
    'or {from = 1e4, to = 1e7, count = 4, scale = "log"}'
)


def read_sweeps(tables: Any, place: str) -> list[dict[str, list[Any]]]:
    """Return each swept key's values, for each table. They are checked later, cell by cell."""
    tables = tables if isinstance(tables, list) and tables else [tables]
    if not all(isinstance(table, dict) for table in tables):
        raise InputError(f"{place}: sweep must be a table, written [sweep]; or several, [[sweep]]")
    return [
        {key: _values(key, given, f"{place}: sweep.{key}") for key, given in keys.items()}
        for keys in (lower_keys(table, place) for table in tables)
    ]


def _values(key: str, given: Any, where: str) -> list[Any]:
    if key not in KEYS and not is_parameter(key):
        raise InputError(f"{where} is an unknown key. {suggest(key, KEYS)}")
    if key == "statistics":
        raise InputError(f"{where}: every cell has them all, so list them outside [sweep]")
    values = given
    if isinstance(given, dict):
        values = _range(given, where, key in KEYS and KEYS[key].kind is int)
        # A parameter's type is not known, so it is whole if its range is written so.
        written_whole = key not in KEYS and not any(type(n) is float for n in given.values())
        if written_whole and all(value % 1 == 0 for value in values):
            values = list(map(int, values))
    if not isinstance(values, list) or not values:
        raise InputError(f"{where} must be a list of values, or a range: {_RANGE_FORMS}")
    return values


def count_cells(sweeps: list[dict[str, list[Any]]]) -> int:
    """Return the number of combinations."""
    return sum(math.prod(map(len, sweep.values())) for sweep in sweeps)


def _range(given: dict[str, Any], where: str, whole: bool) -> list[Any]:
    spec = lower_keys(given, where)
    scale = spec.pop("scale", "linear")
    forms = [{"from", "to", "count"}] + ([{"from", "to", "step"}] if scale == "linear" else [])
    numeric = all(type(value) in (int, float) and abs(value) < 1e300 for value in spec.values())
    if set(spec) not in forms or scale not in ("linear", "log") or not numeric:
        raise InputError(f"{where}: a range is written {_RANGE_FORMS}")
    start, stop = spec["from"], spec["to"]
    if "step" in spec:
        steps = (stop - start) / spec["step"] if spec["step"] else -1
        if not 0 <= steps < MAX_CELLS:
            raise InputError(
                f"{where}: the step must lead to the end in under {MAX_CELLS:,} values"
            )
        values = _evenly(start, Fraction(str(spec["step"])), math.floor(steps + 1e-9) + 1)
    else:
        count = whole_number(spec["count"], f"{where}: count", 2, MAX_CELLS)
        if scale == "log" and min(start, stop) <= 0:
            raise InputError(f"{where}: a logarithmic range must stay above 0")
        if scale == "log":
            values = np.geomspace(float(start), float(stop), count).tolist()
        else:
            length = Fraction(str(stop)) - Fraction(str(start))
            values = _evenly(start, length / (count - 1), count)
    # Rounded, so that 1e5 is the same cell whether it comes from a range or from a list.
    return list(dict.fromkeys(round(v) if whole else float(f"{v:.12g}") for v in values))


def _evenly(start: float, step: Fraction, count: int) -> list[float]:
    """Step in the decimals as written: in binary, 0.3 less three times 0.1 is below 0."""
    first = Fraction(str(start))
    return [float(first + step * number) for number in range(count)]
