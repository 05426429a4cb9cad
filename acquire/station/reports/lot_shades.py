"""The rolls of a lot, gathered by what they were compared with."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from sqlalchemy import Connection

from acquire.qc.ellipse import lightness_limit, tolerance_ellipse
from acquire.station.base.home import Station
from acquire.station.records import definitions, tolerances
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
    """Rolls that were judged against one reading of one standard, by one tolerance and under one light.

    `lab` is that reading's. `is_present` is false if it has since been voided or replaced.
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

    def facts(self) -> dict[str, str]:
        """What a report says of the standard, by heading."""
        values = "no values"
        if self.lab:
            L, a, b = map(labels.number, self.lab)
            values = f"L* {L}   a* {a}   b* {b}" + ("" if self.is_present else " (since voided or replaced)")
        found = {
            "Customer": self.customer,
            "Material": self.material,
            "Standard's values": values,
            "Tolerance": labels.tolerance(self.tolerance),
            "Light": labels.light(self.illuminant, self.observer),
            "Conditions": labels.conditions(self.conditions),
        }
        return {heading: text for heading, text in found.items() if text}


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
    light: Light
    reference_reading_id: int | None
    tolerance: str


def shades_of(station: Station, connection: Connection, standard: Sample, rolls: Sequence[Roll]) -> list[Shade]:
    """For the rolls of one standard. Those that have no colour join the shade that came last."""
    alike: dict[_Basis, list[Roll]] = {}
    colourless = []
    for roll in rolls:
        one = roll.measurement
        if one is None or one.L is None:
            colourless.append(roll)
        else:
            basis = _Basis(Light(one.illuminant, one.observer), roll.reference_reading_id, str(one.tolerance))
            alike.setdefault(basis, []).append(roll)
    definition = definitions.present_one(connection, standard.id)
    if not alike:
        usual = definition.references[0].reading.id if definition else None
        alike[_Basis(Light(station.illuminant, station.observer), usual, "")] = []
    alike[next(reversed(alike))] += colourless
    shades = []
    for basis, members in alike.items():
        first = members[0].measurement
        reading = tables.readings.find(connection, basis.reference_reading_id)
        lab = _standard_behind(first)
        if lab is None and reading and (own := lab_of_one(reading, basis.light)) is not None:
            lab = own.tolist()
        settings = tables.instruments.get(connection, reading.instrument_id).settings if reading else {}
        shades.append(
            Shade(
                standard=standard.name,
                customer=standard.customer,
                material=standard.material,
                lab=lab,
                is_present=not standard_changed(basis.reference_reading_id, definition),
                simulated=bool(reading and reading.simulated),
                tolerance=(first and first.tolerance) or tolerances.rules_of(station, connection, standard),
                illuminant=basis.light.illuminant,
                observer=basis.light.observer,
                conditions=Conditions.of(settings),
                rolls=members,
            )
        )
    return shades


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
