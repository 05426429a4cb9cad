"""Finds an IT8.7 chart with no help: its tilt and pitch from its edges, its place from its colours."""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from acquire.colour import Array
from acquire.imaging.average import Box, ImageError
from acquire.imaging.sketch import Sketch

_ROWS, _COLUMNS, _FIXED_COLUMNS, _GREYS = "ABCDEFGHIJKL", 22, 19, 24
_ALL = np.ones(3, np.float32)  # a product sums channels several times faster than sum()
_LEAST_LIKENESS = 0.8
_MOST_TILT = 12.0
_SMALLEST_PITCH = 7.0
# The lightness that the standard lays down, roughly: three bands of hues, then seven fading scales.
_HUES = np.outer([-5, -5, 0, 0, 5, 0, -5, -5, -3, -8, -5, -5], np.ones(12)) + np.repeat([22, 45, 68], 4)
_PLAN = np.hstack([_HUES, np.linspace(88, [55, 42, 80, 12, 38, 42, 18], 12)])
_TURNS: dict[str, Callable[[Array], Array]] = {
    "": lambda plan: plan,
    "mirrored": np.fliplr,
    "mirrored top to bottom": np.flipud,
    "upside down": lambda plan: np.rot90(plan, 2),
    "turned left": np.rot90,
    "turned right": lambda plan: np.rot90(plan, 3),
    "mirrored and turned left": np.transpose,
    "mirrored and turned right": lambda plan: np.rot90(plan, 2).T,
}


@dataclass(frozen=True)
class _Grid:
    """Cell (0, 0) has its top left corner at `origin`, in the levelled sketch."""

    origin: Array
    pitch: Array

    def centres(self, columns: NDArray[np.float64], rows: NDArray[np.float64]) -> Array:
        return self.origin + (np.stack(np.meshgrid(columns, rows), axis=-1) + 0.5) * self.pitch


def find_it8(picture: Sketch) -> dict[str, Box] | None:
    """Patches by id in reading order, or None if there is no such chart. The makers' own columns are
    included where they hold patches and not a picture."""
    tilt = _tilt(picture.colour)
    size = picture.colour.shape[1::-1]
    turn = cv2.getRotationMatrix2D((size[0] / 2, size[1] / 2), tilt, 1)
    level = cv2.warpAffine(picture.colour, turn, size, borderMode=cv2.BORDER_REPLICATE)
    profiles = [_edge_profile(level, axis) for axis in (1, 0)]
    matches = [match for grid in _grids(profiles) if (match := _match(level, grid))]
    if not matches:
        return None
    _, how, grid = max(matches, key=lambda match: match[0])
    if how:
        raise ImageError(f"the IT8 chart is {how}; lay it so that its lettering reads properly in the scan")
    grid = _refined(level, grid)
    back = cv2.invertAffineTransform(turn)
    patches = {}
    for name, centre in _patches(level, grid).items():
        x, y = back @ [*centre, 1]
        box = Box(x, y, grid.pitch[0], grid.pitch[1], tilt)
        corners = box.scaled(0.6).corners()
        if corners.min() < 0 or (corners.max(axis=0) > size).any():
            raise ImageError(f"the IT8 chart is shifted: patch {name} lies outside the image")
        patches[name] = picture.in_scan(box)
    return patches


