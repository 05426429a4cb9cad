"""Stores the records of one file."""

from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass, fields
from datetime import datetime
from itertools import chain

from sqlalchemy import Connection, func, select

from acquire.errors import ShadelabError
from acquire.exchange.records import Item, Notice, Record, Rejected, RejectedStandard, rejection_of
from acquire.station.base.home import Station
from acquire.station.files.catalogue import Card, Catalogue, Placed
from acquire.station.files.defining import CLOCKS_DIFFER_BY, Definer, Effect
from acquire.station.files.echoes import Echoes
from acquire.station.files.entries import Entry, EntryMaker, Incoming
from acquire.station.files.identity import Fingerprint
from acquire.station.files.mismatches import Mismatches
from acquire.station.files.results import Counts, FileResult, Imported, ImportResult
from acquire.station.files.runs import Refusals, Run
from acquire.station.files.second_opinion import SecondOpinion
from acquire.station.files.spellings import Spellings
from acquire.station.files.surroundings import AtStation
from acquire.station.files.telling import Teller
from acquire.station.records.pairing import pair_up
from acquire.station.records.readings import digest_of_bare_view, only_light, other_lights_of
from acquire.station.verdicts import recording
from db import rows, search_index, tables
from db.records import Measurement, Pair, Reading, Sample
from db.selection import unindexed

_RECORDS_AT_ONCE = 5000
_SHORT_RUNS_AS_ONE = 20  # a file that keeps changing its standards is stored in many short runs
_FIRST_SHOWN = 12
_NOT_CAPTURED = (None,) * 5  # a reading's capture, load, scan, calibration and spread
_SOUND = (None, False, None, None, None)  # not flagged, no repeat, and not voided
_OTHER_LIGHTS_TOO_LATE = (
    "these values were imported before, but not with this Lab under other lights, which is therefore left out; "
    "withdraw the earlier import to take it"
)


@dataclass(slots=True)
class _Arrival:
    """An entry that has found its sample. `first` is of its first reading, and `readings` are the new ones."""

    entry: Entry
    placed: Placed
    first: Fingerprint
    readings: list[Reading]


def _needs_its_twin(arrival: _Arrival) -> bool:
    record = arrival.entry.record
    return not arrival.readings and (record.role == "standard" or bool(record.other_lights))


def _has_more_lights(incoming: Incoming, stored: Reading) -> bool:
    given = (incoming.details.other_lights if incoming.details else None) or {}
    return any(other_lights_of(stored).get(key) != lab for key, lab in given.items())


