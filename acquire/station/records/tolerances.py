"""Each standard's tolerance. Verdicts keep pointing to the rules that they were given by."""

from sqlalchemy import Connection

from acquire.qc.tolerance import Tolerance
from acquire.station.base.home import Station
from acquire.station.records.samples import find_standard
from db import tables
from db.records import Rules, Sample, StoredTolerance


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
        station.audit(connection, "tolerance changed", standard.name, before=before, after=after)
    return tables.samples.change(connection, standard, standard._replace(tolerance_id=tolerance_id, template=template))


def set_tolerance(station: Station, name: str, changes: Rules, *, from_default: bool = False) -> Rules:
    """Change the given rules and keep the rest, of the standard's own or of the station's default."""
    with station.write() as connection:
        standard = find_standard(connection, name)
        start = default_rules(station) if from_default else rules_of(station, connection, standard)
        if changes or from_default:
            standard = assign(station, connection, standard, merged(start, changes) if changes else None)
        return rules_of(station, connection, standard)
