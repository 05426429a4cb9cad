"""How far a counted share may be from the true one."""

from dataclasses import dataclass
from statistics import NormalDist


@dataclass(frozen=True)
class Interval:
    low: float
    high: float


def interval(count: int, of: int, confidence: float = 0.95) -> Interval:
    """Wilson's score interval. Of nothing, the share may be anything."""
    if of == 0:
        return Interval(0.0, 1.0)
    z = NormalDist().inv_cdf((1 + confidence) / 2)
    middle = (count + z**2 / 2) / (of + z**2)
    reach = z * (count * (of - count) / of + z**2 / 4) ** 0.5 / (of + z**2)
    return Interval(max(middle - reach, 0.0), min(middle + reach, 1.0))
