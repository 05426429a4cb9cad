"""The rolls of a lot, gathered by what they were compared with."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from sqlalchemy import Connection

from acquire.qc.ellipse import lightness_limit, tolerance_ellipse
from acquire.station.base.home import Station
from acquire.station.base.wording import MODE_NAMES
from acquire.station.records import definitions, tolerances
from acquire.station.records.definitions import Definition
from acquire.station.records.readings import Light, lab_of_one
from acquire.station.reports import labels
from acquire.station.reports.rolls import Roll, standard_changed
from acquire.station.verdicts.disposition import GOOD
from db import tables
from db.measurements import Result
from db.records import Conditions, Rules, Sample

# How a roll is plotted. One that is `noted` has passed or been accepted, with a caution.
Mark = Literal["pass", "noted", "fail", "check"]


@dataclass(frozen=True, kw_only=True)
class Shade:
    """The rolls of one standard under one light and specular mode. `part` tells it from the standard's other shades.

    `lab` is the standard's. `is_present` is false if those values have since been voided or replaced. Rolls that were
    judged by `earlier_values` or `earlier_tolerances` stand among the others, each with its note, so that a shade
    group stays in one table.
    """

    standard: str
    customer: str | None
    material: str | None
    lab: list[float] | None
    is_present: bool
    simulated: bool
    tolerance: Rules
    illuminant: str
    observer: int
    conditions: Conditions
    rolls: list[Roll]
    earlier_values: list[list[float]]
    earlier_tolerances: list[Rules]
    part: str | None = None

    def title(self) -> str:
        return f"{self.standard} ({self.part})" if self.part else self.standard

    def facts(self) -> dict[str, str]:
        """What a report says of the standard, by heading."""
        values = "no values"
        if self.lab:
            values = _lab_in_words(self.lab) + ("" if self.is_present else " (since voided or replaced)")
        found = {
            "Customer": self.customer,
            "Material": self.material,
            "Standard's values": values,
            "Earlier values": _for_some_rolls(map(_lab_in_words, self.earlier_values)),
            "Tolerance": labels.tolerance(self.tolerance),
            "Earlier tolerance": _for_some_rolls(map(labels.tolerance, self.earlier_tolerances)),
            "Light": labels.light(self.illuminant, self.observer),
            "Conditions": labels.conditions(self.conditions),
        }
        return {heading: text for heading, text in found.items() if text}


def _lab_in_words(lab: list[float]) -> str:
    L, a, b = map(labels.number, lab)
    return f"L* {L}   a* {a}   b* {b}"


def _for_some_rolls(texts: Iterable[str]) -> str | None:
    listed = " and ".join(texts)
    return f"{listed}, for the rolls with that note" if listed else None


class Point(NamedTuple):
    roll: Roll
    dL: float
    da: float
    db: float

    @property
    def mark(self) -> Mark:
        return "noted" if self.roll.tone == "check" and self.roll.disposition in GOOD else self.roll.tone


class Scatter(NamedTuple):
    """What a plot of a shade draws. `reach` is the largest Δa* or Δb* in it."""

    points: list[Point]
    ellipse: list[list[float]]
    reach: float
    lightness_limit: float


class _Basis(NamedTuple):
    """`reading_id` is one of the standard's present readings, or None."""

    light: Light
    reading_id: int | None


def shades_of(station: Station, connection: Connection, standard: Sample, rolls: Sequence[Roll]) -> list[Shade]:
    """For the rolls of one standard, which keep their order."""
    definition = definitions.present_one(connection, standard.id)
    shades = [
        _shade(station, connection, standard, definition, basis, members)
        for basis, members in _gathered(station, definition, rolls).items()
    ]
    has_lights = len({(one.illuminant, one.observer) for one in shades}) > 1
    has_modes = len({one.conditions.specular for one in shades}) > 1

    def part(shade: Shade) -> str | None:
        light = labels.light(shade.illuminant, shade.observer) if has_lights else None
        mode = MODE_NAMES.get(shade.conditions.specular or "") if has_modes else None
        return ", ".join(filter(None, (light, mode))) or None

    return [replace(shade, part=part(shade)) for shade in shades]


