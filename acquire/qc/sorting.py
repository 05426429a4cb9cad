"""Shade groups by complete-linkage clustering, which the trade knows as Clemson Color Clustering."""

from typing import NamedTuple

import numpy as np

from acquire.colour import Array, delta_e
from acquire.qc.tapering import shortest_path

_ROWS_AT_ONCE = 64
# Few rolls leave time to taper each group from several starts.
_MOST_TRIES = 5
_ROLLS_OVER_ALL_TRIES = 1000


class Placed(NamedTuple):
    """`roll` is a row of the colours given. `step` is the ΔE from the roll before it in its group."""

    roll: int
    step: float | None


def distances(lab: Array, formula: str) -> Array:
    """ΔE (n, n) between colours (n, 3). CMC and CIE94 are not symmetric, so the larger direction counts."""
    starts = range(0, len(lab), _ROWS_AT_ONCE)
    one_way = np.vstack([delta_e(lab[start : start + _ROWS_AT_ONCE, None], lab[None], formula) for start in starts])
    return np.maximum(one_way, one_way.T)


def shade_groups(apart: Array, limit: float) -> list[list[int]]:
    """Groups in which every two rolls are within `limit`. The largest comes first."""
    if apart.max() <= limit:
        return [list(range(len(apart)))]
    return sorted(_joined_within(apart, limit), key=lambda group: (-len(group), group[0]))


def _joined_within(apart: Array, limit: float) -> list[list[int]]:
    """Follows a chain of nearest neighbours until two groups are each other's nearest, and joins those.

    SciPy does the same, but takes longer to import than this takes to run.
    """
    between = apart + np.diag(np.full(len(apart), np.inf))  # of two groups, their farthest rolls
    growing = {roll: [roll] for roll in range(len(apart))}
    complete = []
    chain: list[int] = []
    while growing:
        chain = chain or [next(iter(growing))]
        last = chain[-1]
        nearest = int(between[last].argmin())
        if len(growing) == 1 or between[last, nearest] > limit:  # joining others brings none of them nearer
            complete.append(sorted(growing.pop(chain.pop())))
        elif len(chain) > 1 and between[last, chain[-2]] == between[last, nearest]:
            gone, kept = sorted((chain.pop(), chain.pop()))
            growing[kept] += growing.pop(gone)
            between[kept] = between[:, kept] = np.maximum(between[kept], between[gone])
            between[:, gone] = np.inf
        else:
            chain.append(nearest)
    return complete


def sort_rolls(lab: Array, formula: str, limit: float) -> list[list[Placed]]:
    """The shade groups of colours (n, 3), each tapered, and starting from its lighter end."""
    if not len(lab):
        return []
    apart = distances(lab, formula)
    tries = max(1, min(_MOST_TRIES, _ROLLS_OVER_ALL_TRIES // len(lab)))
    tapered = []
    for group in shade_groups(apart, limit):
        order = [group[place] for place in shortest_path(apart[np.ix_(group, group)], tries)]
        if lab[order[0], 0] < lab[order[-1], 0]:
            order.reverse()
        steps = [None, *apart[order[:-1], order[1:]].tolist()]
        tapered.append([Placed(roll, step) for roll, step in zip(order, steps, strict=True)])
    return tapered
