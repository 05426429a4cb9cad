"""Orders rolls so that neighbours differ least: a shortest open path."""

import numpy as np

from acquire.colour import Array

MOST_SOLVED_EXACTLY = 12
_NEIGHBOURS = 8
_LONGEST_RUN_MOVED = 3
_LEAST_GAIN = 1e-9


def shortest_path(apart: Array, tries: int = 1) -> list[int]:
    """An order of the rows of a symmetric table of distances (n, n). It is the best one for small n.

    Beyond that it is the best of `tries`, each from another start.
    """
    count = len(apart)
    if count <= 2:
        return list(range(count))
    if count <= MOST_SOLVED_EXACTLY:
        return _exact_path(apart)
    outermost_first = np.argsort(-apart.sum(axis=1), kind="stable")
    starts = outermost_first[:tries].tolist()
    paths = [_Path(apart, _nearest_first(apart, start)).shortened() for start in starts]
    return min(paths, key=lambda path: apart[path[:-1], path[1:]].sum())


def _exact_path(apart: Array) -> list[int]:
    """Held and Karp's method. A set of rolls is a number, with a bit for each."""
    count = len(apart)
    sets = np.arange(1 << count)
    sizes = np.bitwise_count(sets)
    # The length of the shortest path through each set that ends at each roll.
    shortest = np.full((len(sets), count), np.inf)
    shortest[1 << np.arange(count), np.arange(count)] = 0
    for size in range(2, count + 1):
        of_this_size = sets[sizes == size]
        for last in range(count):
            with_last = of_this_size[of_this_size & (1 << last) > 0]
            shortest[with_last, last] = (shortest[with_last ^ (1 << last)] + apart[last]).min(axis=1)
    left = len(sets) - 1
    path = [int(shortest[left].argmin())]
    while left := left ^ (1 << path[-1]):
        path.append(int((shortest[left] + apart[path[-1]]).argmin()))
    return path


def _nearest_first(apart: Array, start: int) -> list[int]:
    path = [start]
    taken = np.zeros(len(apart))
    while len(path) < len(apart):
        taken[path[-1]] = np.inf
        path.append(int((apart[path[-1]] + taken).argmin()))
    return path


class _Path:
    """Shortens a path by 2-opt and Or-opt moves between near neighbours.

    Both ends hold an imaginary roll that is no distance from any other, so an end moves like any other place.
    Gap `g` lies between places `g` and `g + 1`.
    """

    def __init__(self, apart: Array, order: list[int]) -> None:
        self._count = len(order)
        self._apart: list[list[float]] = np.pad(apart, (0, 1)).tolist()
        to_others = apart + np.diag(np.full(self._count, np.inf))
        self._near: list[list[int]] = np.argpartition(to_others, _NEIGHBOURS, axis=1)[:, :_NEIGHBOURS].tolist()
        self._rolls = [self._count, *order, self._count]
        self._places = {roll: place for place, roll in enumerate(order, start=1)}

    def shortened(self) -> list[int]:
        improving = True
        while improving:
            improving = False
            for roll in range(self._count):
                while self._reverse_a_run(roll) or self._move_a_run(roll):
                    improving = True
        return self._rolls[1:-1]

    def _reverse_a_run(self, roll: int) -> bool:
        """2-opt: turn a run round, so that the roll comes beside a near one or to an end."""
        apart = self._apart
        rolls = self._rolls
        place = self._places[roll]
        pairs_of_gaps = [(0, place), (place - 1, self._count)]
        for near in self._near[roll]:
            low, high = sorted((place, self._places[near]))
            pairs_of_gaps += [(low, high), (low - 1, high - 1)]
        for low, high in pairs_of_gaps:
            before = apart[rolls[low]][rolls[low + 1]] + apart[rolls[high]][rolls[high + 1]]
            after = apart[rolls[low]][rolls[high]] + apart[rolls[low + 1]][rolls[high + 1]]
            if before - after > _LEAST_GAIN:
                self._put(low + 1, rolls[high:low:-1])
                return True
        return False

    def _move_a_run(self, roll: int) -> bool:
        """Or-opt: move a short run that starts with the roll into another gap, either way round."""
        apart = self._apart
        rolls = self._rolls
        first = self._places[roll]
        gaps = [self._places[near] - side for near in self._near[roll] for side in (0, 1)] + [0, self._count]
        for last in range(first, min(first + _LONGEST_RUN_MOVED, self._count + 1)):
            from_head = apart[roll]
            from_tail = apart[rolls[last]]
            saved = from_head[rolls[first - 1]] + from_tail[rolls[last + 1]] - apart[rolls[first - 1]][rolls[last + 1]]
            for gap in gaps:
                if first - 1 <= gap <= last:
                    continue
                forwards = from_head[rolls[gap]] + from_tail[rolls[gap + 1]]
                backwards = from_tail[rolls[gap]] + from_head[rolls[gap + 1]]
                if saved + apart[rolls[gap]][rolls[gap + 1]] - min(forwards, backwards) > _LEAST_GAIN:
                    self._move(first, last, gap, turned=backwards < forwards)
                    return True
        return False

    def _move(self, first: int, last: int, gap: int, *, turned: bool) -> None:
        run = self._rolls[first : last + 1]
        if turned:
            run.reverse()
        if gap < first:
            self._put(gap + 1, run + self._rolls[gap + 1 : first])
        else:
            self._put(first, self._rolls[last + 1 : gap + 1] + run)

    def _put(self, start: int, run: list[int]) -> None:
        self._rolls[start : start + len(run)] = run
        self._places.update(zip(run, range(start, start + len(run)), strict=True))
