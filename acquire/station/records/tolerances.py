"""Each standard's tolerance. Verdicts keep pointing to the rules that they were given by."""

import shlex
from dataclasses import dataclass

from sqlalchemy import Connection

from acquire.qc.tolerance import COMPONENTS, Tolerance
from acquire.station.base.home import Station
from acquire.station.records.samples import find_standard
from db import tables
from db.records import Rules, Sample, StoredTolerance

CHANGED = "tolerance changed"


@dataclass(frozen=True)
class InForce:
    """A standard's tolerance, just after it was set."""

    rules: Rules
    warnings: list[str]


def warnings_about(rules: Rules) -> list[str]:
    return Tolerance.from_rules(rules).warnings()


def default_rules(station: Station) -> Rules:
    return Tolerance.from_rules(station.config.tolerance.model_dump()).rules()


def rules_of(station: Station, connection: Connection, standard: Sample) -> Rules:
    own = tables.tolerances.find(connection, standard.tolerance_id)
    return own.rules if own else default_rules(station)


def merged(rules: Rules, changes: Rules) -> Rules:
    """Checked and tidied, so that equal tolerances compare equal."""
    return Tolerance.from_rules({**rules, **changes}).rules()


def assign(
    station: Station, connection: Connection, standard: Sample, rules: Rules | None, *, template: str | None = None
) -> Sample:
    """With no rules the standard follows the station's default. Returns the standard as it now is.

    It stops following a template, unless the rules come from one.
    """
    before = rules_of(station, connection, standard)
    tolerance_id = tables.tolerances.ensure(connection, StoredTolerance(rules)).id if rules else None
    after = rules or default_rules(station)
    if after != before:
        station.audit(connection, CHANGED, standard.name, before=before, after=after)
    return tables.samples.change(connection, standard, standard._replace(tolerance_id=tolerance_id, template=template))


def set_tolerance(station: Station, name: str, changes: Rules, *, from_default: bool = False) -> InForce:
    """Change the given rules and keep the rest, of the standard's own or of the station's default."""
    with station.write() as connection:
        standard = find_standard(connection, name)
        start = default_rules(station) if from_default else rules_of(station, connection, standard)
        if changes or from_default:
            standard = assign(station, connection, standard, merged(start, changes) if changes else None)
        rules = rules_of(station, connection, standard)
    return InForce(rules, warnings_about(rules))


def in_words(rules: Rules) -> str:
    """Such as `cmc:2:1 1.00, dH -0.8,0.8`."""
    others = [f"{name} {_as_typed(name, rules)}" for name in rules if name not in ("formula", "limit")]
    return ", ".join([f"{rules['formula']} {rules['limit']:.2f}", *others])


def command_to_set(standard: Sample, present: Rules, wanted: Rules) -> str:
    """What a person types to turn the one tolerance into the other."""
    words = ["shadelab", "standard", "tolerance", standard.name]
    must_lose_a_rule = bool(present.keys() - wanted.keys())
    if must_lose_a_rule:
        words.append("--reset")
    for name in wanted:
        if must_lose_a_rule or wanted[name] != present.get(name):
            words += [f"--{name.lower()}", _as_typed(name, wanted)]
    return shlex.join(words)


def _as_typed(name: str, rules: Rules) -> str:
    value = rules[name]
    if name in COMPONENTS:
        return ",".join(f"{end:g}" for end in value)
    if name == "illuminants":
        return ",".join(value)
    return value if name == "formula" else f"{value:g}"
