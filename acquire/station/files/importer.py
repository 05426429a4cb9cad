"""Stores the records of one file."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from sqlalchemy import Connection

from acquire.errors import ShadelabError
from acquire.exchange.records import Item, Notice, ReadOptions, Record, Rejected
from acquire.station.base.home import Station
from acquire.station.base.wording import some_names
from acquire.station.files.catalogue import Card, Catalogue, Placed
from acquire.station.files.defining import Definer, Effect
from acquire.station.files.entries import Entry, EntryMaker, Incoming
from acquire.station.files.identity import Fingerprint
from acquire.station.records import alerts
from acquire.station.records.pairing import pair_up
from acquire.station.records.readings import digest_of_bare_view, only_light
from acquire.station.verdicts import recording
from db import rows, tables
from db.records import Measurement, Pair, Reading, Role, VerdictWord

_RECORDS_AT_ONCE = 2000
_FIRST_SHOWN = 12
_REOPENED_IN_AN_ALERT = 4
_WAITING = ("no_standard", "no_model")
_SECOND_VIEW_TOO_LATE = (
    "these scans were imported before without their second view. A stored reading never changes, "
    "so they keep their one view and were not stored again"
)


@dataclass(frozen=True)
class Imported:
    name: str
    role: Role
    L: float | None
    a: float | None
    b: float | None
    delta_e: float | None
    verdict: VerdictWord | None


@dataclass
class ImportResult:
    """Counts are of what was new. `samples` are those that are neither standard nor batch.

    `first` shows the first few of each file.
    """

    standards: int = 0
    batches: int = 0
    pairs: int = 0
    samples: int = 0
    duplicates: int = 0
    rejected: list[Rejected] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    first: list[Imported] = field(default_factory=list)

    def reject(self, where: str, reason: str) -> None:
        self.rejected.append(Rejected(where, reason))

    def add(self, other: "ImportResult") -> None:
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)


class _Arrival(NamedTuple):
    """An entry that has found its sample. `first` is of its first reading, and `readings` are the new ones."""

    entry: Entry
    placed: Placed
    first: Fingerprint
    readings: list[Reading]


class Importer:
    def __init__(
        self,
        station: Station,
        connection: Connection,
        name: str,
        options: ReadOptions,
        *,
        material: str | None,
        unattended: bool,
    ) -> None:
        self._station = station
        self._station_id = station.id
        self._connection = connection
        self._name = name
        self._unattended = unattended
        self._now = station.now()
        self._maker = EntryMaker(station, connection, name, options, material, self._warn_of_the_file)
        self._catalogue = Catalogue(station, connection, self._now)
        self._definer = Definer(station, connection)
        self._next_reading_id = tables.readings.next_id(connection)
        self._result = ImportResult()
        self._warnings: dict[str, None] = {}  # a set that keeps its order
        self._namesakes: dict[str, None] = {}
        self._with_one_view: dict[str, None] = {}
        self._refused: set[tuple[str, str | None]] = set()
        self._waiting: dict[str, list[int]] = defaultdict(list)
        self._failed: list[Measurement] = []
        self._changed_standards: list[str] = []
        self._provisional: dict[int, str] = {}  # taken back if the file goes on to replace that standard

    def run(self, source: Iterable[Item]) -> ImportResult:
        first_id = tables.measurements.next_id(self._connection)
        for items in rows.chunks(source, _RECORDS_AT_ONCE):
            self._take(items)
        if self._namesakes:
            kept = "records with a stored sample's name but other values were kept as other samples"
            self._warn_of_the_file(f"{kept}: {some_names(list(self._namesakes))}")
        if self._with_one_view:
            self._warn_of_the_file(f"{_SECOND_VIEW_TOO_LATE}: {some_names(list(self._with_one_view))}")
        quiet_from_id = None if self._unattended else first_id
        completed = recording.complete_waiting(self._station, self._connection, quiet_from_id=quiet_from_id)
        self._note(completed)
        completed_ids = {one.id for one in completed.measurements if not one.waiting}
        for message, measurement_ids in self._waiting.items():
            if not completed_ids.issuperset(measurement_ids):
                self._warn_of_the_file(message)
        reopened = self._definer.reopened()
        for warning in reopened:
            self._warn_of_the_file(warning)
        if self._unattended:
            self._raise_alerts(reopened)
        self._result.warnings = list(self._warnings)
        return self._result

    def _take(self, items: list[Item]) -> None:
        entries: list[Entry] = []
        standards_used: set[str | None] = set()
        for item in items:
            entry = self._entry_of(item)
            if entry is None:
                continue
            # Batches are judged by the values that their standard had at their place in the file.
            if entry.record.role == "standard" and entry.record.name in standards_used:
                self._store(entries)
                entries = []
                standards_used = set()
            entries.append(entry)
            standards_used.add(entry.record.standard)
        self._store(entries)

    def _entry_of(self, item: Item) -> Entry | None:
        if isinstance(item, Notice):
            self._warn(item.message)
        elif isinstance(item, Rejected):
            self._result.rejected.append(item)
        else:
            try:
                return self._maker.entry_of(item)
            except ShadelabError as error:
                self._result.reject(item.where, str(error))
        return None

    def _store(self, entries: list[Entry]) -> None:
        self._catalogue.prepare(entry.record for entry in entries)
        arrivals = [arrival for entry in entries if (arrival := self._place(entry))]
        self._catalogue.store()
        tables.readings.add_all(self._connection, [one for arrival in arrivals for one in arrival.readings])
        new = [arrival for arrival in arrivals if arrival.readings]
        self._pair(new)
        for arrival in arrivals:
            if not arrival.readings:
                self._take_duplicate(arrival)
            elif arrival.entry.record.role == "standard":
                self._take_standard(arrival)
        # A row that holds both halves of a pair is one measurement: the spectrophotometer's.
        recorded = recording.record(
            self._station,
            self._connection,
            [arrival.readings[0] for arrival in new],
            {arrival.placed.card.sample.id: arrival.placed.card.sample for arrival in new},
            without_history={arrival.placed.card.sample.id for arrival in new if not arrival.placed.had_readings},
        )
        self._note(recorded)
        self._warn_of_retired_standards(new)
        for arrival, one in zip(new, recorded.measurements[: _FIRST_SHOWN - len(self._result.first)], strict=False):
            sample = arrival.placed.card.sample
            self._result.first.append(
                Imported(sample.name, sample.role, one.lab_l, one.lab_a, one.lab_b, one.delta_e, one.verdict)
            )
        if self._unattended:
            self._failed += [one for one in recorded.measurements if one.verdict == "fail"]

    def _place(self, entry: Entry) -> _Arrival | None:
        record = entry.record
        first_id = self._next_reading_id
        fingerprints = [
            self._fingerprint(key, record, incoming) for key, incoming in enumerate(entry.readings, first_id)
        ]
        try:
            if record.role == "batch" and (record.standard, record.material) in self._refused:
                raise ShadelabError(f"its standard, {record.standard} for {record.material}, was rejected")
            placed = self._catalogue.place(record, fingerprints)
        except ShadelabError as error:
            self._refused.add((record.standard or record.name, record.material))
            self._result.reject(record.where, str(error))
            return None
        scan = fingerprints[-1]
        if scan.both_views and (twin := placed.card.twin_of(scan)) and not (twin.both_views or twin.is_void):
            self._with_one_view[record.name] = None
        readings = [
            self._reading(new.reading_id, record, placed.card, entry.readings[new.reading_id - first_id])
            for new in placed.new
        ]
        if readings:
            self._next_reading_id = readings[-1].id + 1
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
        if record.rgb and values.corrected_red2 is not None:
            return found._replace(digest=digest_of_bare_view(record.rgb), both_views=values.digest)
        return found

    def _reading(self, reading_id: int, record: Record, card: Card, incoming: Incoming) -> Reading:
        return Reading(
            self._station_id,
            card.sample.id,
            incoming.instrument_id,
            record.measured_at or self._now,
            record.simulated,
            *incoming.values,
            details=incoming.details,
            notes=record.notes or None,
            origin=record.where,
            id=reading_id,
        )

    def _count(self, record: Record, placed: Placed) -> None:
        if placed.is_namesake:
            self._namesakes[record.name] = None
        if placed.had_readings and placed.card.is_new:  # such as its second specular mode
            return
        if record.role == "batch":
            self._result.batches += 1
        elif record.role == "standard":
            self._result.standards += 1
        elif not placed.had_readings:
            self._result.samples += 1

    def _pair(self, arrivals: list[_Arrival]) -> None:
        whole = []
        for arrival in arrivals:
            first, *second = arrival.readings
            if second:
                whole.append(Pair(first.sample_id, scanner_reading_id=second[0].id, spectro_reading_id=first.id))
        tables.pairs.add_all(self._connection, whole)
        self._result.pairs += len(whole)
        for arrival in arrivals:
            is_a_half = len(arrival.readings) == 1 and arrival.placed.had_the_other_half
            if is_a_half and pair_up(self._station, self._connection, arrival.readings[0]):
                self._result.pairs += 1

    def _take_standard(self, arrival: _Arrival) -> None:
        placed = arrival.placed
        effect = self._definer.take_new(
            placed.card.sample,
            arrival.readings[0],
            placed.new[0].specular,
            arrival.entry.record.tolerance,
            had_readings=placed.had_readings,
        )
        self._note_effect(arrival, effect)

    def _take_duplicate(self, arrival: _Arrival) -> None:
        """A duplicate adds no reading, but whoever sends it again may mean something by that."""
        self._result.duplicates += 1
        record = arrival.entry.record
        card = arrival.placed.card
        twin = card.twin_of(arrival.first)
        assert twin is not None
        if twin.is_void:
            self._warn_of(record, "these values were imported before and voided, so they stay out")
        elif twin.light != arrival.first.light:
            self._warn_of(record, f"these values were imported before as {twin.light}; void them to correct that")
        elif record.role == "standard" and twin.source == "spectro":
            effect = self._definer.take_again(card.sample, twin, arrival.first.taken_at, record.tolerance)
            self._note_effect(arrival, effect)

    def _note_effect(self, arrival: _Arrival, effect: Effect) -> None:
        arrival.placed.card.sample = effect.standard
        if effect.changed:
            self._warnings.pop(self._provisional.pop(effect.standard.id, ""), None)
        for warning in effect.warnings:
            self._warn_of(arrival.entry.record, warning)
        if effect.provisional:
            self._provisional[effect.standard.id] = next(reversed(self._warnings))
        if effect.changed and effect.standard.name not in self._changed_standards:
            self._changed_standards.append(effect.standard.name)

    def _note(self, recorded: recording.Recorded) -> None:
        for warning in recorded.warnings:
            self._warn_of_the_file(warning)
        for one in recorded.measurements:
            for remark in one.remarks or ():
                if remark.code in _WAITING:
                    self._waiting[remark.message].append(one.id)
                elif remark.kind == "warning":
                    self._warn_of_the_file(remark.message)

    def _warn_of_retired_standards(self, arrivals: list[_Arrival]) -> None:
        samples = (arrival.placed.card.sample for arrival in arrivals)
        ids = {sample.id if sample.role == "standard" else sample.standard_id for sample in samples}
        s = tables.samples
        for standard in s.among(self._connection, s.c.id, ids, s.c.retired_at.is_not(None)):
            self._warn_of_the_file(f"the standard {standard.name} is retired")

    def _raise_alerts(self, reopened: list[str]) -> None:
        alerts.note_failed_batches(self._station, self._connection, self._failed)
        if self._changed_standards:
            message = f"{self._name} changed the values or tolerance of {some_names(self._changed_standards)}"
            message = "; ".join([message, *reopened[:_REOPENED_IN_AN_ALERT]])
            alerts.note_event(self._station, self._connection, alerts.STANDARD_CHANGED, message)

    def _warn(self, message: str) -> None:
        self._warnings[message] = None

    def _warn_of_the_file(self, message: str) -> None:
        self._warn(f"{self._name}: {message}")

    def _warn_of(self, record: Record, message: str) -> None:
        self._warn(f"{record.where}: {record.name}: {message}")
