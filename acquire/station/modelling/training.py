"""Gathers a material's pairs into what a fit takes."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection, select

from acquire.calibration.pairs import BANDS, Pairs, group
from acquire.colour import Array
from acquire.errors import ShadelabError
from acquire.station.base.home import Station
from acquire.station.records import pairing
from acquire.station.records.readings import CORRECTED, LAB, curve, lab_of, triples
from db import rows, schema
from db.rows import Row


@dataclass(frozen=True)
class Training:
    """The pairs of one material on one scanner set-up. `rows` and `pairs` are in the same order."""

    material: str
    scanner: Row
    rows: list[Row]
    pairs: Pairs
    notices: list[str]

    @property
    def names(self) -> list[str]:
        return [row["name"] for row in self.rows]


def gather(station: Station, material: str) -> list[Training]:
    """One for each scanner set-up that has pairs of the material, the most recently paired first."""
    with station.read() as connection:
        by_scanner = defaultdict(list)
        for pair in pairing.pairs_of(station, connection, material):
            by_scanner[pair["instrument_id"]].append(pair)
        if not by_scanner:
            known = ", ".join(pairing.materials(station, connection)) or "none yet"
            raise ShadelabError(f"there are no pairs of {material!r}; materials with pairs: {known}")
        instruments = {row["id"]: row for row in rows.fetch(connection, select(schema.instrument))}
        latest_first = sorted(by_scanner.values(), key=lambda found: -found[-1]["id"])
        return [_training(station, connection, found, instruments) for found in latest_first]


def _training(station: Station, connection: Connection, found: list[Row], instruments: dict[int, Row]) -> Training:
    notices = []

    def keep(wanted: list[Row], why: str) -> list[Row]:
        if len(wanted) < len(found):
            notices.append(f"{len(found) - len(wanted)} pairs were passed over: {why}")
        return wanted

    for setting in ("geometry", "specular"):
        values = [instruments[pair["spectro_id"]]["settings"].get(setting) for pair in found]
        usual = next((value for value, _ in Counter(values).most_common() if value), None)
        alike = [pair for pair, value in zip(found, values, strict=True) if value in (usual, None)]
        found = keep(alike, f"their {setting} is not {usual}")
    # Pairs with a spectrum suit any light; those with Lab alone decide, if they are the most.
    ours = station.illuminant, station.observer
    lights = Counter(ours if pair["spectrum"] else (pair["illuminant"], pair["observer"]) for pair in found)
    light = lights.most_common(1)[0][0]
    suited = [pair for pair in found if pair["spectrum"] or (pair["illuminant"], pair["observer"]) == light]
    found = keep(suited, f"their Lab is not for {light[0]}/{light[1]}°")
    lab = _lab(connection, found, *light)
    groups = group(
        [pair["sample_id"] for pair in found], [pair["standard_id"] or pair["sample_id"] for pair in found], lab
    )
    spectra = np.array([np.interp(BANDS, *curve(pair)) if pair["spectrum"] else BANDS * np.nan for pair in found])
    pairs = Pairs(triples(found, CORRECTED), lab, groups, light[0], light[1], spectra)
    return Training(found[0]["material"], instruments[found[0]["instrument_id"]], found, pairs, notices)


def _lab(connection: Connection, pairs: list[Row], illuminant: str, observer: int) -> Array:
    """From the stored measurements where they are for this light, which spares loading the CIE tables."""
    m = schema.measurement
    query = select(m.c.reading_id, *(m.c[key] for key in LAB))
    query = query.where(m.c.source == "spectro", m.c.illuminant == illuminant, m.c.observer == observer)
    stored = {
        row["reading_id"]: row
        for row in rows.fetch_in(connection, query, m.c.sample_id, (pair["sample_id"] for pair in pairs))
    }
    if all(pair["spectro_reading_id"] in stored for pair in pairs):
        return triples([stored[pair["spectro_reading_id"]] for pair in pairs], LAB)
    return lab_of(pairs, illuminant, observer)
