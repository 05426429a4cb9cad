"""Commits a capture in one transaction, exactly once; while the database is away, it waits in the spool."""

import json
import logging
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np
from sqlalchemy import Connection, select

from acquire.colour import Array, XYZ_to_Lab, delta_e
from acquire.station.base.disk import write_whole
from acquire.station.base.failures import describe
from acquire.station.base.home import Station
from acquire.station.bench import validity
from acquire.station.records import alerts, readings, standards
from acquire.station.records.pairing import pair_up
from acquire.station.verdicts.measurements import judge_waiting, measure
from db import rows, schema
from db.errors import StorageError, Unavailable
from db.rows import Row

log = logging.getLogger("shadelab")


def store_or_spool(station: Station, document: Row) -> tuple[list[int], str | None]:
    """The ids of the new measurements, or the reason they had to be spooled."""
    try:
        drain_spool(station)
        return store(station, document), None
    except StorageError as error:
        name = f"{datetime.fromisoformat(document['at']):%Y%m%dT%H%M%S.%f}-{document['uid']}.json"
        write_whole(station.home / "spool" / name, json.dumps(document).encode())
        return [], describe(error)


def spooled(station: Station) -> list[Path]:
    return sorted((station.home / "spool").glob("*.json"))


def drain_spool(station: Station) -> None:
    """Oldest first. A crash between commit and removal is harmless, as `store` knows the capture again."""
    for path in spooled(station):
        with suppress(FileNotFoundError):  # another process was quicker
            try:
                store(station, json.loads(path.read_bytes()))
                path.unlink()
            except Unavailable:
                raise
            except (StorageError, ValueError, KeyError) as error:
                path.rename(path.with_suffix(".refused"))
                log.error("%s cannot be stored and was renamed to .refused: %s", path, describe(error))


def store(station: Station, document: Row) -> list[int]:
    with station.write() as connection:
        if rows.first(connection, select(schema.capture.c.id).where(schema.capture.c.uid == document["uid"])):
            return []
        return _Storer(station, connection, document).store()


