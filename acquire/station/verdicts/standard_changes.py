"""Renames, corrects and retires standards. None of it touches a reading or a verdict."""

from acquire.errors import ShadelabError
from acquire.station.base.home import Station
from acquire.station.records import samples
from acquire.station.records.names import checked_name, material_name
from db import schema, tables
from db.records import Sample

m = schema.measurement


def rename(station: Station, name: str, new_name: str) -> list[str]:
    """Its batches and their history follow it. Returns warnings."""
    new_name = checked_name(new_name, "standard")
    with station.write() as connection:
        standard = samples.find_standard(connection, name)
        if standard.name == new_name:
            return []
        if samples.standard_called(connection, new_name):
            raise ShadelabError(f"the standard {new_name!r} exists already")
        samples.change(connection, standard, standard._replace(name=new_name))
        # Under both names, so that either finds it in the trail.
        for subject in (standard.name, new_name):
            station.audit(connection, "standard renamed", subject, before=standard.name, after=new_name)
    return [f"a file that still says {standard.name} will make a new standard of that name"]


def correct(station: Station, name: str, *, material: str | None = None, customer: str | None = None) -> list[str]:
    """None leaves a value as it is, and an empty customer removes it. Returns warnings."""
    with station.write() as connection:
        before = samples.find_standard(connection, name)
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
