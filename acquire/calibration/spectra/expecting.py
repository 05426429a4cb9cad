"""What the next batch of a shade may be, before it is scanned: a mixture of beliefs about its curve.

It is most likely a step from one of the last measured batches. It may be another recipe, matched by a dyer to the last
batch or to the standard. It may be anything.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquire.calibration.anchors import frame_at
from acquire.calibration.spectra.curves import from_logs, lab_of, lab_slopes
from acquire.calibration.spectra.habits import Habits
from acquire.calibration.spectra.updating import Beliefs
from acquire.colour import Array

MOST_UNREAD = 12
_WANDER_AT_FIRST = 0.85  # in variance
_WANDER_A_BATCH = 0.13
_LATEST = 6
_FADING = 0.7  # each earlier batch is this much less likely to be the one that the next is like
_ONE_RECIPE = 0.15  # root mean square of log reflectance
_SAY_OF_THE_HABIT = 4.0  # against the shade's own batches
_TOWARDS_THE_MEAN = 0.4
_STEP_TO_SPREAD = 1.5  # in variance: a step is from one batch, and the spread is about their mean
# Each is a width, in usual sizes, with its chance.
_STEPS = ((0.6, 0.2), (1.1, 0.55), (2.2, 0.22), (5.0, 0.03))
_LEAPS_FROM_A_BATCH = ((0.3, 0.3), (0.7, 0.2))
_LEAPS_FROM_THE_STANDARD = ((0.5, 0.3), (1.0, 0.45), (2.0, 0.17))
_SAME_DYES_AS_THE_STANDARD = 0.08
# How near a dyer comes in colour, in CMC(2:1) on each axis, with its chance.
_MATCHES = ((1.0, 0.7), (3.0, 0.3))
_MATCH_TO_A_BATCH = 2.0
# Each is a width of leap, with a width of level.
_ANYTHING = ((3.0, 0.3), (5.5, 1.4))
_CHANCE_OF_ANYTHING = 0.01
_CHANCE_OF_A_NEW_RECIPE = 0.06


class Expected(NamedTuple):
    """`is_known` marks the beliefs that stay with the recipe of a measured batch, and `is_anything` the widest."""

    beliefs: Beliefs
    chances: Array
    is_known: NDArray[np.bool_]
    is_anything: NDArray[np.bool_]

    def after(self, unread: int) -> "Expected":
        """For a batch that follows so many `unread` ones. A dyeing wanders, so the last measured one says less."""
        growth = np.where(self.is_known, _WANDER_AT_FIRST + _WANDER_A_BATCH * min(unread, MOST_UNREAD), 1)
        return self._replace(beliefs=Beliefs(self.beliefs.means, growth[:, None, None] * self.beliefs.covariances))


class _Part(NamedTuple):
    mean: Array
    covariance: Array
    chance: float
    is_known: bool = False
    is_anything: bool = False


def expect(standard: Array, measured: Array, habits: Habits, weights: Array) -> Expected:
    """`standard` (31,) and the `measured` batches (n, 31), oldest first, are log reflectance."""
    parts = []
    from_the_standard = 1.0
    if len(measured):
        new_recipe = _CHANCE_OF_A_NEW_RECIPE * (1 + 2 / len(measured))  # a young shade is still being corrected
        parts += _known_recipes(measured, habits, 1 - new_recipe)
        parts += _leaps_from_a_batch(measured[-1], habits, weights, new_recipe)
        from_the_standard = new_recipe / 2
    parts += _leaps_from_the_standard(standard, habits, weights, from_the_standard)
    means, covariances, chances, is_known, is_anything = map(np.array, zip(*parts, strict=True))
    return Expected(Beliefs(means, covariances), chances / chances.sum(), is_known, is_anything)


def _known_recipes(measured: Array, habits: Habits, chance: float) -> list[_Part]:
    latest = measured[::-1][:_LATEST]
    shares = _FADING ** np.arange(len(latest))
    parts = []
    steps: dict[bytes, Array] = {}
    for logs, share in zip(latest, shares / shares.sum(), strict=True):
        is_alike = ((measured - logs) ** 2).mean(axis=1) < _ONE_RECIPE**2
        alike = measured[is_alike]
        if is_alike.tobytes() not in steps:
            steps[is_alike.tobytes()] = _step_of_a_recipe(alike, habits)
        step = steps[is_alike.tobytes()]
        mean = logs + _TOWARDS_THE_MEAN * (alike.mean(axis=0) - logs)
        parts += [_Part(mean, width**2 * step, chance * share * its, is_known=True) for width, its in _STEPS]
    return parts


def _step_of_a_recipe(batches: Array, habits: Habits) -> Array:
    off = batches - batches.mean(axis=0)
    squares = _SAY_OF_THE_HABIT * habits.step(batches.mean(axis=0)) + _STEP_TO_SPREAD * off.T @ off
    return squares / (_SAY_OF_THE_HABIT + len(batches) - 1)


def _leaps_from_a_batch(logs: Array, habits: Habits, weights: Array, chance: float) -> list[_Part]:
    slopes = _colour_slopes(logs, weights)
    leap = habits.leap(logs)
    step = habits.step(logs)
    return [
        _Part(logs, _matched(width**2 * leap, slopes, _MATCH_TO_A_BATCH) + step, chance * its)
        for width, its in _LEAPS_FROM_A_BATCH
    ]


def _leaps_from_the_standard(logs: Array, habits: Habits, weights: Array, chance: float) -> list[_Part]:
    slopes = _colour_slopes(logs, weights)
    leap = habits.leap(logs)
    parts = [_Part(logs, habits.step(logs), chance * _SAME_DYES_AS_THE_STANDARD)]
    parts += [
        _Part(logs, _matched(width**2 * leap, slopes, match), chance * its * of_the_match)
        for width, its in _LEAPS_FROM_THE_STANDARD
        for match, of_the_match in _MATCHES
    ]
    return parts + [
        _Part(logs, width**2 * leap + level**2, _CHANCE_OF_ANYTHING, is_anything=True) for width, level in _ANYTHING
    ]


def _colour_slopes(logs: Array, weights: Array) -> Array:
    """(3, 31): how the three terms of CMC(2:1) change with each band."""
    frame = frame_at(lab_of(from_logs(logs), weights), "cmc:2:1")
    return frame.T @ lab_slopes(logs, weights)


def _matched(covariance: Array, slopes: Array, match: float) -> Array:
    """What is left of a change once a dyer has brought its colour back to within about `match`."""
    reach = covariance @ slopes.T
    return covariance - reach @ np.linalg.solve(slopes @ reach + match**2 * np.eye(3), reach.T)
