"""Grey scale grades for change in colour and for staining."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from acquire.colour._arrays import Array, ColourError, finite, split
from acquire.colour._cielab import Lab_to_LCh, differences

_NAMES = ("5", "4-5", "4", "3-4", "3", "2-3", "2", "1-2", "1")
# The ΔE_F at which a change in colour is reported one half step lower.
_NEXT_STEP_AT = np.array([0.40, 1.25, 2.10, 2.95, 4.10, 5.80, 8.20, 11.60])
_LINEAR_UP_TO = 3.4
_ROUNDING = 1e-9


class _ChangeGrade(np.float64):
    """A plain number in every way, except that `grade_name` knows which scale it is on."""


class _ChangeGrades(np.ndarray):
    """An array whose items are `_ChangeGrade`."""

    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(index)
        return _ChangeGrade(item) if isinstance(item, np.float64) else item

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """What is computed from grades is no grade."""
        plain = np.asarray(array)
        return plain[()] if return_scalar else plain


def _change_grade(dE_F: Array) -> Array:
    logarithmic = 5 - np.log2(np.maximum(dE_F, _LINEAR_UP_TO) / 0.85)
    return np.maximum(np.where(dE_F <= _LINEAR_UP_TO, 5 - dE_F / 1.7, logarithmic), 1)


def grey_scale_change(standard: ArrayLike, batch: ArrayLike) -> Array:
    """The grade, 1 to 5 and unrounded, for change in colour (ISO 105-A05), from Lab under D65/10°."""
    d = differences(standard, batch)
    _, C0, h0 = split(Lab_to_LCh(standard))
    C_M = C0 + d.dC / 2
    h_M = np.where(C0 == 0, Lab_to_LCh(batch)[..., 2], h0 + d.dh / 2)
    from_blue = (h_M - 280 + 180) % 360 - 180
    D = d.dC * C_M * np.exp(-((from_blue / 30) ** 2)) / 100
    dC_F = (d.dC - D) / (1 + (0.02 * C_M) ** 2)
    dH_F = (d.dH - D) / (1 + (0.01 * C_M) ** 2)
    grades = _change_grade(np.sqrt(d.dL**2 + dC_F**2 + dH_F**2))
    marked: Any = grades.view(_ChangeGrades) if np.ndim(grades) else _ChangeGrade(grades)
    return marked


def grey_scale_staining(undyed: ArrayLike, stained: ArrayLike) -> Array:
    """The grade, 1 to 5 and unrounded, for staining (ISO 105-A04), from Lab under D65/10°."""
    d = differences(undyed, stained)
    dE_GS = d.dE - 0.4 * np.hypot(d.da, d.db)
    grade = 6.1 - 1.45 * np.log(np.maximum(dE_GS, 1e-9))
    return np.maximum(np.where(grade > 4, 5 - 0.23 * dE_GS, grade), 1)


def grade_name(grade: float, *, scale: Literal["change", "staining"] | None = None) -> str:
    """The half step, as reports write it: 4.3 is `4-5`.

    A grade for staining is rounded. One for change is looked up in the standard's table, whose steps lie up to 0.02
    from where rounding would put them. What `grey_scale_change` returns is known to be for change; any other number
    is rounded unless `scale` says otherwise.
    """
    if scale not in (None, "change", "staining"):
        raise ColourError(f"there is no grey scale {scale!r}; use change or staining")
    value = float(np.clip(finite(grade, "the grade"), 1, 5))
    if scale == "change" or (scale is None and isinstance(grade, _ChangeGrade)):
        steps_down = int((value <= _change_grade(_NEXT_STEP_AT) + _ROUNDING).sum())
    else:
        steps_down = 10 - int(value * 2 + 0.5)
    return _NAMES[steps_down]
