"""Renames, corrects and retires standards. None of it touches a reading or a verdict."""

from collections.abc import Mapping
from typing import NamedTuple

from sqlalchemy import Connection

from acquire.errors import ShadelabError
from acquire.station.base.home import Station
from acquire.station.records import edits, lookalikes, samples
from acquire.station.records.former_names import RENAMED
from acquire.station.records.names import checked_name, material_name
from db import schema, tables
from db.records import Sample

m = schema.measurement


class Edited(NamedTuple):
    name: str
    warnings: list[str]


def rename(station: Station, name: str, new_name: str) -> list[str]:
    """Its batches and their history follow it. Returns warnings."""
    with station.write() as connection:
        return _rename(station, connection, samples.find_standard(connection, name), new_name)


def correct(station: Station, name: str, *, material: str | None = None, customer: str | None = None) -> list[str]:
    """None leaves a value as it is, and an empty customer removes it. Returns warnings."""
    with station.write() as connection:
        return _correct(station, connection, samples.find_standard(connection, name), material, customer)


def edit(station: Station, name: str, typed: Mapping[str, str], shown: Mapping[str, str]) -> Edited:
    """Writes those of `name`, `material` and `customer` that differ from what the form showed."""
    with station.write() as connection:
        standard = samples.find_standard(connection, name)
        now = {"name": standard.name, "material": standard.material or "", "customer": standard.customer or ""}
        changed = edits.edited({key: text.strip() for key, text in typed.items()}, shown, now)
        warnings = _rename(station, connection, standard, changed.get("name", standard.name))
        standard = tables.samples.get(connection, standard.id)
        warnings += _correct(station, connection, standard, changed.get("material"), changed.get("customer"))
    return Edited(standard.name, warnings if changed else [edits.NOTHING_CHANGED])


def _rename(station: Station, connection: Connection, standard: Sample, new_name: str) -> list[str]:
    new_name = checked_name(new_name, "standard")
    if standard.name == new_name:
        return []
    if samples.standard_called(connection, new_name):
        raise ShadelabError(f"the standard {new_name!r} exists already")
    samples.change(connection, standard, standard._replace(name=new_name))
    # Under both names, so that either finds it in the trail.
    for subject in (standard.name, new_name):
        station.audit(connection, RENAMED, subject, before=standard.name, after=new_name)
    of_a_twin = lookalikes.twin_warnings("standard", new_name, lookalikes.lookalike_standard(connection, new_name))
    return [f"a file that still says {standard.name} will make a new standard of that name", *of_a_twin]


def _correct(
    station: Station, connection: Connection, before: Sample, material: str | None, customer: str | None
) -> list[str]:
    after = before._replace(material=material_name(material) or before.material)
    if customer is not None:
        after = after._replace(customer=checked_name(customer, "customer") if customer.strip() else None)
    if after == before:
        return []
    samples.change(connection, before, after)
    station.audit(connection, "standard corrected", before.name, before=_about(before), after=_about(after))
    if after.material == before.material:
        return []
    not_by_a_model = (m.c.sample_id == before.id) & m.c.model_id.is_(None)
    connection.execute(m.update().where(not_by_a_model).values(material=after.material))
    s = tables.samples.c
    has_batches = tables.samples.latest(connection, s.role == "batch", s.standard_id == before.id)
    return [f"its new batches will be of {after.material}; the earlier ones keep their material"] if has_batches else []


def _about(standard: Sample) -> dict[str, str | None]:
    return {"material": standard.material, "customer": standard.customer}


def retire(station: Station, name: str, *, retired: bool = True) -> None:
    """A retired standard takes no new batch at the bench, and is not offered. Its history stays."""
    with station.write() as connection:
        standard = samples.find_standard(connection, name)
        if retired != (standard.retired_at is not None):
            samples.change(connection, standard, standard._replace(retired_at=station.now() if retired else None))
            station.audit(connection, "standard retired" if retired else "standard back in use", standard.name)
