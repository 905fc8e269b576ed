"""Array types and conversions shared by the three packages."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulator.errors import InputError

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def frozen_floats(values: ArrayLike, what: str) -> Floats:
    """Return a read-only float copy, so that no strategy can alter a game."""
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers ({error})") from None
    array.flags.writeable = False
    return array


def whole_number(value: Any, what: str, least: int, most: int) -> int:
    """Return `value` as an int within its limits; 1e6 counts as whole."""
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value).is_integer():
        raise InputError(f"{what} must be a whole number, not {value!r}")
    number = int(value)  # type: ignore[call-overload]
    if not least <= number <= most:
        raise InputError(f"{what} must be between {least:,} and {most:,}, not {number:,}")
    return int(number)


def row_sums(rows: NDArray[Any]) -> NDArray[Any]:
    """Sum along the last axis. BLAS is several times faster than `sum` on short rows."""
    sums: NDArray[Any] = rows @ np.ones(rows.shape[-1], dtype=rows.dtype)
    return sums


def as_masks(sets: Indices, stations: int) -> Mask:
    """Turn (sets, K) station positions into (sets, J) flags."""
    masks = np.zeros((len(sets), stations), dtype=np.bool_)
    np.put_along_axis(masks, sets, True, axis=1)
    return masks


def largest(scores: Floats, count: int) -> Indices:
    """Return the positions of the `count` highest scores, ascending; ties go to the first."""
    return np.sort(np.argsort(-scores, kind="stable")[:count])
