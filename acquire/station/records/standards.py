"""Standards: their tolerances and the readings that define them."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import Connection, select

from acquire.errors import ShadelabError
from acquire.qc.tolerance import Tolerance
from acquire.station.base.home import Station
from acquire.station.records.samples import checked_name, find_standard
from db import rows, schema
from db.rows import Row


def default_rules(station: Station) -> dict[str, Any]:
    return Tolerance.from_rules(station.config.tolerance.model_dump()).rules()


def rules_of(station: Station, connection: Connection, standard: Row) -> dict[str, Any]:
    own = rows.get(connection, schema.tolerance, standard.get("tolerance_id"))
    return own["rules"] if own else default_rules(station)


def change(
    station: Station, connection: Connection, standard: Row, changes: dict[str, Any], *, fresh: bool
) -> dict[str, Any]:
    """Verdicts given before keep pointing to the rules they were given by."""
    before = rules_of(station, connection, standard)
    after = Tolerance.from_rules({**(default_rules(station) if fresh else before), **changes}).rules()
    standard["tolerance_id"] = rows.ensure(connection, schema.tolerance, rules=after)["id"] if changes else None
    rows.update(connection, schema.sample, standard["id"], tolerance_id=standard["tolerance_id"])
    if after != before:
        station.audit(connection, "tolerance changed", standard["name"], before=before, after=after)
    return after


def set_tolerance(station: Station, name: str, changes: dict[str, Any], *, fresh: bool = False) -> dict[str, Any]:
    """Change the given rules and keep the rest; `fresh` starts from the station's default instead."""
    with station.write() as connection:
        standard = find_standard(connection, name)
        if not changes and not fresh:
            return rules_of(station, connection, standard)
        return change(station, connection, standard, changes, fresh=fresh)


def references(connection: Connection, standard_ids: Iterable[int | None]) -> dict[int, list[Row]]:
    """The readings that define each standard, newest first, each with its instrument's `settings`."""
    r, link = schema.reading, schema.reference
    query = (
        select(r, schema.instrument.c.settings)
        .join(link, link.c.reading_id == r.c.id)
        .join(schema.instrument, schema.instrument.c.id == r.c.instrument_id)
        .where(r.c.voided_at.is_(None))
        .order_by(link.c.id.desc())
    )
    found: dict[int, list[Row]] = {}
    for reading in rows.fetch_in(connection, query, link.c.standard_id, standard_ids):
        found.setdefault(reading["sample_id"], []).append(reading)
    return found


def define_from_file(
    station: Station, connection: Connection, standard: Row, reading: Row, rules: dict[str, Any]
) -> str | None:
    """Let a newly imported reading define its standard. Returns a warning if it replaces another."""
    if rules:
        change(station, connection, standard, rules, fresh=False)
    if reading["source"] != "spectro":
        return None
    before = references(connection, [standard["id"]] if reading["seen_before"] else []).get(standard["id"], [])
    modes = {other["settings"].get("specular") for other in before}
    replaces = bool(before) and (None in modes or reading["specular"] in {None, *modes})
    rows.insert(connection, schema.reference, standard_id=standard["id"], reading_id=reading["id"])
    if before and not replaces:
        # The other specular mode joins the standard; the first stays its usual reading.
        rows.insert(connection, schema.reference, standard_id=standard["id"], reading_id=before[0]["id"])
    action = "standard redefined" if replaces else "standard imported"
    station.audit(connection, action, standard["name"], reading_id=reading["id"], origin=reading["origin"])
    return "the standard has new values; past verdicts stand" if replaces else None


def resend(station: Station, connection: Connection, standard: Row, stored: Row, rules: dict[str, Any]) -> str | None:
    """A standard has come again with values it has had. Another tolerance than they first came with is
    applied; the same one does not undo what the lab has set since."""
    if stored["id"] not in [
        one["id"] for one in in_use(references(connection, [standard["id"]]).get(standard["id"], []))
    ]:
        return "these values have been superseded, and stay so; void the later reading to go back to them"
    present = rules_of(station, connection, standard)
    if not rules or Tolerance.from_rules({**present, **rules}).rules() == present:
        return None
    if rules == (stored.get("details") or {}).get("tolerance"):
        return "its tolerance has been changed since, and stays so; see `shadelab standard tolerance`"
    change(station, connection, standard, rules, fresh=False)
    return "it has a new tolerance; past verdicts stand"


def in_use(history: list[Row]) -> list[Row]:
    """Of a standard's `references`, the newest in each specular mode, the usual one first."""
    modes: dict[Any, Row] = {}
    for reading in history:
        mode = reading["settings"].get("specular")
        if not modes or (mode and None not in modes):
            modes.setdefault(mode, reading)
    return list(modes.values())


def redefine(station: Station, name: str) -> None:
    """Let the standard's latest sound spectrophotometer reading define it from now on."""
    r = schema.reading
    with station.write() as connection:
        standard = find_standard(connection, name)
        sound = (r.c.source == "spectro") & r.c.flag.is_(None) & r.c.voided_at.is_(None)
        latest = rows.first(
            connection, select(r.c.id).where(r.c.sample_id == standard["id"], sound).order_by(r.c.id.desc())
        )
        if latest is None:
            raise ShadelabError(f"{name!r} has no sound reading; load it on the port and capture")
        rows.insert(connection, schema.reference, standard_id=standard["id"], reading_id=latest["id"])
        station.audit(connection, "standard redefined", name, reading_id=latest["id"])


def list_standards(
    station: Station, name: str | None = None, *, containing: str = "", limit: int | None = None, offset: int = 0
) -> list[Row]:
    """By name, each with its tolerance and the colour of its defining reading, if it has one."""
    s, m, link, t = schema.sample, schema.measurement, schema.reference, schema.tolerance
    defining = (
        select(m.c.id)
        .join(link, (link.c.reading_id == m.c.reading_id) & (link.c.standard_id == m.c.sample_id))
        .where(m.c.sample_id == s.c.id, m.c.void.is_(False))
        .order_by(link.c.id.desc())
        .limit(1)
        .correlate(s)
    )
    own = m.alias("own")
    query = (
        select(s.c.id, s.c.name, s.c.material, own.c.lab_l.label("L"), own.c.lab_a.label("a"), own.c.lab_b.label("b"))
        .add_columns(own.c.illuminant, own.c.observer, t.c.rules.label("tolerance"), own.c.simulated, own.c.reading_id)
        .select_from(s.outerjoin(own, own.c.id == defining.scalar_subquery()).outerjoin(t, t.c.id == s.c.tolerance_id))
        .where(s.c.role == "standard")
    )
    with station.read() as connection:
        if name is not None:
            query = query.where(s.c.id == find_standard(connection, name)["id"])
        if containing.strip():
            query = query.where(s.c.name.icontains(checked_name(containing, "name"), autoescape=True))
        found = rows.fetch(connection, query.order_by(s.c.name).limit(limit).offset(offset))
    default = default_rules(station)
    return [{**row, "tolerance": row["tolerance"] or default} for row in found]
