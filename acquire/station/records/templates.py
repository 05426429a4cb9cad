"""Tolerances with a name, such as a customer's, which many standards can follow."""

from dataclasses import dataclass

from sqlalchemy import Connection, func, select

from acquire.errors import ShadelabError
from acquire.station.base.failures import NotFound
from acquire.station.base.home import Station
from acquire.station.base.wording import counted
from acquire.station.records import lookalikes, samples, tolerances
from acquire.station.records.edits import NOTHING_CHANGED
from acquire.station.records.names import checked_name
from db import schema, tables
from db.records import Rules, Sample, StoredTolerance, Template

s = schema.sample
t = schema.template


@dataclass(frozen=True)
class ListedTemplate:
    name: str
    tolerance: Rules
    standards: int


@dataclass(frozen=True)
class SavedTemplate(ListedTemplate):
    warnings: list[str]


def _named(connection: Connection, name: str) -> Template | None:
    return tables.templates.latest(connection, t.c.name == checked_name(name, "template"))


def _lookalike(connection: Connection, name: str) -> str | None:
    return lookalikes.lookalike_among(name, connection.scalars(select(t.c.name)).all())


def _find(connection: Connection, name: str) -> Template:
    if found := _named(connection, name):
        return found
    raise NotFound(f"there is no tolerance template {name!r}{lookalikes.did_you_mean(_lookalike(connection, name))}")


def _followers(connection: Connection, name: str) -> list[Sample]:
    return tables.samples.all(connection, tables.samples.select(s.c.role == "standard", s.c.template == name))


def list_templates(station: Station) -> list[ListedTemplate]:
    following = select(s.c.template, func.count()).where(s.c.role == "standard").group_by(s.c.template)
    query = select(t.c.name, schema.tolerance.c.rules).join_from(t, schema.tolerance).order_by(t.c.name)
    with station.read() as connection:
        counts = dict(connection.execute(following).all())
        return [ListedTemplate(name, rules, counts.get(name, 0)) for name, rules in connection.execute(query)]


def save(station: Station, name: str, changes: Rules, *, from_default: bool = False) -> SavedTemplate:
    """Make the template, or change the given rules of it. The standards that follow it change with it."""
    with station.write() as connection:
        before = _named(connection, name)
        start = tolerances.default_rules(station)
        if before and not from_default:
            start = tables.tolerances.get(connection, before.tolerance_id).rules
        return _store(station, connection, name, tolerances.merged(start, changes))


def add(station: Station, name: str, rules: Rules) -> SavedTemplate:
    """It never replaces a template."""
    with station.write() as connection:
        if known := _named(connection, name):
            raise ShadelabError(f"the template {known.name} exists already; press Edit beside it, or give another name")
        return _store(station, connection, name, tolerances.merged(tolerances.default_rules(station), rules))


def edit(station: Station, name: str, typed: Rules, shown: Rules) -> SavedTemplate:
    """Changes only the rules that differ from what the form showed."""
    with station.write() as connection:
        template = _find(connection, name)
        now = tables.tolerances.get(connection, template.tolerance_id).rules
        wanted = tolerances.with_edits(now, typed, shown)
        if wanted == now:
            warnings = [NOTHING_CHANGED, *tolerances.warnings_about(now)]
            return SavedTemplate(template.name, now, len(_followers(connection, template.name)), warnings)
        return _store(station, connection, name, wanted)


def _store(station: Station, connection: Connection, name: str, rules: Rules) -> SavedTemplate:
    name = checked_name(name, "template")
    stored = tables.tolerances.ensure(connection, StoredTolerance(rules))
    warnings = tolerances.warnings_about(stored.rules)
    if before := _named(connection, name):
        tables.templates.change(connection, before, before._replace(tolerance_id=stored.id))
    else:
        tables.templates.add(connection, Template(name, stored.id))
        warnings += lookalikes.twin_warnings("template", name, _lookalike(connection, name))
    station.audit(connection, "template saved", name, rules=stored.rules)
    followers = _followers(connection, name)
    changed = [standard for standard in followers if standard.tolerance_id != stored.id]
    for standard in changed:
        tolerances.assign(station, connection, standard, stored.rules, template=name)
    if changed:
        follow_it = f"follows {name} and has" if len(changed) == 1 else f"follow {name} and have"
        warnings.append(f"{counted(len(changed), 'standard')} {follow_it} its new tolerance; past verdicts stand")
    return SavedTemplate(name, stored.rules, len(followers), warnings)


def follow(station: Station, standard_name: str, name: str) -> tolerances.InForce:
    """The standard has the template's tolerance from now on, until it is given one of its own."""
    with station.write() as connection:
        template = _find(connection, name)
        rules = tables.tolerances.get(connection, template.tolerance_id).rules
        standard = samples.find_standard(connection, standard_name)
        tolerances.assign(station, connection, standard, rules, template=template.name)
    return tolerances.InForce(rules, tolerances.warnings_about(rules))


def remove(station: Station, name: str) -> list[str]:
    """Its standards keep the tolerance as their own. Returns warnings."""
    with station.write() as connection:
        template = _find(connection, name)
        followers = _followers(connection, template.name)
        for standard in followers:
            samples.change(connection, standard, standard._replace(template=None))
        connection.execute(t.delete().where(t.c.id == template.id))
        station.audit(connection, "template removed", template.name)
    keep_it = "keeps its tolerance as its own" if len(followers) == 1 else "keep its tolerance as their own"
    return [f"{counted(len(followers), 'standard')} followed it, and {keep_it}"] if followers else []
