"""Where a station's history stops being its own.

An id can pass to another place, and a count of a few votes says nothing of a full booth. Both show
as a jump in the number of votes. With N_jt the votes of station j in election t, and u its next
election, the history is cut before u if

    | log(N_jt / N_ju) − change_t | > log(SIZE_JUMP)

where change_t is the median of that logarithm over the stations: the whole election's change.
"""

import numpy as np

from simulator.numerics.arrays import Floats, Mask

SIZE_JUMP = 4


def before_a_jump(turnout: Floats, usable: Mask) -> Mask:
    """Flag the usable results that lie before their station's last jump in size.

    Both arrays have shape (stations, elections), with the latest election last.
    """
    cut, jumped = np.zeros_like(usable), np.zeros(len(usable), dtype=np.bool_)
    # Each station's next size, as a logarithm on the scale of the latest election.
    following = np.full(len(usable), np.nan)
    for election in reversed(range(usable.shape[1])):
        size = np.log(np.where(usable[:, election], turnout[:, election], np.nan))
        size -= _typical(size - following)
        jumped |= np.abs(size - following) > np.log(SIZE_JUMP) + 1e-12
        cut[:, election] = jumped & usable[:, election]
        following = np.where(
            usable[:, election] & ~jumped, size, np.where(jumped, np.nan, following)
        )
    return cut


def _typical(changes: Floats) -> float:
    """Return the median. Of two middle values it takes the nearer to 0: the other may be a jump."""
    known = changes[~np.isnan(changes)]
    return float(np.median(known if len(known) % 2 else np.append(known, 0)))
