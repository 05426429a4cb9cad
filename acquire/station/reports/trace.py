"""Follows one verdict back to everything it rests on."""

from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Select, select

from acquire.station.base.failures import NotFound
from acquire.station.base.home import Station
from acquire.station.modelling import models
from acquire.station.records import queries, readings
from db import rows, schema
from db.rows import Row

_SHOWN = (
    "id",
    "source",
    "taken_at",
    "spread",
    "flag",
    "origin",
    "notes",
    "details",
    "voided_at",
    "voided_by",
    "void_reason",
    "simulated",
)


def trace(station: Station, measurement_id: int, *, with_pairs: bool = True) -> Row:
    row = queries.one(station, measurement_id)
    d, used = schema.decision, schema.model_pair
    with station.read() as connection:
        stored = rows.get(connection, schema.measurement, measurement_id) or {}
        reading = rows.get(connection, schema.reading, row["reading_id"]) or {}
        calibration = rows.get(connection, schema.calibration, reading["calibration_id"])
        scan = rows.get(connection, schema.scan, reading["scan_id"])
        model = rows.get(connection, schema.model, row["model_id"])
        fitted = (
            _pairs()
            .add_columns(used.c.held_out_error, used.c.left_out)
            .join(used)
            .where(used.c.model_id == row["model_id"])
        )
        decisions = select(d.c.decision, d.c.reason, d.c.grade, d.c.decided_by, d.c.decided_at, d.c.measurement_id)
        if calibration:
            checks = [{key: check.get(key) for key in ("name", "passed", "message")} for check in calibration["checks"]]
            calibration = {
                **{key: calibration[key] for key in ("id", "done_at", "done_by", "expires_at", "passed")},
                "checks": checks,
            }
        return {
            "measurement": row,
            "reading": _described(connection, reading),
            "scan": scan
            and {key: scan[key] for key in ("id", "files", "overlay", "gain", "drift_percent", "thinned_at")},
            "calibration": calibration,
            "standard_reading": _described(
                connection, rows.get(connection, schema.reading, stored["reference_reading_id"])
            ),
            "model": model
            and models.summary(model, rows.get(connection, schema.instrument, model["instrument_id"]) or {}),
            "anchors": rows.fetch_in(connection, _pairs(), schema.pair.c.id, stored["anchors"] or ()),
            "pairs": rows.fetch(connection, fitted) if model and with_pairs else [],
            "decisions": rows.fetch(connection, decisions.where(d.c.sample_id == row["sample_id"]).order_by(d.c.id)),
        }


def _pairs() -> Select[Any]:
    p = schema.pair
    query = select(p.c.id, schema.sample.c.name.label("sample"), p.c.scanner_reading_id, p.c.spectro_reading_id)
    return query.select_from(p.join(schema.sample)).order_by(p.c.id)


def _described(connection: Connection, reading: Row | None) -> Row | None:
    if reading is None:
        return None
    instrument = rows.get(connection, schema.instrument, reading["instrument_id"]) or {}
    shown = {
        **{key: reading[key] for key in _SHOWN},
        "instrument": {key: instrument[key] for key in ("driver", "model", "serial", "settings")},
    }
    if reading["spectrum"]:
        return shown | dict(
            zip(("wavelengths", "reflectance"), (part.tolist() for part in readings.curve(reading)), strict=True)
        )
    if reading["source"] == "scanner":
        return shown | {
            "rgb": [reading[key] for key in readings.RAW],
            "corrected_rgb": [reading[key] for key in readings.CORRECTED],
        }
    return shown | {
        "lab": [reading[key] for key in readings.LAB],
        "illuminant": reading["illuminant"],
        "observer": reading["observer"],
    }


def overlay_of(station: Station, measurement_id: int) -> Path:
    """The picture of the scan that a measurement came from, which only its own station has."""
    r, reading_id = schema.reading, queries.one(station, measurement_id)["reading_id"]
    with station.read() as connection:
        name = connection.scalar(
            select(schema.scan.c.overlay).join(r, r.c.scan_id == schema.scan.c.id).where(r.c.id == reading_id)
        )
    path = (station.home / (name or "")).resolve()
    if not path.is_relative_to((station.home / "scans").resolve()) or not path.is_file():
        raise NotFound(f"measurement {measurement_id} has no overlay picture at this station")
    return path
