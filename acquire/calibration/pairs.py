"""The data a model is fitted on, and how it is split for held-out error."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquire.colour import Array, Lab_to_XYZ, XYZ_to_Lab, spectrum_to_XYZ
from acquire.errors import ShadelabError

Parameters = dict[str, NDArray[Any]]
BANDS = np.arange(400.0, 701.0, 10.0)
NO_SHADE = -1
_SAME_COLOUR = 0.5  # ΔE*ab
_FEWEST_SHADES = 15


class Undetermined(ShadelabError):
    """The pairs are too few or too alike for a method."""


@dataclass(frozen=True)
class Pairs:
    """RGB (n, 3) on 0-1 with Lab (n, 3). Pairs of one `group` are never split.

    `reflectance` is (n, 31) at `BANDS`, with NaN rows for pairs that have only Lab. `filtered` (n, 3) is the view
    through the filter, with NaN rows for pairs that have none. `shades` has a number for each batch's standard,
    and `NO_SHADE` for other pairs. `known_weights` spare loading the CIE tables.
    """

    rgb: Array
    lab: Array
    groups: NDArray[np.intp]
    illuminant: str
    observer: int
    reflectance: Array | None = None
    filtered: Array | None = None
    known_weights: Array | None = None
    shades: NDArray[np.intp] | None = None

    def __len__(self) -> int:
        return len(self.rgb)

    def take(self, which: Any) -> "Pairs":
        reflectance = None if self.reflectance is None else self.reflectance[which]
        return replace(
            self,
            rgb=self.rgb[which],
            lab=self.lab[which],
            groups=self.groups[which],
            reflectance=reflectance,
            filtered=None if self.filtered is None else self.filtered[which],
            shades=None if self.shades is None else self.shades[which],
        )

    @property
    def views(self) -> Array:
        """(n, 6): `rgb`, then `filtered`."""
        return np.hstack([self.rgb, self.rgb * np.nan if self.filtered is None else self.filtered])

    @property
    def weights(self) -> Array:
        """(31, 3), which turn a curve at `BANDS` into XYZ."""
        if self.known_weights is not None:
            return self.known_weights
        return spectrum_to_XYZ(np.eye(len(BANDS)), BANDS, illuminant=self.illuminant, observer=self.observer)

    def thinned(self, most: int) -> "Pairs":
        return self if len(self) <= most else self.take(np.random.default_rng(0).permutation(len(self))[:most])

    @property
    def relative_xyz(self) -> Array:
        """XYZ over the white's. Each of X, Y and Z is fitted alone, so its scale does not matter."""
        return Lab_to_XYZ(self.lab, np.ones(3))

    def folds(self) -> list[NDArray[np.bool_]]:
        """Masks of the pairs to hold out in turn: ten of them, five for many pairs, one a group for few."""
        labels, numbers = np.unique(self.groups, return_inverse=True)
        count = len(labels) if len(labels) <= 20 else 10 if len(self) <= 300 else 5
        fold_of = np.random.default_rng(0).permutation(len(labels))[numbers] % count
        return [fold_of == fold for fold in range(count)]


def to_lab(relative_xyz: Array) -> Array:
    return XYZ_to_Lab(relative_xyz, np.ones(3))


def group(samples: list[Any], shades: list[Any], lab: Array) -> NDArray[np.intp]:
    """Group repeats: pairs of one sample, and pairs of one colour under different names.

    Batches of one shade are near repeats too, and are grouped when that leaves enough groups.
    """
    keys = shades if len(set(shades)) >= _FEWEST_SHADES else samples
    by_key: dict[Any, int] = {}
    leaders: dict[tuple[int, ...], list[tuple[list[float], int]]] = {}
    groups = []
    # Cells are twice the radius wide, so a neighbour is in one of the eight cells about the nearest corner.
    scaled = lab / (2 * _SAME_COLOUR)
    cells, corners = (np.floor(scaled - shift).astype(int).tolist() for shift in (0, 0.5))
    for key, colour, cell, corner in zip(keys, lab.tolist(), cells, corners, strict=True):
        around = product(*((low, low + 1) for low in corner))
        twins = (
            number
            for near in around
            for other, number in leaders.get(near, ())
            if sum((x - y) ** 2 for x, y in zip(colour, other, strict=True)) < _SAME_COLOUR**2
        )
        twin = next(twins, None)
        groups.append(by_key.setdefault(key, len(by_key) if twin is None else twin))
        if twin is None:
            leaders.setdefault(tuple(cell), []).append((colour, groups[-1]))
    return np.array(groups, np.intp)


def distances(points: Array, others: Array) -> Array:
    squares = points @ (-2 * others.T)
    squares += (points**2).sum(axis=1)[:, None]
    squares += (others**2).sum(axis=1)
    return np.sqrt(np.maximum(squares, 0, out=squares), out=squares)


def blocks(count: int, size: int = 1000) -> list[slice]:
    """Slices that keep a distance matrix small."""
    return [slice(start, start + size) for start in range(0, max(count, 1), size)]
