"""Quicker forms of a few NumPy calls.

A live step has two or three rows, so nearly all that it costs is the fixed cost of each call.
"""

import numpy as np

from minga.analysis.readings import Floats, Ints, Mask


def any_of(mask: Mask) -> bool:
    """Return `mask.any()`."""
    return 1 in mask.tobytes()


def rows_of(mask: Mask) -> Ints:
    """Return `np.flatnonzero(mask)`."""
    return mask.nonzero()[0]


def latest_where(mask: Mask, values: Floats, before: float) -> Floats:
    """Return at each point the latest value at which the mask held, or `before` until there is one."""
    latest: Floats = np.concatenate(([before], values[mask]))[mask.cumsum()]
    return latest


def sums_from(before: float, amounts: Floats) -> Floats:
    """Return `before`, and then the total after each amount.

    Adding strictly in order gives the same bits wherever the batches are cut.
    """
    sums = np.empty(len(amounts) + 1)
    sums[0], sums[1:] = before, amounts
    return np.add.accumulate(sums)