def _gathered(station: Station, definition: Definition | None, rolls: Sequence[Roll]) -> dict[_Basis, list[Roll]]:
    """Rolls by earlier values join those by present ones. Those that have no colour join the shade that came last."""
    coloured = [
        (roll, Light(one.illuminant, one.observer)) for roll in rolls if (one := roll.measurement) and one.L is not None
    ]
    present = {
        roll.reference_reading_id for roll in rolls if definition and definition.holds(roll.reference_reading_id)
    }
    first_under = {
        light: roll.reference_reading_id for roll, light in reversed(coloured) if roll.reference_reading_id in present
    }
    alike: dict[_Basis, list[Roll]] = {}
    for roll, light in coloured:
        reading_id = roll.reference_reading_id if roll.reference_reading_id in present else first_under.get(light)
        alike.setdefault(_Basis(light, reading_id), []).append(roll)
    if not alike:
        usual = definition.references[0].reading.id if definition else None
        alike[_Basis(Light(station.illuminant, station.observer), usual)] = []
    alike[next(reversed(alike))] += [roll for roll in rolls if roll.measurement is None or roll.measurement.L is None]
    return alike


def _shade(
    station: Station,
    connection: Connection,
    standard: Sample,
    definition: Definition | None,
    basis: _Basis,
    rolls: list[Roll],
) -> Shade:
    """It is headed by the present values and tolerance if any roll was judged by them, or else by the latest."""
    judged = [(roll.measurement, roll.reference_reading_id) for roll in rolls if roll.measurement]
    judged.sort(key=lambda pair: pair[0].id, reverse=True)
    by_reading = {reading_id: one for one, reading_id in judged if reading_id is not None}
    reading_id = basis.reading_id or next(iter(by_reading), None)
    reading = tables.readings.find(connection, reading_id)
    lab = _standard_behind(by_reading.get(reading_id or 0))
    if lab is None and reading and (own := lab_of_one(reading, basis.light)) is not None:
        lab = own.tolist()
    now = tolerances.rules_of(station, connection, standard)
    used = list({str(one.tolerance): one.tolerance for one, _ in judged if one.tolerance}.values())
    tolerance = now if now in used or not used else used[0]
    return Shade(
        standard=standard.name,
        customer=standard.customer,
        material=standard.material,
        lab=lab,
        is_present=not standard_changed(reading_id, definition),
        simulated=bool(reading and reading.simulated),
        tolerance=tolerance,
        illuminant=basis.light.illuminant,
        observer=basis.light.observer,
        conditions=Conditions.of(tables.instruments.get(connection, reading.instrument_id).settings if reading else {}),
        rolls=rolls,
        earlier_values=[
            values for key, one in by_reading.items() if key != reading_id and (values := _standard_behind(one))
        ],
        earlier_tolerances=[rules for rules in used if rules != tolerance],
    )


def _standard_behind(one: Result | None) -> list[float] | None:
    if one is None or one.dL is None:
        return None
    return (np.array([one.L, one.a, one.b]) - np.array([one.dL, one.da, one.db])).tolist()


def scatter_of(shade: Shade) -> Scatter | None:
    points = [
        Point(roll, one.dL, one.da, one.db)
        for roll in shade.rolls
        if (one := roll.measurement) and one.dL is not None and one.da is not None and one.db is not None
    ]
    if not points or shade.lab is None:
        return None
    rule = (np.array(shade.lab), shade.tolerance["limit"], shade.tolerance["formula"])
    ellipse = tolerance_ellipse(*rule)
    reach = max(float(abs(ellipse).max()), *(max(abs(point.da), abs(point.db)) for point in points))
    return Scatter(points, ellipse.tolist(), reach, lightness_limit(*rule))