class Importer:
    def __init__(
        self,
        station: Station,
        connection: Connection,
        name: str,
        at: AtStation,
        now: datetime,
        *,
        material: str | None,
        unattended: bool,
    ) -> None:
        self._station = station
        self._station_id = station.id
        self._connection = connection
        self._name = name
        self._unattended = unattended
        self._now = now
        self._tomorrow = now + CLOCKS_DIFFER_BY
        self._at = at
        self._teller = Teller(name)
        self._second_opinion = SecondOpinion()
        self._mismatches = Mismatches(station, connection, Spellings(connection))
        self._maker = EntryMaker(station, connection, name, at.options, material, self._teller.warn_of_the_file)
        self._catalogue = Catalogue(station, connection, self._now)
        self._echoes = Echoes()
        self._definer = Definer(station, connection)
        self._next_reading_id = tables.readings.next_id(connection)
        self._result = ImportResult()
        self._refusals = Refusals(self._catalogue.has_values)
        self._set_aside: set[int] = set()  # standards whose latest values in this file are not those in force
        self._standards_met: set[int | None] = set()
        self._first: dict[int, _Arrival] = {}
        self._put_off: list[Reading] = []
        self._stored_so_far = 0

    def run(self, source: Iterable[Item]) -> ImportResult:
        first_id = tables.measurements.next_id(self._connection)
        self._take_all(source)
        repeated = tables.samples.by_id(self._connection, (reading.sample_id for reading in self._put_off))
        self._record(self._put_off, repeated, set())
        self._warn_of_retired_standards()
        self._second_opinion.check()
        for warning in self._mismatches.warnings() + self._second_opinion.warnings():
            self._teller.warn_of_the_file(warning)
        quiet_from_id = None if self._unattended else first_id
        self._teller.sum_up(recording.complete_waiting(self._station, self._connection, quiet_from_id=quiet_from_id))
        reopened = self._definer.reopened()
        for warning in reopened:
            self._teller.warn_of_the_file(warning)
        if self._unattended:
            self._teller.raise_alerts(self._station, self._connection, reopened)
        self._result.warnings = self._teller.warnings
        self._result.first = self._first_few()
        self._result.files.append(
            FileResult(
                **{one.name: getattr(self._result, one.name) for one in fields(Counts)},
                name=self._name,
                tables=self._at.tables,
                remembered=self._at.remembered(),
                lights=self._maker.lights(self._at.tables),
                verdicts=self._verdicts(first_id),
                first=self._result.first,
                redefined=self._definer.redefined(),
            )
        )
        return self._result

    def _take_all(self, source: Iterable[Item]) -> None:
        parts = rows.chunks(source, _RECORDS_AT_ONCE)
        first = next(parts, [])
        is_long = len(first) == _RECORDS_AT_ONCE
        with search_index.filled_at_the_end(self._connection) if is_long else nullcontext():
            for items in chain([first], parts):
                self._take(items)

    def _take(self, items: list[Item]) -> None:
        run = Run()
        for item in items:
            entry = self._entry_of(item)
            if isinstance(entry, Entry):
                record = entry.record
                self._mismatches.respell(record)
                # Batches are judged by the values that their standard had at their place in the file.
                if record.role == "standard" and not self._echoes.is_one(entry) and record.name in run.standards_used:
                    self._store(run.entries)
                    run = Run()
                run.add(entry)
            elif isinstance(entry, RejectedStandard):
                name = self._mismatches.name_for(entry.name)
                if run.mentions(name):
                    self._store(run.entries)
                    run = Run()
                self._refuse(name, None)
        self._store(run.entries)

    def _entry_of(self, item: Item) -> Entry | Rejected | None:
        if isinstance(item, Record):
            try:
                return self._maker.entry_of(item)
            except ShadelabError as error:
                item = rejection_of(item, str(error))
        elif isinstance(item, Notice):
            self._teller.warn(item.message)
            return None
        self._result.reject(item.where, item.reason)
        return item

    def _refuse(self, standard: str, material: str | None) -> None:
        self._refusals.add(standard, material)
        self._echoes.forget(standard)

    def _store(self, entries: list[Entry]) -> None:
        self._catalogue.prepare([entry.record for entry in entries])
        arrivals = [arrival for entry in entries if (arrival := self._place(entry))]
        self._catalogue.store()
        tables.readings.add_all(self._connection, [one for arrival in arrivals for one in arrival.readings])
        new = [arrival for arrival in arrivals if arrival.readings]
        self._pair(new)
        self._take_standards_and_duplicates(arrivals)
        self._compare_with_standards(new)
        if self._stored_so_far >= _RECORDS_AT_ONCE:
            new = [arrival for arrival in new if not (arrival.placed.had_readings and self._puts_off(arrival))]
        self._stored_so_far += max(len(entries), _RECORDS_AT_ONCE // _SHORT_RUNS_AS_ONE)
        # A row that holds both halves of a pair is one measurement: the spectrophotometer's.
        measurements = self._record(
            [arrival.readings[0] for arrival in new],
            {arrival.placed.card.sample.id: arrival.placed.card.sample for arrival in new},
            {arrival.placed.card.sample.id for arrival in new if not arrival.placed.had_readings},
        )
        for arrival, one in zip(new[: _FIRST_SHOWN - len(self._first)], measurements, strict=False):
            self._first[one.id] = arrival
        for arrival, one in zip(new, measurements, strict=True):
            if arrival.entry.record.claim:
                self._second_opinion.compare(arrival.entry.record, one)

    def _puts_off(self, arrival: _Arrival) -> bool:
        """Recording goes through a sample's whole history, so a long file's repeats are recorded in one, at its end.

        A batch's cannot wait, as its standard may change further down. It has few.
        """
        if arrival.placed.card.sample.role == "batch":
            return False
        self._put_off.append(arrival.readings[0])
        return True

    def _take_standards_and_duplicates(self, arrivals: list[_Arrival]) -> None:
        arrivals = [one for one in arrivals if not one.readings or one.entry.record.role == "standard"]
        self._definer.prepare([one.placed.card.sample.id for one in arrivals if one.entry.record.role == "standard"])
        twins = [one.placed.card.twin_of(one.first) for one in arrivals if _needs_its_twin(one)]
        stored = tables.readings.by_id(self._connection, (twin.reading_id for twin in twins if twin))
        for arrival in arrivals:
            if arrival.readings:
                self._take_standard(arrival)
            else:
                self._take_duplicate(arrival, stored)
            self._note_whether_in_force(arrival)
        self._definer.store()

    def _note_whether_in_force(self, arrival: _Arrival) -> None:
        card = arrival.placed.card
        if arrival.entry.record.role == "standard" and arrival.first.source == "spectro":
            stored = card.twin_of(arrival.first) or arrival.first
            is_in_force = self._definer.is_in_force(card.sample, stored.reading_id)
            (self._set_aside.discard if is_in_force else self._set_aside.add)(card.sample.id)

    def _record(self, readings: list[Reading], samples: dict[int, Sample], unread: set[int]) -> list[Measurement]:
        if not readings:
            return []
        recorded = recording.record(self._station, self._connection, readings, samples, without_history=unread)
        self._teller.note_recorded(recorded)
        if self._unattended:
            self._teller.note_failures(recorded.measurements)
        return recorded.measurements

    def _first_few(self) -> list[Imported]:
        """As they are at the end, since a batch may have waited for a standard further down."""
        found = []
        for key, one in tables.measurements.by_id(self._connection, self._first).items():
            sample = self._first[key].placed.card.sample
            standard = self._first[key].placed.standard
            colour = one.lab_l, one.lab_a, one.lab_b
            of = standard.sample.name if standard else None
            found.append(Imported(sample.name, sample.role, *colour, one.delta_e, one.verdict, of, sample.lot))
        return found

    def _verdicts(self, first_id: int) -> dict[str, int]:
        """A batch that came in two modes counts once."""
        m = tables.measurements.c
        verdict = func.coalesce(m.verdict, "waiting")
        of_batches = m.id >= first_id, m.standing.is_(True), unindexed(m.standard_id).is_not(None)
        counts = self._connection.execute(select(verdict, func.count()).where(*of_batches).group_by(verdict))
        return {row[0]: row[1] for row in sorted(counts)}

    def _place(self, entry: Entry) -> _Arrival | None:
        record = entry.record
        first_id = self._next_reading_id
        fingerprints: list[Fingerprint] = []
        for incoming in entry.readings:
            fingerprints.append(self._fingerprint(first_id + len(fingerprints), record, incoming))
        try:
            self._refusals.check(record)
            placed = self._catalogue.place(record, fingerprints)
        except ShadelabError as error:
            if record.role == "standard":
                self._refuse(record.name, record.material)
            self._result.reject(record.where, str(error))
            return None
        if record.role == "standard":
            self._refusals.lift(record.name)
        scan = fingerprints[-1]
        if scan.both_views and (twin := placed.card.twin_of(scan)) and not (twin.both_views or twin.is_void):
            self._teller.note_late_second_view(record)
        readings = []
        for new in placed.new:
            readings.append(self._reading(new, record, placed.card, entry.readings[new.reading_id - first_id]))
            self._next_reading_id = new.reading_id + 1
        if readings:
            self._count(record, placed)
        return _Arrival(entry, placed, fingerprints[0], readings)

    def _fingerprint(self, reading_id: int, record: Record, incoming: Incoming) -> Fingerprint:
        values = incoming.values
        # A standard is its values, whatever date a file gives them.
        dated = None if record.role == "standard" else record.measured_at
        taken_at = record.measured_at or self._now
        found = Fingerprint(
            reading_id, values.source, values.digest, incoming.specular, only_light(values), dated, taken_at
        )
        found.day_alone = record.day_alone
        if record.rgb and values.corrected_red2 is not None:
            found.digest = digest_of_bare_view(record.rgb)
            found.both_views = values.digest
        return found

    def _reading(self, new: Fingerprint, record: Record, card: Card, incoming: Incoming) -> Reading:
        """By position, which takes half the time of keywords."""
        whose = self._station_id, card.sample.id, incoming.instrument_id, new.taken_at, record.simulated
        whence = incoming.details, record.notes or None, record.where
        return Reading._make((*whose, *incoming.values, *_NOT_CAPTURED, *whence, *_SOUND, new.reading_id))

    def _count(self, record: Record, placed: Placed) -> None:
        if record.measured_at and record.measured_at > self._tomorrow:
            self._teller.note_future_date(record)
        if placed.is_stored_elsewhere:
            self._teller.note_stored_elsewhere(record)
        elif placed.is_namesake:
            self._teller.note_namesake(record)
        if placed.had_readings and placed.card.is_new:  # such as its second specular mode
            return
        if record.role == "batch":
            self._result.batches += 1
        elif record.role == "standard":
            self._result.standards += 1
        elif not placed.had_readings:
            self._result.samples += 1

    def _pair(self, arrivals: list[_Arrival]) -> None:
        halves = [one.readings for one in arrivals if len(one.readings) > 1]
        whole = [Pair(read.sample_id, scanner_reading_id=scan.id, spectro_reading_id=read.id) for read, scan in halves]
        tables.pairs.add_all(self._connection, whole)
        self._result.pairs += len(whole)
        for arrival in arrivals:
            is_a_half = arrival.placed.had_the_other_half and len(arrival.readings) == 1
            if is_a_half and pair_up(self._station, self._connection, arrival.readings[0]):
                self._result.pairs += 1

    def _take_standard(self, arrival: _Arrival) -> None:
        placed = arrival.placed
        effect = self._definer.take_new(
            placed.card.sample,
            arrival.readings[0],
            placed.new[0].specular,
            arrival.entry.record.tolerance,
        )
        self._note_effect(arrival, effect)

    def _take_duplicate(self, arrival: _Arrival, stored: dict[int, Reading]) -> None:
        """A duplicate adds no reading, but whoever sends it again may mean something by that."""
        self._result.duplicates += 1
        record = arrival.entry.record
        card = arrival.placed.card
        twin = card.twin_of(arrival.first)
        assert twin is not None
        if twin.is_void:
            self._teller.warn_of(record, "these values were imported before and voided, so they stay out")
        elif twin.light != arrival.first.light:
            warning = f"these values were imported before as {twin.light}; void them to correct that"
            self._teller.warn_of(record, warning)
        elif twin.source == "spectro" and twin.reading_id in stored:
            reading = stored[twin.reading_id]
            if _has_more_lights(arrival.entry.readings[0], reading):
                self._teller.warn_of(record, _OTHER_LIGHTS_TOO_LATE)
            if record.role == "standard":
                read_at = arrival.first.taken_at
                effect = self._definer.take_again(card.sample, reading, twin.specular, read_at, record.tolerance)
                self._note_effect(arrival, effect)

    def _note_effect(self, arrival: _Arrival, effect: Effect) -> None:
        arrival.placed.card.sample = effect.standard
        self._teller.note_effect(arrival.entry.record, effect)

    def _compare_with_standards(self, arrivals: list[_Arrival]) -> None:
        for arrival in arrivals:
            record, sample = arrival.entry.record, arrival.placed.card.sample
            self._standards_met.add(sample.id if sample.role == "standard" else sample.standard_id)
            if arrival.placed.standard is None:
                continue
            standard = arrival.placed.standard.sample
            if standard.id in self._set_aside:
                self._mismatches.note_other_values(sample, standard)
            if record.tolerance or sample.material != standard.material:
                self._mismatches.compare(record, sample, standard)

    def _warn_of_retired_standards(self) -> None:
        s = tables.samples
        for standard in s.among(self._connection, s.c.id, self._standards_met, s.c.retired_at.is_not(None)):
            self._teller.warn_of_the_file(f"the standard {standard.name} is retired")