def _tilt(colour: NDArray[np.float32]) -> float:
    """The angle, in degrees clockwise, at which the edges line up best."""
    slopes = [abs(cv2.Sobel(colour, cv2.CV_32F, *order)) @ _ALL for order in ((1, 0), (0, 1))]
    points = []
    for slope, across in zip(slopes, slopes[::-1], strict=True):
        y, x = np.nonzero((slope > 12) & (slope > 2 * across))
        points.append((x[:: len(x) // 8000 + 1], y[:: len(x) // 8000 + 1]))

    def sharpness(degrees: float) -> float:
        lean = np.tan(np.radians(degrees))
        (x, y), (u, v) = points
        counts = (np.bincount((line + 1000.5).astype(int), minlength=1) for line in (x + lean * y, v - lean * u))
        return float(sum((np.diff(count) ** 2).sum() for count in counts))

    best = max(np.arange(-_MOST_TILT, _MOST_TILT + 0.1, 0.4), key=sharpness)
    fine = best + np.arange(-0.4, 0.41, 0.05)
    weights = np.array([sharpness(angle) for angle in fine])
    return float(np.average(fine, weights=(weights - weights.min()) ** 2 + 1e-9))


def _edge_profile(level: NDArray[np.float32], axis: int) -> Array:
    """How much edge lies between each line of pixels and the next. Faint edges count nearly as much as
    strong ones, so that many patch borders outweigh a frame."""
    steps = np.minimum(abs(np.diff(level, axis=axis)) @ _ALL, 5).mean(axis=1 - axis, dtype=np.float64)
    return steps - cv2.GaussianBlur(steps[:, None], (0, 0), 5)[:, 0]


def _rhythm(profile: Array, pitches: Array) -> Array:
    """How strongly the edges repeat at each pitch."""
    return np.interp(1 / pitches, np.fft.rfftfreq(8192), abs(np.fft.rfft(profile, 8192)))


def _lines(profile: Array, near: float, within: float) -> tuple[float, float]:
    """The place of the first line and the pitch, for the best pitch near the given one."""
    pitches = near * np.linspace(1 - within, 1 + within, 61)
    strengths = _rhythm(profile, pitches / [[1], [2], [3]]).sum(axis=0)
    pitch = float(pitches[np.argmax(strengths)])
    starts = np.arange(0, pitch, 0.2)
    teeth = starts[:, None] + pitch * np.arange(len(profile) // pitch + 1)
    return float(starts[np.interp(teeth, np.arange(len(profile)) + 0.5, profile, right=0).sum(axis=1).argmax()]), pitch


def _grids(profiles: list[Array]) -> list[_Grid]:
    """The strongest rhythms of the edges, and their multiples, as each may be a harmonic of the pitch."""
    widest = max(map(len, profiles)) / (_FIXED_COLUMNS - 1)
    if widest <= _SMALLEST_PITCH:
        return []
    pitches = 1 / np.linspace(1 / widest, 1 / (_SMALLEST_PITCH / 2), 500)
    strength = np.sum([_rhythm(profile, pitches) for profile in profiles], axis=0)
    peaks = np.flatnonzero((strength >= np.roll(strength, 1)) & (strength >= np.roll(strength, -1)))
    tried: list[float] = []
    for pitch in np.outer(pitches[peaks[np.argsort(-strength[peaks])[:3]]], (1, 2, 3)).ravel():
        if _SMALLEST_PITCH <= pitch <= widest and all(abs(pitch / other - 1) > 0.02 for other in tried):
            tried.append(pitch)
    return [_Grid(*np.array([_lines(profile, pitch, 0.04) for profile in profiles]).T) for pitch in tried]


def _sample(level: NDArray[np.float32], centres: Array, pitch: Array) -> tuple[Array, Array]:
    """The mean colour of cells, and how much it varies in each."""
    offsets = np.stack(np.meshgrid(*[[-0.27, 0, 0.27]] * 2), axis=-1).reshape(-1, 2) * pitch
    x, y = np.moveaxis(
        np.clip(np.round(centres[..., None, :] + offsets).astype(int), 0, np.array(level.shape[1::-1]) - 1), -1, 0
    )
    spots = level[y, x].astype(np.float64)
    return spots.mean(axis=-2), np.linalg.norm(spots.std(axis=-2), axis=-1)


def _likeness(values: Array, plan: Array, axes: tuple[int, ...]) -> Array:
    values, plan = values - values.mean(axis=axes, keepdims=True), plan - plan.mean()
    return np.asarray((values * plan).sum(axis=axes) / np.sqrt((values**2).sum(axis=axes) * (plan**2).sum() + 1e-9))


def _match(level: NDArray[np.float32], grid: _Grid) -> tuple[float, str, _Grid] | None:
    """Cells beyond the image take its edge's colour, so that a chart partly cut off is still recognised."""
    columns, rows = (np.arange(-4.0, count + 4) for count in np.array(level.shape[1::-1]) // grid.pitch)
    colours, roughness = _sample(level, grid.centres(columns, rows), grid.pitch)
    best, lightness = None, colours[..., 0].astype(np.float32)
    for how, turned in _TURNS.items():
        plan = turned(_PLAN)
        if len(rows) >= plan.shape[0] and len(columns) >= plan.shape[1]:
            likeness = cv2.matchTemplate(lightness, plan.astype(np.float32), cv2.TM_CCOEFF_NORMED)
            row, column = np.unravel_index(likeness.argmax(), likeness.shape)
            rough = roughness[row : row + plan.shape[0], column : column + plan.shape[1]].mean()
            score = float(likeness[row, column] - 0.01 * rough)
            # Any dark area beside a light one is somewhat like the plan; the steps from cell to cell are not.
            window = colours[row : row + plan.shape[0], column : column + plan.shape[1], 0]
            across = int(plan.shape[1] > plan.shape[0])
            detail = _likeness(np.diff(window, axis=across), np.diff(plan, axis=across), (0, 1))
            if (
                min(likeness[row, column], detail + 0.1) > _LEAST_LIKENESS
                and rough < 6
                and (best is None or score > best[0])
            ):
                best = (
                    score,
                    how,
                    _Grid(grid.origin + np.array([columns[column], rows[row]]) * grid.pitch, grid.pitch),
                )
    return best


def _refined(level: NDArray[np.float32], grid: _Grid) -> _Grid:
    """Fit the lines again on the chart's own patches, away from its frame and lettering."""
    low = np.maximum(np.round(grid.origin - grid.pitch / 2).astype(int), 0)
    high = np.round(grid.origin + grid.pitch * [_FIXED_COLUMNS + 0.5, len(_ROWS) + 0.5]).astype(int)
    inside = level[low[1] : high[1], low[0] : high[0]]
    starts, pitch = np.array([_lines(_edge_profile(inside, 1 - n), grid.pitch[n], 0.015) for n in (0, 1)]).T
    starts += low
    return _Grid(starts + np.round((grid.origin - starts) / pitch) * pitch, pitch)


def _patches(level: NDArray[np.float32], grid: _Grid) -> dict[str, Array]:
    centres = grid.centres(np.arange(float(_COLUMNS)), np.arange(float(len(_ROWS))))
    roughness = _sample(level, centres, grid.pitch)[1]
    flat = roughness < max(2.5 * float(np.quantile(roughness[:, :_FIXED_COLUMNS], 0.75)), 1.5)
    present = np.ones(flat.shape, bool)
    for block in (slice(0, 8), slice(8, 12)):
        present[block, _FIXED_COLUMNS:] = flat[block, _FIXED_COLUMNS:].mean() > 0.75
    patches = {f"{_ROWS[row]}{column + 1}": centres[row, column] for row, column in np.argwhere(present)}
    # The grey scale starts one column further left. How far below it lies differs between makers.
    places = grid.centres(np.arange(-1.0, _GREYS - 1), np.arange(12.2, 16.5, 0.1))
    colours, roughness = _sample(level, places, grid.pitch)
    good = (_likeness(colours[..., 0], -np.arange(float(_GREYS)), (1,)) > 0.93) & (np.median(roughness, axis=1) < 2.5)
    if not good.any():
        raise ImageError("the IT8 chart is shifted or covered: its grey scale is not in the image")
    return patches | {f"GS{number}": centre for number, centre in enumerate(places[good].mean(axis=0))}
