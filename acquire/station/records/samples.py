"""Registers and finds samples, standards and batches."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from sqlalchemy import Connection, select

from acquire.errors import ShadelabError
from acquire.station.base.failures import Ambiguous, Choice, NotFound
from acquire.station.base.home import Station
from acquire.station.records.lookalikes import did_you_mean, lookalike_standard, lookalike_warnings
from acquire.station.records.names import checked_name, lot_name, material_name, own_fields
from db import schema, tables
from db.records import Role, Sample
from db.searching import searchable
from db.selection import unindexed

_NUMBER = re.compile(r"@[0-9]{1,9}")
_MOST_OFFERED = 10
s = schema.sample


@dataclass(frozen=True)
class ListedSample:
    id: int
    name: str
    role: Role
    standard: str | None
    material: str | None
    lot: str | None


def is_number(name: str) -> bool:
    """`@12` means the sample with id 12."""
    return _NUMBER.fullmatch(name) is not None


def called(connection: Connection, name: str) -> list[Sample]:
    """The samples of that name or number, oldest first. There may be none."""
    named = s.c.id == int(name[1:]) if is_number(name) else s.c.name == checked_name(name, "sample")
    return tables.samples.all(connection, tables.samples.select(named).order_by(s.c.id))


def not_found(name: str) -> NotFound:
    return NotFound(f"no sample {name!r}; register it with `shadelab sample add`, or import it")


def matching(connection: Connection, name: str, standard: str | None = None) -> list[Sample]:
    """As `called`, but at least one."""
    found = called(connection, name)
    if standard:
        standard_id = find_standard(connection, standard).id
        found = [sample for sample in found if sample.standard_id == standard_id]
    if not found:
        raise not_found(name)
    return found


def find_sample(connection: Connection, name: str) -> Sample:
    return only_one(connection, matching(connection, name))


def only_one(connection: Connection, found: list[Sample]) -> Sample:
    if len(found) == 1:
        return found[0]
    choices = []
    for sample in found[-_MOST_OFFERED:]:
        standard = tables.samples.find(connection, sample.standard_id)
        about = filter(None, (standard.name if standard else None, sample.lot, sample.role))
        choices.append(Choice(f"@{sample.id}", ", ".join(about)))
    numbers = ", ".join(f"{choice.value} ({choice.label})" for choice in choices)
    raise Ambiguous(f"{len(found)} samples are called {found[0].name!r}; name one by its number: {numbers}", choices)


def standard_called(connection: Connection, name: str) -> Sample | None:
    is_standard = unindexed(s.c.role) == "standard"
    return tables.samples.latest(connection, s.c.name == checked_name(name, "standard"), is_standard)


def find_standard(connection: Connection, name: str) -> Sample:
    if found := standard_called(connection, name):
        return found
    near = did_you_mean(lookalike_standard(connection, checked_name(name, "standard")))
    raise NotFound(f"no standard {name!r}" + (near or "; register it with `shadelab standard add`, or import it"))


def present_name(station: Station, standard_id: int) -> str:
    with station.read() as connection:
        found = tables.samples.find(connection, standard_id)
    if found is None or found.role != "standard":
        raise NotFound(f"there is no standard @{standard_id}")
    return found.name


def change(connection: Connection, before: Sample, after: Sample) -> Sample:
    return tables.samples.change(connection, before, searchable(after))


def with_fields(station: Station, sample: Sample, given: Mapping[str, str] | None) -> Sample:
    """Fields that are not given stay, and an empty value removes one."""
    fields = {**(sample.fields or {}), **own_fields(station.config.lab.batch_fields, given)}
    return sample._replace(fields={name: value for name, value in fields.items() if value} or None)


def add_standard(station: Station, name: str, material: str | None = None, customer: str | None = None) -> Sample:
    """Its first spectrophotometer reading will define it."""
    name = checked_name(name, "standard")
    with station.write() as connection:
        if standard_called(connection, name):
            raise ShadelabError(f"the standard {name!r} exists already")
        station.audit(connection, "standard added", name)
        standard = Sample(station.id, name, "standard", station.now(), material=material_name(material))
        standard = standard._replace(customer=checked_name(customer, "customer") if customer else None)
        return tables.samples.add(connection, searchable(standard))


def add_samples(
    station: Station,
    names: list[str],
    *,
    standard: str | None = None,
    material: str | None = None,
    lot: str | None = None,
    fields: Mapping[str, str] | None = None,
) -> list[str]:
    """Returns warnings."""
    warnings = []
    with station.write() as connection:
        parent = find_standard(connection, standard) if standard else None
        for name in names:
            sample = register(station, connection, name, standard=parent, material=material, lot=lot, fields=fields)
            warnings += registration_warnings(connection, sample, parent)
    return warnings


def register(
    station: Station,
    connection: Connection,
    name: str,
    *,
    standard: Sample | None,
    material: str | None,
    lot: str | None,
    fields: Mapping[str, str] | None = None,
) -> Sample:
    """A batch if it has a standard, whose material it then takes by default."""
    if standard and standard.retired_at:
        raise ShadelabError(f"the standard {standard.name} is retired; bring it back into use, or choose another")
    sample = Sample(
        station_id=station.id,
        name=checked_name(name, "sample"),
        role="batch" if standard else "sample",
        created_at=station.now(),
        standard_id=standard.id if standard else None,
        material=material_name(material) or (standard.material if standard else None),
        lot=lot_name(lot),
    )
    same = (s.c.name == sample.name, s.c.standard_id == sample.standard_id, s.c.lot == sample.lot)
    if tables.samples.latest(connection, *same):
        raise ShadelabError(f"the sample {name!r} exists already")
    return tables.samples.add(connection, searchable(with_fields(station, sample, fields)))


def registration_warnings(connection: Connection, new: Sample, standard: Sample | None) -> list[str]:
    warnings = lookalike_warnings(connection, new)
    namesake = tables.samples.latest(connection, s.c.name == new.name, s.c.id != new.id)
    if namesake:
        warnings.append(f"{new.name} is a new {new.role} (@{new.id}); others of that name have another standard or lot")
    return warnings + material_warnings(
        new, standard.material if standard else None, ", which is its standard's material"
    )


def material_warnings(sample: Sample, expected: str | None, whose: str = "") -> list[str]:
    if not expected or sample.material == expected:
        return []
    material = sample.material or "no material"
    return [f"{sample.name} is of {material}, not {expected}{whose}; `shadelab sample set` corrects that"]


def list_samples(station: Station, *, role: Role | None = None, limit: int | None = None) -> list[ListedSample]:
    """Newest first."""
    parent = s.alias("parent")
    query = select(s.c.id, s.c.name, s.c.role, parent.c.name, s.c.material, s.c.lot)
    query = query.outerjoin(parent, parent.c.id == s.c.standard_id).order_by(s.c.id.desc()).limit(limit)
    if role:
        query = query.where(s.c.role == role)
    with station.read() as connection:
        return [ListedSample(*row) for row in connection.execute(query)]
