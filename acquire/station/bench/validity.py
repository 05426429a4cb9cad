"""Whether a calibration holds, and how a scan's reference strip compares with the calibration's."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, select

from acquire.station.base.home import Station
from db import rows, schema
from db.rows import Row

c = schema.calibration
_LONGEST_ROUTINE = timedelta(minutes=15)
_WORST_PATCH = 0.03  # in cube-root light, about 3 L*


def setup(station: Station) -> dict[str, Any]:
    """The configured settings that a calibration depends on."""
    spectro, scanner = station.config.spectrophotometer, station.config.scanner
    return {
        "spectrophotometer": spectro and spectro.model_dump(include={"driver", "specular", "aperture", "uv"}),
        "scanner": scanner
        and scanner.model_dump(include={"driver", "model", "dpi", "gamma", "stray_light", "options"}),
    }


def latest(station: Station, connection: Connection, *conditions: Any) -> Row | None:
    query = select(c).where(c.c.station_id == station.id, *conditions)
    return rows.first(connection, query.order_by(c.c.done_at.desc(), c.c.id.desc()))


def is_under_way(calibration: Row | None, at: datetime) -> bool:
    recent = calibration is not None and at - calibration["done_at"] < _LONGEST_ROUTINE
    return recent and check_named(calibration, "finished") is not None


def problem(station: Station, calibration: Row | None, at: datetime) -> str | None:
    """Why `calibration` does not hold at that time, if it does not."""
    if calibration is None:
        return "the station has never been calibrated"
    if is_under_way(calibration, at):
        return "a calibration was begun and is not finished"
    if not calibration["passed"]:
        failed = "; ".join(check["message"] for check in calibration["checks"] if not check["passed"])
        return f"the last calibration failed: {failed}"
    if calibration["setup"] != setup(station):
        return "an instrument or its settings changed after the last calibration"
    if at >= calibration["expires_at"]:
        return f"the calibration expired at {calibration['expires_at'].astimezone(station.zone):%Y-%m-%d %H:%M}"
    return None


def check_named(calibration: Row | None, name: str) -> Row | None:
    return next((check for check in (calibration or {}).get("checks", ()) if check["name"] == name), None)


def strip_baseline(station: Station, connection: Connection, scanner_id: int, at: datetime) -> Row | None:
    passed = latest(station, connection, c.c.passed.is_(True), c.c.scanner_id == scanner_id, c.c.done_at <= at)
    return check_named(passed, "strip")


class Drift(NamedTuple):
    """`gain` takes a scan's linear light back to the scanner's first calibration, on which its models rest.
    `percent` is the largest change of a channel since the baseline, negative for dimmer."""

    gain: list[float]
    percent: float
    same_strip: bool


def drift(baseline: Row | None, strip: list[list[float]]) -> Drift:
    if baseline is None or not strip:
        return Drift([1.0, 1.0, 1.0], 0.0, True)
    before, now = np.array(baseline["light"]), np.array(strip)
    if before.shape != now.shape or not now.sum(axis=0).all():
        return Drift(baseline["gain"], 0.0, False)
    ratio = now.sum(axis=0) / before.sum(axis=0)
    if abs(np.cbrt(now / ratio) - np.cbrt(before)).max() > _WORST_PATCH:
        return Drift(baseline["gain"], 0.0, False)
    return Drift((baseline["gain"] / ratio).tolist(), float(max(ratio - 1, key=abs) * 100), True)


def has_drifted(connection: Connection, calibration: Row | None) -> bool:
    """Once a scan has been past the limit, scanner verdicts stay stopped until the next calibration."""
    s = schema.scan
    query = select(s.c.id).where(s.c.calibration_id == (calibration or {}).get("id", 0), s.c.too_far.is_(True))
    return rows.first(connection, query) is not None
