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
    from scipy.cluster.hierarchy import fcluster, linkage  # slow to import

    tree = linkage(apart[np.triu_indices(len(apart), 1)], method="complete")
    groups: dict[int, list[int]] = {}
    for roll, label in enumerate(fcluster(tree, limit, criterion="distance").tolist()):
        groups.setdefault(label, []).append(roll)
    return sorted(groups.values(), key=len, reverse=True)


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
