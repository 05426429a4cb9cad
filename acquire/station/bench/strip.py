"""How a scan's reference strip compares with the calibration's."""

from datetime import datetime
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from acquire.station.base.home import Station
from acquire.station.bench import validity
from db import schema

_WORST_PATCH = 0.03  # in cube-root light, about 3 L*


class Baseline(NamedTuple):
    """Each patch's light at the last good calibration, and the gain that it had then."""

    light: list[list[float]]
    gain: list[float]


class Drift(NamedTuple):
    """`gain` takes a scan's linear light back to the scanner's first calibration, on which its models rest.

    `percent` is the largest change of a channel since the baseline, negative for dimmer.
    """

    gain: list[float]
    percent: float
    same_strip: bool


def baseline_of(station: Station, connection: Connection, scanner_id: int, at: datetime) -> Baseline | None:
    c = schema.calibration
    passed = validity.latest(station, connection, c.c.passed.is_(True), c.c.scanner_id == scanner_id, c.c.done_at <= at)
    check = passed.check_named("strip") if passed else None
    return Baseline(check.light, check.gain) if check and check.light and check.gain else None


def drift(baseline: Baseline | None, strip: list[list[float]]) -> Drift:
    if baseline is None or not strip:
        return Drift([1.0, 1.0, 1.0], 0.0, same_strip=True)
    before = np.array(baseline.light)
    now = np.array(strip)
    if before.shape != now.shape or not now.sum(axis=0).all():
        return Drift(baseline.gain, 0.0, same_strip=False)
    ratio = now.sum(axis=0) / before.sum(axis=0)
    if abs(np.cbrt(now / ratio) - np.cbrt(before)).max() > _WORST_PATCH:
        return Drift(baseline.gain, 0.0, same_strip=False)
    percent = float(max(ratio - 1, key=abs) * 100)
    return Drift((baseline.gain / ratio).tolist(), percent, same_strip=True)


def has_same_patches(before: list[list[float]], now: list[list[float]]) -> bool:
    """Both are less the lamp's drift."""
    if len(before) != len(now):
        return False
    return bool(abs(np.cbrt(now) - np.cbrt(before)).max() <= _WORST_PATCH)
