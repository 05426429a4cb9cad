"""Writes down what the rules make of a sample's history, so that one indexed query can answer any question.

Nothing else sets `standing`, `settled_by`, `decision` or a pair's `disputed`.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import Connection, select

from acquire.station.base import clock_trail
from acquire.station.base.wording import MODE_NAMES
from acquire.station.records.readings import IMPORT_DRIVER
from acquire.station.verdicts.chronology import in_true_order, is_out_of_order
from acquire.station.verdicts.deciding import decision_that_applies
from acquire.station.verdicts.speaking import (
    Look,
    Mode,
    look_of,
    other_mode_of,
    outranks_its_other_mode,
    saw_one_cloth,
    settled_by,
    who_speaks,
)
from db import schema, tables
from db.records import Conditions, Decision, Measurement, Pair

m = schema.measurement
p = schema.pair
_IS_ITS_HALF = (p.c.scanner_reading_id == m.c.reading_id) | (p.c.spectro_reading_id == m.c.reading_id)
_IS_PAIRED = select(p.c.id).where(p.c.sample_id == m.c.sample_id, _IS_ITS_HALF).exists()
_IS_OF_THE_HISTORY = m.c.is_repeat.is_(False) | _IS_PAIRED


@dataclass(frozen=True)
class Restated:
    """The measurement that spoke for a sample, as it was then, and the one that speaks now.

    `of_its_modes` is a warning, if its two specular modes disagree.
    """

    sample_id: int
    before: Measurement | None
    after: Measurement | None
    of_its_modes: str | None = None


def histories(connection: Connection, sample_ids: Iterable[int]) -> dict[int, list[Measurement]]:
    """Each sample's measurements in the order of their ids. Repeats are left out, unless they are in a pair."""
    found = defaultdict(list)
    for one in tables.measurements.among(connection, m.c.sample_id, sample_ids, _IS_OF_THE_HISTORY):
        found[one.sample_id].append(one)
    return found


def modes_of(connection: Connection, measurements: Iterable[Measurement]) -> dict[int, Mode]:
    """By the id of their instrument."""
    instruments = tables.instruments.by_id(connection, {one.instrument_id for one in measurements})
    return {
        key: Mode(Conditions.of(one.settings).specular, one.driver == IMPORT_DRIVER) for key, one in instruments.items()
    }


def looks_in(history: Sequence[Measurement], modes: Mapping[int, Mode] | None = None) -> list[Look]:
    counted = (one for one in history if not one.void and not one.is_repeat)
    return [look_of(one, modes.get(one.instrument_id) if modes else None) for one in counted]


def modes_warning(speaker_id: int, looks: Sequence[Look], window: timedelta | None) -> str | None:
    speaker = next((look for look in looks if look.id == speaker_id), None)
    other = other_mode_of(speaker, looks, window) if speaker else None
    if speaker is None or other is None:
        return None
    if not outranks_its_other_mode(speaker, other) and not outranks_its_other_mode(other, speaker):
        return None
    both = [f"{MODE_NAMES.get(look.specular or '')} gives {look.verdict}" for look in (speaker, other)]
    return f"its specular modes disagree: {' and '.join(both)}; its result is {speaker.verdict}"


def restate(connection: Connection, sample_ids: Iterable[int], window: timedelta) -> list[Restated]:
    """Call this after anything is added to a sample's history, or voided in it."""
    by_sample = histories(connection, sample_ids)
    decisions = defaultdict(list)
    for decision in tables.decisions.among(connection, schema.decision.c.sample_id, by_sample):
        decisions[decision.sample_id].append(decision)
    pairs = defaultdict(list)
    for pair in tables.pairs.among(connection, p.c.sample_id, by_sample):
        pairs[pair.sample_id].append(pair)
    modes = modes_of(connection, (one for history in by_sample.values() for one in history))
    of_files = {key for key, mode in modes.items() if mode.is_imported}
    disordered = {key for key, history in by_sample.items() if is_out_of_order(history)}
    setbacks = clock_trail.setbacks(connection) if disordered else []
    restated = []
    for sample_id, history in by_sample.items():
        its_window = window if history[0].standard_id is not None else None
        ordered = in_true_order(history, setbacks, of_files) if sample_id in disordered else history
        looks = looks_in(ordered, modes)
        speaker = _restate_measurements(connection, history, looks, decisions[sample_id], its_window)
        _restate_pairs(connection, ordered, pairs[sample_id], its_window)
        before = next((one for one in history if one.standing), None)
        of_its_modes = modes_warning(speaker.id, looks, its_window) if speaker else None
        restated.append(Restated(sample_id, before, speaker, of_its_modes))
    return restated


def _restate_measurements(
    connection: Connection,
    history: list[Measurement],
    looks: list[Look],
    decisions: list[Decision],
    window: timedelta | None,
) -> Measurement | None:
    speaker = who_speaks(looks, window)
    speaker_id = speaker.id if speaker else None
    readings = [look for look in looks if look.is_exact]
    settlers = {look.id: _settler(look, readings, window) for look in looks if not look.is_exact}
    speaking = None
    for before in history:
        settler = settlers.get(before.id)
        decision = decision_that_applies(before.id, speaker_id, decisions)
        after = before._replace(
            standing=before.id == speaker_id,
            settled_by=settler.id if settler else None,
            decision=decision.decision if decision else None,
        )
        tables.measurements.change(connection, before, after)
        if after.standing:
            speaking = after
    return speaking


def _settler(look: Look, readings: list[Look], window: timedelta | None) -> Look | None:
    """Of two modes from one flash, the one that gives the result."""
    reading = settled_by(look, readings, window)
    if reading is None or reading.is_imported or (other := other_mode_of(reading, readings, window)) is None:
        return reading
    return who_speaks([reading, other], window)


def _restate_pairs(
    connection: Connection, history: list[Measurement], pairs: list[Pair], window: timedelta | None
) -> None:
    looks = looks_in(history)
    by_reading = {one.reading_id: look_of(one) for one in history if not one.void}
    for pair in pairs:
        scan = by_reading.get(pair.scanner_reading_id)
        reading = by_reading.get(pair.spectro_reading_id)
        # A file's row that holds both halves has only the spectrophotometer's measurement.
        if scan and reading:
            disputed = not saw_one_cloth(scan, reading, looks, window)
            tables.pairs.change(connection, pair, pair._replace(disputed=disputed))
