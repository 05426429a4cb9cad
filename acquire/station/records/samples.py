"""Registers and finds samples, standards and batches."""

import re
import unicodedata
from functools import lru_cache

from sqlalchemy import Connection, select

from acquire.errors import ShadelabError
from acquire.station.base.failures import NotFound
from acquire.station.base.home import Station
from db import rows, schema
from db.measurements import unindexed
from db.rows import Row

LONGEST_NAME = 200
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_NUMBER = re.compile(r"@[0-9]{1,9}")
s = schema.sample


def checked_name(name: str, what: str) -> str:
    name = name.strip()
    if not name or len(name) > LONGEST_NAME or _CONTROL.search(name):
        raise ShadelabError(f"the {what} {name[:40]!r} must be one line of 1 to {LONGEST_NAME} characters")
    return name if name.isascii() else unicodedata.normalize("NFC", name)


@lru_cache(maxsize=256)
def material_name(name: str | None) -> str | None:
    """`Cotton` and `cotton` are one material."""
    return checked_name(name, "material").lower() if name else None


def matching(connection: Connection, name: str, standard: str | None = None) -> list[Row]:
    """The samples of that name, oldest first. `@12` means the sample with id 12."""
    named = s.c.id == int(name[1:]) if _NUMBER.fullmatch(name) else s.c.name == checked_name(name, "sample")
    found = rows.fetch(connection, select(s).where(named).order_by(s.c.id))
    if standard:
        standard_id = find_standard(connection, standard)["id"]
        found = [row for row in found if row["standard_id"] == standard_id]
    if not found:
        raise NotFound(f"no sample {name!r}; register it with `shadelab sample add`, or import it")
    return found


def find_sample(connection: Connection, name: str) -> Row:
    return only_one(connection, matching(connection, name))


def only_one(connection: Connection, found: list[Row]) -> Row:
    if len(found) > 1:
        shades = rows.by_id(connection, s, (row["standard_id"] for row in found[-10:]))
        about = {
            row["id"]: (shades.get(row["standard_id"], {}).get("name"), row["lot"], row["role"]) for row in found[-10:]
        }
        numbers = ", ".join(f"@{number} ({', '.join(filter(None, parts))})" for number, parts in about.items())
        raise ShadelabError(f"{len(found)} samples are called {found[0]['name']!r}; name one by its number: {numbers}")
    return found[0]


def _standard(connection: Connection, name: str) -> Row | None:
    return rows.first(
        connection, select(s).where(s.c.name == checked_name(name, "standard"), unindexed(s.c.role) == "standard")
    )


def find_standard(connection: Connection, name: str) -> Row:
    if found := _standard(connection, name):
        return found
    raise NotFound(f"no standard {name!r}; register it with `shadelab standard add`, or import it")


def add_standard(station: Station, name: str, material: str | None = None) -> Row:
    """Its first spectrophotometer reading will define it."""
    with station.write() as connection:
        if _standard(connection, name):
            raise ShadelabError(f"the standard {name!r} exists already")
        station.audit(connection, "standard added", name)
        return _insert(station, connection, name, role="standard", material=material_name(material))


def add_samples(
    station: Station,
    names: list[str],
    *,
    standard: str | None = None,
    material: str | None = None,
    lot: str | None = None,
) -> list[Row]:
    with station.write() as connection:
        return [register(station, connection, name, standard=standard, material=material, lot=lot) for name in names]


def register(
    station: Station, connection: Connection, name: str, *, standard: str | None, material: str | None, lot: str | None
) -> Row:
    """A batch if it has a standard, whose material it then takes by default."""
    parent = find_standard(connection, standard) if standard else {"id": None, "material": None}
    same = (s.c.name == checked_name(name, "sample")) & (s.c.standard_id == parent["id"])
    lot = checked_name(lot, "lot") if lot else None
    if rows.first(connection, select(s).where(same, s.c.lot == lot)):
        raise ShadelabError(f"the sample {name!r} exists already")
    return _insert(
        station,
        connection,
        name,
        role="batch" if standard else "sample",
        standard_id=parent["id"],
        material=material_name(material) or parent["material"],
        lot=lot,
    )


def _insert(station: Station, connection: Connection, name: str, **values: object) -> Row:
    name = checked_name(name, "name")
    return rows.insert(connection, s, station_id=station.id, name=name, created_at=station.now(), **values)


def correct(station: Station, name: str, *, material: str | None, lot: str | None) -> None:
    """Mend a mistyped material or lot. A scan that a model has judged ties its sample to that material."""
    m = schema.measurement
    given = {"material": material_name(material), "lot": checked_name(lot, "lot") if lot else None}
    changes = {key: value for key, value in given.items() if value}
    if not changes:
        raise ShadelabError("give a --material or a --lot")
    with station.write() as connection:
        sample = find_sample(connection, name)
        its = m.c.sample_id == sample["id"]
        judged = rows.first(connection, select(m.c.id).where(its, m.c.model_id.is_not(None), ~m.c.void))
        if judged and changes.get("material", sample["material"]) != sample["material"]:
            raise ShadelabError(
                f"the {sample['material']} model has judged {name}; void measurement {judged['id']} first"
            )
        rows.update(connection, s, sample["id"], **changes)
        connection.execute(m.update().where(its).values(changes))
        station.audit(
            connection, "sample corrected", sample["name"], before={key: sample[key] for key in changes}, after=changes
        )


def list_samples(station: Station, *, role: str | None = None, limit: int | None = None) -> list[Row]:
    """Newest first."""
    parent = s.alias("parent")
    query = select(s.c.id, s.c.name, s.c.role, parent.c.name.label("standard"), s.c.material, s.c.lot)
    query = query.outerjoin(parent, parent.c.id == s.c.standard_id).order_by(s.c.id.desc()).limit(limit)
    with station.read() as connection:
        return rows.fetch(connection, query.where(s.c.role == role) if role else query)
