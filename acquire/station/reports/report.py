"""Everything there is to say about one measurement's colour."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from acquire import colour
from acquire.calibration.pairs import BANDS
from acquire.colour import Array
from acquire.errors import ShadelabError
from acquire.qc.tolerance import COMPONENTS
from acquire.station.base.home import Station
from acquire.station.records import queries, readings, samples, standards
from acquire.station.verdicts import scanned
from db import measurements, rows, schema
from db.rows import Row

LIGHTS = ("D65", "A", "F11")
# A light booth of about 1000 lux, lined in mid grey.
VIEWING = {"model": "ciecam02", "L_A": 64.0, "Y_b": 20.0, "surround": "average"}


@dataclass(frozen=True)
class _Side:
    """The standard or the batch. A scan's curve is an estimate; a Lab-only reading has none."""

    reading: Row
    estimated: bool = False

    def lab(self, illuminant: str, observer: int) -> Array | None:
        return readings.lab_of_one(self.reading, illuminant, observer)

    @property
    def curve(self) -> tuple[Array, Array] | None:
        return readings.curve(self.reading) if self.reading.get("spectrum") else None


def measurement_of(
    station: Station, name: str, standard: str | None = None, *, must_be_alone: bool = False
) -> tuple[int, list[str]]:
    """The measurement that speaks for the latest sample of that name, and a notice if there are others."""
    with station.read() as connection:
        found = samples.matching(connection, name, standard)
        if must_be_alone:
            samples.only_one(connection, found)
        m = schema.measurement
        query = measurements.listing().where(m.c.sample_id == found[-1]["id"], m.c.void.is_(False))
        best = rows.first(connection, query.order_by(m.c.standing.desc(), m.c.id.desc()))
    if best is None:
        raise ShadelabError(f"{name!r} has not been measured yet")
    others = ", ".join(f"@{row['id']}" for row in found[-11:-1])
    return best["id"], [f"this is the latest sample called {name!r}; others are {others}"] if others else []


def report(station: Station, measurement_id: int, lights: list[str] | None = None) -> Row:
    """Keys that need a standard, or a spectrum, are left out where there is none."""
    row = queries.one(station, measurement_id)
    if row["L"] is None:
        return {**row, "estimated": False, "lights": [], "notes": []}
    with station.read() as connection:
        stored = rows.get(connection, schema.measurement, measurement_id) or {}
        batch = _batch(connection, stored)
        reference = rows.get(connection, schema.reading, stored["reference_reading_id"])
        rules = row["tolerance"] or standards.default_rules(station)
    standard = _Side(reference) if reference else None
    main, observer = row["illuminant"], row["observer"]
    usual = [*rules.get("illuminants", ()), *LIGHTS]
    names = list(dict.fromkeys([main, *map(colour.illuminant_name, lights or usual)]))
    names = names if lights else names[: max(3, 1 + len(rules.get("illuminants", ())))]
    under = [_under(light, main, observer, standard, batch, rules["formula"]) for light in names]
    result = {**row, "estimated": batch.estimated, "lights": [one for one in under if one]}
    lab = np.array([row[key] for key in "Lab"])
    white = colour.white_XYZ(illuminant=main, observer=observer)
    with suppress(colour.ColourError):
        seen = colour.appearance(colour.Lab_to_XYZ(lab, white), white=white, **VIEWING)  # type: ignore[arg-type]
        result["appearance"] = {**VIEWING, **{key: float(value) for key, value in seen._asdict().items()}}
    result["indices"] = _indices(standard, batch)
    sides = {"standard": standard, "batch": batch}
    result["curves"] = {
        name: {"wavelengths": side.curve[0].tolist(), "reflectance": side.curve[1].tolist()}
        for name, side in sides.items()
        if side and side.curve
    }
    notes = (
        ["metamerism is ΔE*ab with additive correction; inconstancy is CMCCON02 with D = 1, in CMC(1:1)"]
        if batch.curve
        else []
    )
    if batch.estimated:
        notes.append("a scan has no spectrum: values for other lights, and strength, are estimated")
    result["notes"] = [*notes, *filter(None, [batch.curve and colour.adaptation_caution(lab)])]
    return result


def _batch(connection: Connection, measurement: Row) -> _Side:
    reading = rows.get(connection, schema.reading, measurement["reading_id"]) or {}
    if reading["source"] == "spectro":
        return _Side(reading)
    model = scanned.load_model(rows.get(connection, schema.model, measurement["model_id"]) or {})
    lab = readings.triples([measurement], readings.LAB)
    if not model.knows_spectra:
        return _Side(readings.lab_columns(lab[0].tolist(), model.illuminant, model.observer))
    curve = model.reflectance(readings.triples([reading], readings.CORRECTED), lab)[0]
    return _Side(readings.spectro_columns(curve, int(BANDS[0]), 10), estimated=True)


def _under(light: str, main: str, observer: int, standard: _Side | None, batch: _Side, formula: str) -> Row | None:
    if (lab := batch.lab(light, observer)) is None:
        return None
    row: Row = {"illuminant": light, **dict(zip("Lab", lab.tolist(), strict=True))}
    if standard and (theirs := standard.lab(light, observer)) is not None:
        signed = colour.differences(theirs, lab)
        row["standard_lab"], row["delta_e"] = theirs.tolist(), float(colour.delta_e(theirs, lab, formula))
        row |= {name: float(getattr(signed, name)) for name in COMPONENTS}
        row["direction"] = ", ".join(colour.direction(theirs, lab))
        ours = standard.lab(main, observer), batch.lab(main, observer)
        if light != main and ours[0] is not None and ours[1] is not None:
            row["metamerism"] = float(colour.metamerism_index(ours[0], ours[1], theirs, lab, formula="de76"))
    for key, side in (("inconstancy", batch), ("standard_inconstancy", standard)):
        if side and side.curve and light != "D65":
            row[key] = float(colour.inconstancy(side.curve[1], side.curve[0], illuminant=light, observer=observer))
    return {**row, "estimated": batch.estimated and light != main}


def _indices(standard: _Side | None, batch: _Side) -> Row:
    """The grey scale and whiteness are defined under D65, here with the 10° observer."""
    found: Row = {}
    day, theirs = batch.lab("D65", 10), standard.lab("D65", 10) if standard else None
    if day is not None and theirs is not None:
        found["grey_scale_value"] = float(colour.grey_scale_change(theirs, day))
        found["grey_scale"] = colour.grade_name(found["grey_scale_value"])
    if batch.curve:
        visible = np.interp(BANDS, *batch.curve)
        found |= {"peak_k_s": float(colour.k_over_s(visible).max()), "peak_nm": int(BANDS[visible.argmin()])}
        if standard and standard.curve:
            with suppress(colour.ColourError):
                wanted = np.interp(BANDS, *standard.curve)
                found["strength_percent"] = float(colour.relative_strength(wanted, visible))
                found["strength_at_peak_percent"] = float(colour.relative_strength(wanted, visible, method="peak"))
    if day is not None and day[0] > 80 and np.hypot(day[1], day[2]) < 20:
        white = colour.white_XYZ(illuminant="D65", observer=10)
        xyz = colour.Lab_to_XYZ(day, white)
        W, T = map(float, colour.whiteness(xyz, white, observer=10))
        found |= {"whiteness": W, "tint": T, "whiteness_in_range": bool(40 < W < 5 * xyz[1] - 280 and -4 < T < 2)}
        found["yellowness"] = float(colour.yellowness(xyz, illuminant="D65", observer=10))
    return found
