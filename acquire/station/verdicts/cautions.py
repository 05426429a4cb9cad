"""What has happened since a verdict was given, which anybody who relies on it should know."""

from sqlalchemy import Connection

from acquire.station.base.home import Station
from acquire.station.records import definitions, tolerances
from acquire.station.verdicts import rechecking, restating
from db import tables
from db.records import Measurement

m = tables.measurements.c


def cautions(station: Station, connection: Connection, one: Measurement) -> list[str]:
    if one.standard_id is None:
        return []
    if one.void:
        return _about_a_move(connection, one)
    found = [_about_the_standard(connection, one, one.standard_id), _about_the_tolerance(station, connection, one)]
    if one.standing:
        found += [_about_an_earlier_decision(connection, one), _about_a_later_repeat(station, connection, one)]
        found += [_about_its_modes(station, connection, one), _about_todays_rules(station, connection, one)]
    return [caution for caution in found if caution]


def _about_a_move(connection: Connection, void: Measurement) -> list[str]:
    """Only a move makes a measurement void and leaves its reading sound."""
    if tables.readings.get(connection, void.reading_id).voided_at:
        return []
    now = tables.measurements.latest(connection, m.sample_id == void.sample_id, m.reading_id == void.reading_id)
    return [f"the batch was moved to another standard; this reading is now measurement {now.id}"] if now else []


def _about_the_standard(connection: Connection, one: Measurement, standard_id: int) -> str | None:
    if one.reference_reading_id is None:
        return None
    definition = definitions.present_one(connection, standard_id)
    if definition and definition.holds(one.reference_reading_id):
        return None
    if tables.readings.get(connection, one.reference_reading_id).voided_at:
        return "it was judged against a reading of its standard that has since been voided; measure it again"
    return "it was judged against earlier values of its standard; measure it again to judge it by the present ones"


def _about_the_tolerance(station: Station, connection: Connection, one: Measurement) -> str | None:
    if one.tolerance_id is None or one.standard_id is None:
        return None
    then = tables.tolerances.get(connection, one.tolerance_id).rules
    now = tolerances.rules_of(station, connection, tables.samples.get(connection, one.standard_id))
    if then == now:
        return None
    return (
        f"it was judged by the tolerance {tolerances.in_words(then)}, and its standard now has "
        f"{tolerances.in_words(now)}; measure it again to judge it by that"
    )


def _about_an_earlier_decision(connection: Connection, one: Measurement) -> str | None:
    last = tables.decisions.latest(connection, tables.decisions.c.sample_id == one.sample_id)
    if last is None or one.decision is not None:
        return None
    return f"it was {last.decision} on measurement {last.measurement_id}, but that decision no longer counts"


def _about_a_later_repeat(station: Station, connection: Connection, one: Measurement) -> str | None:
    last = tables.measurements.latest(connection, m.sample_id == one.sample_id, m.void.is_(False))
    if last is None or not last.is_repeat or last.taken_at <= one.taken_at:
        return None
    repeat = f"a repeat of the same load on {station.local_time(last.taken_at)}"
    if last.flag == "changed":
        return f"{repeat} saw other cloth; load it again if that is meant to count"
    if {last.verdict, one.verdict} == {"pass", "fail"}:
        return f"{repeat} gave {last.verdict}; load it again if that is meant to count"
    return None


def _about_its_modes(station: Station, connection: Connection, one: Measurement) -> str | None:
    history = restating.histories(connection, [one.sample_id])[one.sample_id]
    looks = restating.looks_in(history, restating.modes_in_files(connection, history))
    return restating.modes_warning(one.id, looks, station.pairing_window)


def _about_todays_rules(station: Station, connection: Connection, one: Measurement) -> str | None:
    changed = rechecking.changed_verdict(station, connection, one)
    return f"it {changed.in_words}; measure it again" if changed else None
