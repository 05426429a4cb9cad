"""How a mill's curves change: a **step** from batch to batch of one recipe, and a **leap** from one recipe to another.

Both start from a rule that holds nobody's data. By Kubelka and Munk, a little more of one dye changes log reflectance
most where the cloth is dark, and alike in bands that are near in wavelength and in depth. The mill's own history then
takes over from that rule, as it grows. Sizes are standard deviations of log reflectance.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from acquire.calibration.pairs import BANDS
from acquire.calibration.spectra.curves import APART_NM, from_logs, smooth, very_smooth
from acquire.colour import Array

_SURFACE = 0.008  # light that the fibres' surface sends back undyed
_STEP_LEVEL = 0.01
_STEP_ALL_DYES = 0.045
_STEP_ONE_DYE = 0.055
_A_DYES_REACH_NM = 110.0
_A_DYES_REACH_IN_DEPTH = 1.5
_STEP_SHIFT_NM = 0.25
_STEP_ROUGH = 0.003
_ROUGH_REACH_NM = 30.0
_LEAP_LEVEL = 0.03
_LEAP_SHAPE = 0.12
_LEAP_REACH_NM = 55.0
_LEAP_SHIFT_NM = 1.5
_SHIFT_REACH_NM = 70.0
# The eye hardly sees the ends of the spectrum, so dyers do not match them.
_FREEDOM_AT_THE_ENDS = 1 + 1.5 * (np.exp((BANDS[0] - BANDS) / 12) + np.exp((BANDS - BANDS[-1]) / 30))
_BAND_NM = BANDS[1] - BANDS[0]
# The rule counts as this many of the mill's own, and the mill's count up to this many.
_SAY_OF_THE_STEP_RULE = 100.0
_SAY_OF_THE_LEAP_RULE = 25.0
_MOST_SAY = 3.0
# A change counts less once its mean square is this many times the rule's, and not at all beyond the second.
_UNUSUAL = 3.0
_ANOTHER_KIND = 20.0


class ShadeHistory(NamedTuple):
    """Log reflectance of a standard (31,), if it has a curve, and of its measured batches (n, 31), oldest first."""

    standard: Array | None
    batches: Array


class _Seen(NamedTuple):
    """The mean square (31, 31) of changes, each band in units of the rule's size, and the `share` that it gets."""

    squares: Array
    share: float

    def with_rule(self, rule: Array, size: Array) -> Array:
        return (1 - self.share) * rule + self.share * np.outer(size, size) * self.squares


@dataclass(frozen=True)
class Habits:
    steps: _Seen
    leaps: _Seen

    def step(self, logs: Array) -> Array:
        """The covariance (31, 31) of the change from a batch with this curve to the next."""
        return self.steps.with_rule(_step_rule(logs), _step_size(logs))

    def leap(self, logs: Array) -> Array:
        return self.leaps.with_rule(_leap_rule(logs), _leap_size(logs))


def learn(histories: Sequence[ShadeHistory]) -> Habits:
    steps = [np.diff(one.batches, axis=0) / _step_size(one.batches[:-1]) for one in histories]
    leaps = [
        (one.batches[:1] - one.standard) / _leap_size(one.standard) for one in histories if one.standard is not None
    ]
    return Habits(_seen(steps, _SAY_OF_THE_STEP_RULE), _seen(leaps, _SAY_OF_THE_LEAP_RULE))


def _seen(changes: list[Array], say_of_the_rule: float) -> _Seen:
    each = np.vstack([np.empty((0, len(BANDS))), *changes])
    sizes = (each**2).mean(axis=1)
    usable = (sizes > 0) & (sizes < _ANOTHER_KIND)  # none at all is one reading, stored twice
    each = each[usable] * np.sqrt(np.minimum(1, _UNUSUAL / sizes[usable]))[:, None]
    say = min(len(each), _MOST_SAY * say_of_the_rule)
    return _Seen(each.T @ each / max(len(each), 1), say / (say + say_of_the_rule))


def _answer_to_dye(logs: Array) -> Array:
    """How much log reflectance falls as log K/S rises. Even a white answers a little."""
    curve = from_logs(logs)
    return np.clip(1 - curve, 0.08, 1) / (1 + curve) * np.maximum(1 - _SURFACE / curve, 1 / 3)


def _step_size(logs: Array) -> Array:
    return np.hypot(_answer_to_dye(logs) * np.hypot(_STEP_ALL_DYES, _STEP_ONE_DYE), _STEP_LEVEL)


def _leap_size(logs: Array) -> Array:
    return np.hypot(_leap_shape(logs), _LEAP_LEVEL)


def _leap_shape(logs: Array) -> Array:
    return _LEAP_SHAPE * np.sqrt(_answer_to_dye(logs)) * _FREEDOM_AT_THE_ENDS


def _shifted(logs: Array, size_nm: float) -> Array:
    """Steep edges move a little along the spectrum."""
    slope = np.gradient(logs) / _BAND_NM * size_nm
    return np.outer(slope, slope) * very_smooth(_SHIFT_REACH_NM)


def _step_rule(logs: Array) -> Array:
    depth = 2 * np.log(np.maximum(1 - from_logs(logs), 0.05)) - logs
    alike = very_smooth(_A_DYES_REACH_NM) * np.exp(-(((depth[:, None] - depth) / _A_DYES_REACH_IN_DEPTH) ** 2) / 2)
    answer = _answer_to_dye(logs)
    dyes = np.outer(answer, answer) * (_STEP_ALL_DYES**2 + _STEP_ONE_DYE**2 * alike)
    rough = _STEP_ROUGH * _FREEDOM_AT_THE_ENDS
    roughness = np.outer(rough, rough) * np.exp(-APART_NM / _ROUGH_REACH_NM)
    return dyes + roughness + _shifted(logs, _STEP_SHIFT_NM) + _STEP_LEVEL**2


def _leap_rule(logs: Array) -> Array:
    shape = _leap_shape(logs)
    return np.outer(shape, shape) * smooth(_LEAP_REACH_NM) + _shifted(logs, _LEAP_SHIFT_NM) + _LEAP_LEVEL**2
