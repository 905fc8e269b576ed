"""Standard normals in bulk: the Box-Muller transform on raw bits, in float32.

Each 64-bit word gives two normals. The radius has 32 bits, so draws reach 6.76 standard
deviations; the true tail beyond has probability 1.4e-11.
"""

import numpy as np
from numpy.typing import NDArray

#: Pairs made at a time: few enough that every intermediate array stays in the L2 cache.
_TILE = 1 << 14
_HALF, _UNIT = np.float32(0.5), np.float32(2.0**-32)
_RADIANS = np.float32(2 * np.pi * 2.0**-32)
_MINUS_TWO = np.float32(-2)


def fill_normals(bits: np.random.BitGenerator, out: NDArray[np.float32]) -> None:
    """Fill a flat array of even length with independent standard normals."""
    scratch = np.empty((2, min(_TILE, len(out) // 2)), dtype=np.float32)
    for start in range(0, len(out), 2 * _TILE):
        first, second = out[start : start + 2 * _TILE].reshape(2, -1)
        radius, angle = scratch[:, : len(first)]
        words = bits.random_raw(len(first)).view(np.uint32)
        radius[:] = words[: len(first)]
        radius += _HALF
        radius *= _UNIT
        np.log(radius, out=radius)
        radius *= _MINUS_TWO
        np.sqrt(radius, out=radius)
        angle[:] = words[len(first) :].view(np.int32)
        angle *= _RADIANS
        np.cos(angle, out=first)
        np.sin(angle, out=second)
        first *= radius
        second *= radius
