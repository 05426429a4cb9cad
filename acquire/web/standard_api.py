"""The API for changing standards, tolerance templates and samples. A name goes in the query, as it may hold a slash."""

from dataclasses import dataclass
from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel

from acquire.station.base.home import Station
from acquire.station.files.typing_in import type_in
from acquire.station.records import templates
from acquire.station.reports.standard import StandardReport, standard_report
from acquire.station.service import new_standards
from acquire.station.verdicts import corrections, reassigning, standard_changes
from acquire.web.inputs import Id
from acquire.web.visitors import Operator, Supervisor, Viewer
from db.records import Rules

router = APIRouter(prefix="/api")


class StandardChange(BaseModel):
    """What is left out stays as it is. An empty `customer` removes it."""

    name: str | None = None
    material: str | None = None
    customer: str | None = None
    template: str | None = None
    retired: bool | None = None


class TypedValues(BaseModel):
    """`is_new` makes the standard. The light is the station's unless it is given."""

    L: float
    a: float
    b: float
    illuminant: str | None = None
    observer: Literal[2, 10] | None = None
    is_new: bool = False


class SampleChange(BaseModel):
    """An empty value in `fields` removes that field."""

    material: str | None = None
    lot: str | None = None
    fields: dict[str, str] = {}


class Move(BaseModel):
    standard: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class ChangedStandard(StandardReport):
    warnings: list[str]


@dataclass(frozen=True)
class Changed:
    warnings: list[str]


def _changed(station: Station, name: str, warnings: list[str]) -> ChangedStandard:
    return ChangedStandard(**vars(standard_report(station, name)), warnings=warnings)


@router.get("/standard")
def one_standard(station: Viewer, name: str) -> StandardReport:
    return standard_report(station, name)


@router.patch("/standard")
def change_standard(station: Supervisor, name: str, change: StandardChange) -> ChangedStandard:
    warnings = []
    if change.name is not None:
        warnings += standard_changes.rename(station, name, change.name)
        name = change.name
    warnings += standard_changes.correct(station, name, material=change.material, customer=change.customer)
    if change.template is not None:
        warnings += templates.follow(station, name, change.template).warnings
    if change.retired is not None:
        standard_changes.retire(station, name, retired=change.retired)
    return _changed(station, name, warnings)


@router.put("/standard/values")
def type_values(station: Supervisor, name: str, typed: TypedValues) -> ChangedStandard:
    lab = (typed.L, typed.a, typed.b)
    if typed.is_new:
        warnings = new_standards.add(station, name, lab, illuminant=typed.illuminant, observer=typed.observer)
    else:
        warnings = type_in(station, name, lab, is_new=False, illuminant=typed.illuminant, observer=typed.observer)
    return _changed(station, name, warnings)


@router.post("/standard/redefine")
def redefine(station: Supervisor, name: str) -> ChangedStandard:
    """Its latest reading on the spectrophotometer defines it from now on."""
    return _changed(station, name, corrections.redefine(station, name))


@router.get("/templates")
def list_templates(station: Viewer) -> list[templates.ListedTemplate]:
    return templates.list_templates(station)


@router.put("/templates")
def save_template(station: Supervisor, name: str, rules: Rules) -> templates.SavedTemplate:
    """The rules are as for `/api/tolerance`."""
    return templates.save(station, name, rules, from_default=True)


@router.delete("/templates")
def remove_template(station: Supervisor, name: str) -> Changed:
    return Changed(templates.remove(station, name))


@router.patch("/samples/{sample_id}")
def correct_sample(station: Operator, sample_id: Id, change: SampleChange) -> Changed:
    name = f"@{sample_id}"
    return Changed(
        corrections.correct_sample(station, name, material=change.material, lot=change.lot, fields=change.fields)
    )


@router.post("/samples/{sample_id}/move")
def move_batch(station: Operator, sample_id: Id, move: Move) -> reassigning.Moved:
    """For a batch that was measured under the wrong standard. Its readings are judged again by this one."""
    return reassigning.move_batch(station, f"@{sample_id}", move.standard, move.reason)
