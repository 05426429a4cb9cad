"""Filters that pick among neighbouring pixels: medians, and the least or greatest. The image's edge goes on beyond it.

They work on a padded image as one flat line, in which a neighbour is a fixed step away, as NumPy is quickest so.
"""

import math
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from acquire.imaging.filters import Floats, Pixels

_VALUES_A_STRIP = 32768  # so that a strip's copies stay in the processor's cache
_WIDE = 15  # the pixels of its square can be counted in a byte


def quantile(values: Pixels, share: float = 0.5, axis: int = 0) -> Pixels:
    """By default the median. NumPy's own are slow on small arrays, and take 20 ms to load its masked arrays."""
    ordered = np.sort(values, axis)
    place = share * (values.shape[axis] - 1)
    below, above = ordered.take(math.floor(place), axis), ordered.take(math.ceil(place), axis)
    return np.asarray(below + (above - below) * (place % 1))


def _padded(image: Pixels, side: int) -> Pixels:
    """With one spare row, into which the last row's squares run on."""
    reach = side // 2
    return np.pad(image, [(reach, reach + 1), (reach, reach)] + [(0, 0)] * (image.ndim - 2), mode="edge")


def _cropped(line: Pixels, padded: Pixels, image: Pixels) -> Pixels:
    return line[: len(image) * padded[0].size].reshape(len(image), *padded.shape[1:])[:, : image.shape[1]]


def _over_squares(join: np.ufunc, line: Pixels, width: int, side: int) -> Pixels:
    """The sum, least or greatest of the square that starts at each pixel, from runs that double in length."""
    for step in (width, 1):
        count = len(line) - (side - 1) * step
        pieces, done = [], 0
        for length in (1 << power for power in range(side.bit_length())):
            if shift := length // 2 * step:
                line = join(line[:-shift], line[shift:])
            if side & length:
                pieces.append(line[done : done + count])
                done += length * step
        line = reduce(join, pieces)
    return line


def _extreme(join: np.ufunc, image: Pixels, side: int) -> Pixels:
    padded = _padded(image, side)
    return _cropped(_over_squares(join, padded.ravel(), padded.shape[1], side), padded, image)


def dilated(image: Pixels, side: int) -> Pixels:
    """The greatest in each square, of an image (rows, columns)."""
    return _extreme(np.maximum, image, side)


def opened(image: Pixels, side: int) -> Pixels:
    """Without whatever is lighter than its surroundings and narrower than `side`."""
    return dilated(_extreme(np.minimum, image, side), side)


def _merged(ones: list[Floats], others: list[Floats], ranks: range | None = None) -> list[Floats]:
    """Two rising lists as one, or only those `ranks` of it, by Batcher's odd-even merge."""
    count = len(ones) + len(others)
    ranks = range(count) if ranks is None else range(max(ranks.start, 0), min(ranks.stop, count))
    if not (ones and others and ranks):
        return (ones or others)[ranks.start : ranks.stop]
    if count == 2:
        return [(np.maximum if rank else np.minimum)(ones[0], others[0]) for rank in ranks]
    # Ranks 2n - 1 and 2n are the lesser and greater of the even members' rank n and the odd members' rank n - 1.
    first, stop = (ranks.start + 1) // 2, ranks.stop // 2 + 1
    even = dict(enumerate(_merged(ones[::2], others[::2], range(first, stop)), first))
    odd = dict(enumerate(_merged(ones[1::2], others[1::2], range(first - 1, stop - 1)), max(first, 1)))
    merged = []
    for rank in ranks:
        both = [its[(rank + 1) // 2] for its in (even, odd) if (rank + 1) // 2 in its]
        merged.append(reduce(np.minimum if rank % 2 else np.maximum, both))
    return merged


def median_of_25(image: Floats) -> Floats:
    """Of each channel, over squares of five. Columns are sorted once, and serve each square that has them."""
    padded = _padded(image, 5)
    line, width, step = padded.ravel(), padded[0].size, image.shape[2]
    strips = []
    for start in range(0, len(image) * width, _VALUES_A_STRIP):
        count = min(_VALUES_A_STRIP, len(image) * width - start)
        a, b, c, d, e = ([line[start + row * width :][: count + 4 * step]] for row in range(5))
        column = _merged(_merged(_merged(a, b), _merged(c, d)), e)
        two = _merged([one[:-step] for one in column], [one[step:] for one in column])
        # Of four columns' 20 values, only the middle six can be the median of all 25.
        four = _merged([one[:count] for one in two], [one[2 * step :][:count] for one in two], range(7, 13))
        strips += _merged(four, [one[4 * step :] for one in column], range(5, 6))
    return _cropped(np.concatenate(strips), padded, image)


def wide_median(image: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Of each channel, over squares of 15. A median is above a level wherever most of its square is."""
    channels = []
    for channel in np.moveaxis(image, -1, 0):
        padded = _padded(channel, _WIDE)
        line = padded.ravel()
        levels = np.flatnonzero(np.bincount(line)).astype(np.uint8)
        ranks = np.zeros(len(channel) * padded.shape[1], np.uint8)
        for level in levels[:-1]:
            above = _over_squares(np.add, (line > level).view(np.uint8), padded.shape[1], _WIDE)
            ranks += (above[: len(ranks)] > _WIDE**2 // 2).view(np.uint8)
        channels.append(_cropped(levels.take(ranks), padded, channel))
    return np.dstack(channels)
