"""Lists stored models, switches between versions, and applies them to files."""

from pathlib import Path

import numpy as np
from sqlalchemy import Connection, select

from acquire.calibration import icc
from acquire.colour import Lab_to_XYZ, illuminant_name, white_XYZ
from acquire.errors import ShadelabError
from acquire.exchange.records import Notice, ReadOptions, Record, Rejected
from acquire.station.base.disk import replacing
from acquire.station.base.failures import NotFound
from acquire.station.base.home import Station
from acquire.station.records.samples import material_name
from acquire.station.verdicts import scanned
from db import rows, schema
from db.rows import Row

t = schema.model


def summary(model: Row, scanner: Row) -> Row:
    """`mean`, `p95` and `max` are held-out ΔE00."""
    keys = ("id", "material", "version", "method", "active", "illuminant", "observer", "fitted_at", "simulated")
    name = "imported files" if scanner["driver"] == "import" else scanner["model"]
    return {
        **{key: model[key] for key in keys},
        **model["report"],
        "scanner": name,
        "scanner_settings": scanner["settings"],
    }


def list_models(station: Station, material: str | None = None) -> list[Row]:
    query = select(*(column for column in t.c if column.name != "parameters")).where(t.c.station_id == station.id)
    if material:
        query = query.where(t.c.material == material_name(material))
    with station.read() as connection:
        found = rows.fetch(connection, query.order_by(t.c.material, t.c.version))
        scanners = rows.by_id(connection, schema.instrument, (row["instrument_id"] for row in found))
    return [summary(row, scanners[row["instrument_id"]]) for row in found]


def find(
    station: Station, connection: Connection, material: str, version: int | None = None, *, for_files: bool = False
) -> Row:
    """That version, or else the newest active one; `for_files` prefers one fitted on imported pairs."""
    name = material_name(material)
    found = scanned.active_models(station, connection, name)
    if version is not None:
        found = rows.fetch(
            connection, select(t).where(t.c.station_id == station.id, t.c.material == name, t.c.version == version)
        )
    if not found:
        which = "no model" if version is None else f"no version {version} of the model"
        raise NotFound(f"there is {which} for {material!r}; see `shadelab model list` and `model fit`")
    scanners = rows.by_id(connection, schema.instrument, (row["instrument_id"] for row in found))
    found = [{**row, "scanner": scanners[row["instrument_id"]]} for row in found]
    return next((row for row in found if for_files and row["scanner"]["driver"] == "import"), found[0])


def show(station: Station, material: str, version: int | None = None) -> Row:
    with station.read() as connection:
        row = find(station, connection, material, version)
    return summary(row, row["scanner"])


def activate(station: Station, connection: Connection, model: Row, why: str) -> None:
    rivals = (t.c.instrument_id == model["instrument_id"]) & (t.c.material == model["material"])
    connection.execute(t.update().where(rivals).values(active=t.c.id == model["id"]))
    model["active"] = True
    station.audit(connection, "model activated", model["material"], version=model["version"], why=why)


def roll_back(station: Station, material: str, version: int | None = None) -> Row:
    """Make `version` active: by default the latest earlier one that has been active before."""
    with station.write() as connection:
        if version is None:
            present, log = find(station, connection, material), schema.audit
            ours = (
                (log.c.station_id == station.id)
                & (log.c.action == "model activated")
                & (log.c.subject == present["material"])
            )
            served = [details["version"] for details in connection.scalars(select(log.c.details).where(ours))]
            same_scanner = select(t.c.version).where(
                t.c.instrument_id == present["instrument_id"], t.c.material == present["material"]
            )
            version = max(
                (v for v in connection.scalars(same_scanner) if v in served and v < present["version"]), default=None
            )
            if version is None:
                raise ShadelabError(f"no earlier model for {material!r} has been active; name a --version")
        row = find(station, connection, material, version)
        activate(station, connection, row, "rolled back")
    return summary(row, row["scanner"])


def export_profile(station: Station, material: str, target: Path, version: int | None = None) -> None:
    """The profile gives what `model apply --illuminant D50 --observer 2` gives."""
    with station.read() as connection:
        row = find(station, connection, material, version, for_files=True)
    model = scanned.load_model(row)
    name = f"Shadelab {row['material']} version {row['version']}" + " (simulated)" * row["simulated"]
    profile = icc.input_profile(
        lambda rgb: model.relit(rgb, model.lab(rgb), "D50", 2),
        float(model.parts["tone"]["gamma"]),
        name,
        row["fitted_at"],
    )
    with replacing(target) as scratch:
        scratch.write_bytes(profile)


def apply_to_file(
    station: Station, path: Path, material: str, options: ReadOptions, *, version: int | None = None
) -> tuple[list[Row], list[Rejected], list[str]]:
    """Predictions in row order, the rows that could not be read, and notices.

    The options' illuminant and observer, if not the model's own, are reached by estimated reflectance.
    """
    from acquire.exchange.files import read_file

    with station.read() as connection:
        row = find(station, connection, material, version, for_files=True)
    model = scanned.load_model(row)
    records: list[Record] = []
    rejected, notices = [], []
    for item in read_file(path, options):
        if isinstance(item, Notice):
            notices.append(item.message)
        elif isinstance(item, Rejected):
            rejected.append(item)
        elif item.rgb is None:
            rejected.append(Rejected(item.where, "it has no scanner RGB"))
        else:
            records.append(item)
    if others := {(record.material or material).lower() for record in records} - {row["material"]}:
        notices.append(f"some rows are of {min(others)}, but the model for {row['material']} was applied to all")
    if not records:
        raise ShadelabError(f"{rejected[0].where}: {rejected[0].reason}; no row could be used")
    if row["scanner"]["driver"] != "import":
        notices.append(
            f"this model holds only for RGB from {row['scanner']['model']} with the settings it was fitted with"
        )
    rgb = np.array([record.rgb for record in records])
    light = illuminant_name(options.illuminant or model.illuminant), options.observer or model.observer
    if light != (model.illuminant, model.observer) and not model.knows_spectra:
        notices.append("the model's pairs have no spectra, so these are corresponding colours, by Bradford")
    predicted = model.predict(rgb)
    lab = model.relit(rgb, predicted.lab, *light)
    xyz = Lab_to_XYZ(lab, white_XYZ(illuminant=light[0], observer=light[1]))
    common = {"illuminant": light[0], "observer": light[1], "estimated": light != (model.illuminant, model.observer)}
    common |= {"model_version": row["version"], "simulated": row["simulated"]}
    numbers = np.column_stack([xyz, lab, predicted.uncertainty]).tolist()
    results = [
        {"id": record.name, **dict(zip([*"XYZLab", "uncertainty"], values, strict=True)), "in_gamut": inside, **common}
        for record, values, inside in zip(records, numbers, predicted.in_gamut.tolist(), strict=True)
    ]
    return results, rejected, notices