class _Storer:
    def __init__(self, station: Station, connection: Connection, document: Row) -> None:
        self._station, self._connection, self._document = station, connection, document
        self._at = datetime.fromisoformat(document["at"])
        self._calibration = validity.latest(station, connection, schema.calibration.c.done_at <= self._at)
        self._capture = rows.insert(
            connection,
            schema.capture,
            station_id=station.id,
            uid=document["uid"],
            taken_at=self._at,
            taken_by=document["by"],
        )

    def store(self) -> list[int]:
        station, connection, document = self._station, self._connection, self._document
        new = self._spectro(document["spectro"]) if "spectro" in document else []
        new += self._scanner(document["scanner"]) if "scanner" in document else []
        samples = rows.by_id(connection, schema.sample, (reading["sample_id"] for reading in new))
        defined = False
        for reading in new:
            rows.insert_many(connection, schema.reading, [reading])
            pair_up(station, connection, reading)
            defined |= self._defines(reading, samples[reading["sample_id"]])
        ids = [row["id"] for row in measure(station, connection, new, samples)]
        if defined:
            judge_waiting(station, connection)
        if ids:
            alerts.note_failed_batches(station, connection, min(ids))
        return ids

    def _defines(self, reading: Row, sample: Row) -> bool:
        """A standard's first sound reading defines it. Later ones do only on request."""
        if sample["role"] != "standard" or reading["source"] != "spectro" or not readings.usable(reading):
            return False
        if standards.references(self._connection, [sample["id"]]):
            return False
        rows.insert(self._connection, schema.reference, standard_id=sample["id"], reading_id=reading["id"])
        self._station.audit(self._connection, "standard measured", sample["name"], reading_id=reading["id"])
        return True

    def _common(self, part: Row, calibrated_as: str) -> Row:
        station, calibration = self._station, self._calibration
        instrument = rows.ensure(self._connection, schema.instrument, station_id=station.id, **part["instrument"])
        valid = calibration is not None and not validity.problem(station, calibration, self._at)
        if calibration and valid and calibration[calibrated_as] != instrument["id"]:
            valid = False
            if calibration[calibrated_as] is not None:
                # Void for good: changing the settings back does not bring it back.
                calibration["setup"] = {"void": f"another {instrument['kind']} or other settings were found"}
                rows.update(self._connection, schema.calibration, calibration["id"], setup=calibration["setup"])
        return {
            "station_id": station.id,
            "instrument_id": instrument["id"],
            "capture_id": self._capture["id"],
            "load_id": part["load_id"],
            "calibration_id": calibration and calibration["id"],
            "taken_at": self._at,
            "simulated": instrument["simulated"],
            "flag": None if valid else "uncalibrated",
        }

    def _spectro(self, part: Row) -> list[Row]:
        mean = np.mean(part["details"]["spots"], axis=0)
        reading = {
            **self._common(part, "spectro_id"),
            **readings.spectro_columns(mean, part["start_nm"], part["step_nm"]),
        }
        reading.update(
            {key: part[key] for key in ("sample_id", "spread", "details")}, flag=reading["flag"] or part["flag"]
        )
        self._mark_repeats([reading])
        return [reading]

    def _scanner(self, part: Row) -> list[Row]:
        station, common = self._station, self._common(part, "scanner_id")
        baseline = validity.strip_baseline(station, self._connection, common["instrument_id"], self._at)
        drift = validity.drift(baseline, part["strip"])
        too_far = not drift.same_strip or abs(drift.percent) > station.config.calibration.drift_limit_percent
        if not common["flag"] and (too_far or validity.has_drifted(self._connection, self._calibration)):
            common["flag"] = "drift"
        common["scan_id"] = rows.insert(
            self._connection,
            schema.scan,
            **{key: common[key] for key in ("capture_id", "instrument_id", "calibration_id")},
            **{key: part[key] for key in ("files", "overlay", "strip")},
            gain=drift.gain,
            drift_percent=drift.percent if baseline and drift.same_strip else None,
            too_far=too_far,
        )["id"]
        encode = 1 / part["instrument"]["settings"]["decoding_gamma"]
        found = [
            {
                **common,
                **readings.scanner_columns(
                    swatch["rgb"], ((np.array(swatch["light"]) * drift.gain) ** encode).tolist()
                ),
                **{key: swatch[key] for key in ("sample_id", "spread", "details")},
                "flag": common["flag"] or swatch["flag"],
            }
            for swatch in part["swatches"]
        ]
        self._mark_repeats(found)
        return found

    def _mark_repeats(self, found: list[Row]) -> None:
        """Another look at the same load is a repeat. If any swatch has jumped, none can be trusted to be
        what was declared."""
        r, sound, changed = schema.reading, {}, False
        for reading in found:
            same = select(r).where(
                r.c.sample_id == reading["sample_id"], r.c.load_id == reading["load_id"], r.c.voided_at.is_(None)
            )
            same = same.order_by(r.c.id.desc())
            last = rows.first(self._connection, same)
            good = (
                last if not last or not last["flag"] else rows.first(self._connection, same.where(r.c.flag.is_(None)))
            )
            sound[reading["sample_id"]] = (
                last is not None,
                good is not None and good["instrument_id"] == reading["instrument_id"],
            )
            if last and not reading["flag"] and (before := good or last)["instrument_id"] == reading["instrument_id"]:
                # A flagged reading may be a few ΔE out, so only a gross change shows against one.
                limit = self._station.config.capture.change_limit * (1 if good else 5)
                changed |= last["flag"] == "changed" or bool(
                    delta_e(self._look(before), self._look(reading), "de2000") > limit
                )
        for reading in found:
            reading["flag"] = reading["flag"] or ("changed" if changed else None)
            any_before, sound_before = sound[reading["sample_id"]]
            reading["is_repeat"] = any_before if reading["flag"] else sound_before

    def _look(self, reading: Row) -> Array:
        """Lab; for a scan, the rough Lab got by taking its RGB for XYZ, which needs no model."""
        if reading["source"] == "spectro":
            return readings.lab_of([reading], "D65", 10)[0]
        gamma = self._document["scanner"]["instrument"]["settings"]["decoding_gamma"]
        return XYZ_to_Lab(readings.triples([reading], readings.CORRECTED)[0] ** gamma, np.ones(3)) * [1, 0.4, 1]
