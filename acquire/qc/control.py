"""Control charts: single values against fixed limits, and their EWMA against tighter ones."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

_WEIGHT = 0.2
_FIRST_POINTS = 10
_RANGE_TO_SIGMA = 1.128


@dataclass(frozen=True)
class Chart:
    """A value beyond `centre` ± `limit` is a failure; an EWMA beyond `centre` ± `ewma_limit` is a drift."""

    values: list[float]
    ewma: list[float]
    centre: float
    limit: float
    ewma_limit: float

    @property
    def drifting(self) -> bool:
        return bool(self.ewma) and abs(self.ewma[-1] - self.centre) > self.ewma_limit


def smoothed(values: Sequence[float], start: float) -> list[float]:
    """The exponentially weighted moving average (EWMA)."""
    return list(accumulate(values, lambda last, value: last + _WEIGHT * (value - last), initial=start))[1:]


def chart(values: Sequence[float], limit: float, centre: float = 0.0) -> Chart:
    """The EWMA limit is three sigmas, from the moving range of the first points, but between a quarter and
    a half of `limit`: a very steady instrument should not cry wolf, nor a noisy one stay silent."""
    steps = [abs(after - before) for before, after in pairwise(values[:_FIRST_POINTS])]
    sigma = statistics.fmean(steps) / _RANGE_TO_SIGMA if steps else 0.0
    three_sigmas = 3 * sigma * (_WEIGHT / (2 - _WEIGHT)) ** 0.5
    return Chart(list(values), smoothed(values, centre), centre, limit, min(max(three_sigmas, limit / 4), limit / 2))
