"""Questions about shades that need colour arithmetic: trends, nearest standards and 555 groups."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from sqlalchemy import select

from acquire import colour
from acquire.errors import ShadelabError
from acquire.qc.control import smoothed
from acquire.station.base.home import Station
from acquire.station.records import queries, readings, samples, standards
from db import rows, schema
from db.measurements import Filter
from db.rows import Row

_DRIFTING = ("dL", "dC", "dH")


def trend(station: Station, wanted: Filter) -> list[Row]:
    """A standard's latest batches, oldest first, each with the EWMA of ΔL*, ΔC* and ΔH* so far."""
    with station.read() as connection:
        samples.find_standard(connection, wanted.standard or "")
    latest = queries.find(station, replace(wanted, standing_only=True, sort="-time"))
    found = [row for row in latest if row["delta_e"] is not None and not row["flag"]][::-1]
    for name in _DRIFTING if found else ():
        for row, value in zip(found, smoothed([row[name] for row in found], found[0][name]), strict=True):
            row[f"ewma_{name}"] = value
    return found


def nearest(
    station: Station, lab: Sequence[float], *, under: str | None = None, material: str | None = None, count: int = 5
) -> list[Row]:
    """`lab` is under the station's light. Given `under`, it is carried there by CAT02, and compared with
    each standard's own colour there."""
    main, observer = station.illuminant, station.observer
    light = colour.illuminant_name(under or main)
    ours, theirs = (colour.white_XYZ(illuminant=name, observer=observer) for name in (main, light))
    target = colour.XYZ_to_Lab(colour.adapt(colour.Lab_to_XYZ(lab, ours), ours, theirs, method="cat02"), theirs)
    s = schema.sample
    query = select(s).where(
        s.c.role == "standard", *([s.c.material == samples.material_name(material)] if material else [])
    )
    with station.read() as connection:
        shades = {row["id"]: row for row in rows.fetch(connection, query)}
        defining = [found[0] for found in standards.references(connection, shades).values()]
    colours = readings.lab_of(defining, light, observer)
    known = np.flatnonzero(~np.isnan(colours[:, 0]))
    formula = standards.default_rules(station)["formula"]
    errors = colour.delta_e(colours[known], target, formula)
    common = {"formula": formula, "illuminant": light, "observer": observer}
    common["caution"] = colour.adaptation_caution(target) if light != main else None
    results = []
    for rank in np.argsort(errors, kind="stable")[:count]:
        reading, own = defining[known[rank]], colours[known[rank]]
        shade = shades[reading["sample_id"]]
        row = {"standard": shade["name"], "material": shade["material"], **dict(zip("Lab", own.tolist(), strict=True))}
        row |= {"delta_e": float(errors[rank]), "direction": ", ".join(colour.direction(own, target))}
        results.append({**row, **common, "simulated": reading["simulated"]})
    return results


def sort_555(station: Station, wanted: Filter, box: Sequence[float] | None = None) -> list[Row]:
    """Each batch's 555 code in lightness, chroma and hue. Without `box` (in ΔL*, ΔC*, ΔH*), three boxes
    span the tolerance on each axis, in its own formula's units."""
    results = []
    for row in queries.find(station, replace(wanted, standing_only=True)):
        if row["delta_e"] is None or row["flag"]:
            continue
        batch = np.array([row[key] for key in "Lab"])
        standard = batch - [row[key] for key in ("dL", "da", "db")]
        steps = colour.weighted_differences(standard, batch, "de76" if box else row["tolerance"]["formula"])
        code = int(colour.shade_sort(steps, box or 2 * row["tolerance"]["limit"] / 3))
        keys = ("standard", "sample", "lot", "source", *_DRIFTING, "delta_e", "verdict", "simulated")
        results.append({"group": code, **{key: row[key] for key in keys}})
    if not results:
        raise ShadelabError("no judged batch matches; check the lot's name")
    return sorted(results, key=lambda row: (row["standard"], row["group"], row["sample"]))
