"""Tells percent from fractions, and the full scale of RGB, from the values of a file."""

import statistics
from collections.abc import Sequence

from acquire.exchange.values import BadValue

# A filter dims a swatch a few times at most, and the usual scales are a hundred times apart or more.
_MOST_BETWEEN_VIEWS = 50
_MOST_AS_A_FRACTION = 1.5
_DARKEST_BLACK = 0.4  # as Y on 0-100
_NEUTRAL_WITHIN = 1.5  # the largest of X, Y and Z, over the smallest
_NEARLY_BLACK = 0.05  # of the full scale; below it, a view may be rounded to nothing


def surely_percent(curve: Sequence[float]) -> bool:
    """Three bands, so that one slipped decimal mark decides nothing."""
    return len(curve) >= 3 and sorted(curve)[-3] > 2.5


def surely_fraction(curve: Sequence[float]) -> bool:
    """As percent this would be darker than any cloth or ink, and yet strongly coloured."""
    if curve[0] > 1.5:  # as nearly every curve in percent is
        return False
    most = max(curve)
    return most <= 1.5 and (min(curve) < 0.1 or most > 4 * min(curve)) and most > 0.02


def reflectance_white(curves: Sequence[Sequence[float]]) -> float:
    """1 or 100. Only deep blacks in percent and brightened whites as fractions can be confused."""
    others = [curve for curve in curves if not surely_percent(curve)]
    percent = len(curves) - len(others)
    fraction = sum(statistics.median(curve) <= 1.05 for curve in others)
    if percent:
        return 100 if percent >= sum(map(surely_fraction, curves)) and 10 * percent >= fraction else 1
    if curves and not fraction:
        raise BadValue("the reflectance could be percent or fractions; say --reflectance-max 100 or 1")
    return 1


def surely_0_to_1(xyz: Sequence[float]) -> bool:
    """On 0-100 this would be darker than any cloth, or as dark as the deepest black and yet strongly coloured."""
    is_a_black = xyz[1] >= _DARKEST_BLACK and max(xyz) < _NEUTRAL_WITHIN * min(xyz)
    return max(xyz) <= _MOST_AS_A_FRACTION and not is_a_black


def xyz_white(colours: Sequence[Sequence[float]]) -> float:
    """1 or 100. Only deep blacks on 0-100 and whites on 0-1 can be confused, and neither has much colour."""
    if not colours or _high([max(one) for one in colours]) > _MOST_AS_A_FRACTION:
        return 100
    if not any(map(surely_0_to_1, colours)):
        raise BadValue("its XYZ could be pale colours on 0-1, or deep blacks on 0-100; say --xyz-max 1 or 100")
    return 1


def _high(values: Sequence[float]) -> float:
    """The very largest values are passed over, so that one mistyped cell does not set the scale."""
    ordered = sorted(values)
    return ordered[int(0.995 * (len(ordered) - 1) + 0.5)] if ordered else 0


def refuse_two_scales(first: Sequence[float], second: Sequence[float], white: float) -> None:
    """For two views of the same swatches."""
    darker, lighter = sorted((max(first), max(second)))
    if lighter > _NEARLY_BLACK * white and lighter > _MOST_BETWEEN_VIEWS * darker:
        raise BadValue(
            f"RGB reaches {max(first):g} and the second view {max(second):g}, which no filter explains; "
            "give both on one scale, and leave R2, G2 and B2 empty where there is no second view"
        )


def rgb_white(*views: Sequence[float]) -> float:
    high = max(map(_high, views))
    for least, most in ((-1, 1), (100, 255), (16383, 65535)):
        if least < high <= most:
            return most
    raise BadValue(f"RGB reaches {high:g}, which fits several scales; give the full scale with --rgb-max")
