"""Uses a model away from the bench: on a file's RGB, or as an ICC profile."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from acquire.calibration import icc
from acquire.calibration.model import Model
from acquire.colour import Lab_to_XYZ, illuminant_name, white_XYZ
from acquire.errors import ShadelabError
from acquire.exchange.files import read_file
from acquire.exchange.records import Notice, ReadOptions, Record, Rejected
from acquire.station.base import outputs
from acquire.station.base.home import Station
from acquire.station.base.wording import labelled
from acquire.station.modelling import versions
from acquire.station.records.readings import IMPORT_DRIVER, Light
from acquire.station.verdicts.predicting import load_model
from db import tables
from db.records import StoredModel


@dataclass(frozen=True)
class PredictedColour:
    """`uncertainty` is the ΔE00 that 95% of errors should stay under. `estimated` is for another light."""

    id: str
    X: float
    Y: float
    Z: float
    L: float
    a: float
    b: float
    uncertainty: float
    in_gamut: bool
    illuminant: str
    observer: int
    estimated: bool
    model_version: int
    simulated: bool


@dataclass
class Applied:
    """The colours are in row order."""

    colours: list[PredictedColour] = field(default_factory=list)
    rejected: list[Rejected] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def export_profile(station: Station, material: str, target: Path, version: int | None = None) -> None:
    """The profile gives what `model apply --illuminant D50 --observer 2` gives."""
    with station.read() as connection:
        stored = versions.find(station, connection, material, version, for_files=True)
    model = load_model(stored)
    with outputs.writing(target, outputs.Kind.PROFILE) as scratch:
        profile = icc.input_profile(
            lambda rgb: model.relit(rgb, model.lab(rgb), "D50", 2),
            float(model.parts["tone"]["gamma"]),
            labelled(f"Shadelab {stored.material} version {stored.version}", stored.simulated),
            stored.fitted_at,
        )
        scratch.write_bytes(profile)


def apply_to_file(
    station: Station, path: Path, material: str, options: ReadOptions, *, version: int | None = None
) -> Applied:
    """The options' illuminant and observer, if not the model's own, are reached by estimated reflectance."""
    with station.read() as connection:
        stored = versions.find(station, connection, material, version, for_files=True)
        scanner = tables.instruments.get(connection, stored.instrument_id)
    applied = Applied()
    records = _records_with_rgb(path, options, applied)
    if others := {(record.material or material).lower() for record in records} - {stored.material}:
        applied.warnings.append(
            f"some rows are of {min(others)}, but the model for {stored.material} was applied to all"
        )
    if scanner.driver != IMPORT_DRIVER:
        applied.warnings.append(
            f"this model holds only for RGB from {scanner.model} with the settings it was fitted with"
        )
    model = load_model(stored)
    light = Light(illuminant_name(options.illuminant or model.illuminant), options.observer or model.observer)
    if light != (model.illuminant, model.observer) and not model.knows_spectra:
        applied.warnings.append("the model's pairs have no spectra, so these are corresponding colours, by Bradford")
    applied.colours = _predicted(stored, model, records, light)
    return applied


def _records_with_rgb(path: Path, options: ReadOptions, applied: Applied) -> list[Record]:
    records = []
    for item in read_file(path, options):
        if isinstance(item, Notice):
            applied.warnings.append(item.message)
        elif isinstance(item, Rejected):
            applied.rejected.append(item)
        elif item.rgb is None:
            applied.rejected.append(Rejected(item.where, "it has no scanner RGB"))
        else:
            records.append(item)
    if not records:
        first = applied.rejected[0] if applied.rejected else Rejected(str(path), "it has no rows")
        raise ShadelabError(f"{first.where}: {first.reason}; no row could be used")
    return records


def _predicted(stored: StoredModel, model: Model, records: list[Record], light: Light) -> list[PredictedColour]:
    rgb = np.array([record.rgb for record in records])
    predicted = model.predict(rgb)
    lab = model.relit(rgb, predicted.lab, *light)
    xyz = Lab_to_XYZ(lab, white_XYZ(illuminant=light.illuminant, observer=light.observer))
    numbers = np.column_stack([xyz, lab, predicted.uncertainty]).tolist()
    estimated = light != (model.illuminant, model.observer)
    colours = []
    for record, values, in_gamut in zip(records, numbers, predicted.in_gamut.tolist(), strict=True):
        X, Y, Z, L, a, b, bound = values
        colours.append(
            PredictedColour(
                record.name, X, Y, Z, L, a, b, bound, in_gamut, *light, estimated, stored.version, stored.simulated
            )
        )
    return colours
