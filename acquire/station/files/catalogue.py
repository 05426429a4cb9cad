"""Decides which sample an imported record belongs to."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from sqlalchemy import Connection, bindparam, select

from acquire.errors import ShadelabError
from acquire.exchange.records import Record
from acquire.station.base.home import Station
from acquire.station.files.history import Withdrawals
from acquire.station.files.identity import Fingerprint, is_same_kind, is_same_reading, second_of, seconds_near
from acquire.station.files.piles import Pile
from acquire.station.records import samples
from acquire.station.records.names import LONGEST_NAME
from acquire.station.records.readings import Light, digest_of_bare_view, lab_values
from db import rows, schema, tables
from db.records import Conditions, Role, Sample, Source
from db.searching import search_text, searchable

_MUCH_USED = 8  # readings of one name
_MADE_ANEW = ("created_at", "standard_id", "material", "lot", "customer", "retired_at", "fields", "search_text")
s = schema.sample
r = schema.reading
m = schema.measurement
_READINGS_OF_SAMPLES = rows.AmongQuery(
    select(r.c.id, r.c.sample_id, r.c.source, r.c.digest, r.c.taken_at, r.c.voided_at)
    .add_columns(r.c.illuminant, r.c.observer, schema.instrument.c.settings)
    .add_columns(r.c.corrected_red, r.c.corrected_green, r.c.corrected_blue, r.c.corrected_red2)
    .add_columns(r.c.lab_l, r.c.lab_a, r.c.lab_b)
    .join_from(r, schema.instrument),
    r.c.sample_id,
)


@dataclass(slots=True)
class Card:
    """A sample with a note of its readings. `is_new` means that this file brought it."""

    sample: Sample
    is_new: bool = True
    is_stored: bool = False
    was_withdrawn: bool = False  # some reading of it, which is then not noted
    by_digest: dict[bytes, Pile[Fingerprint]] = field(default_factory=dict)
    kinds: set[tuple[Source, str | None]] = field(default_factory=set)  # of those that are not void
    read_at: datetime | None = None  # on a spectrophotometer

    def hold(self, reading: Fingerprint) -> None:
        self.by_digest.setdefault(reading.digest, Pile()).append(reading)
        if not reading.is_void:
            self.kinds.add((reading.source, reading.specular))
            if reading.source == "spectro":
                self.read_at = reading.taken_at

    def twin_of(self, reading: Fingerprint) -> Fingerprint | None:
        alike = self.by_digest.get(reading.digest)
        if alike is None:
            return None
        near = alike.narrowed({second_of: seconds_near(reading)})
        return next((held for held in near if is_same_reading(reading, held)), None)

    def has_room_for(self, readings: Sequence[Fingerprint], window: timedelta) -> bool:
        """For its other half, or for its other specular mode if that was read within the window."""
        new = [reading for reading in readings if self.twin_of(reading) is None]
        if self.read_at and any(one.source == "spectro" and abs(one.taken_at - self.read_at) > window for one in new):
            return False
        return not any(is_same_kind(one.source, one.specular, *kind) for one in new for kind in self.kinds)

    def suits(self, record: Record) -> bool:
        """What either side leaves unsaid is no difference."""
        material, lot = self.sample.material, self.sample.lot
        return (not lot or record.lot in (None, lot)) and (not material or record.material in (None, material))


Held = tuple[Card, Fingerprint]


def _lot(card: Card) -> str | None:
    return card.sample.lot


def _lot_of_held(held: Held) -> str | None:
    return held[0].sample.lot


def _standard_of_held(held: Held) -> int | None:
    return held[0].sample.standard_id


def _second_of_held(held: Held) -> int | None:
    return second_of(held[1])


@dataclass(slots=True)
class _Namesakes:
    """The cards of one name, oldest first: by role and standard, and by the values of their readings.

    `vacant` are samples that a withdrawn import made, and left empty. A new one of that role takes the place of one.
    """

    by_place: dict[tuple[Role, int | None], Pile[Card]] = field(default_factory=dict)
    by_digest: dict[bytes, Pile[Held]] = field(default_factory=dict)
    vacant: dict[Role, deque[Sample]] | None = None
    readings: int = 0


@dataclass(slots=True)
class Placed:
    """`new` are the readings that the sample did not have. The rest describes it before they came."""

    card: Card
    new: list[Fingerprint]
    standard: Card | None
    had_readings: bool = False
    had_the_other_half: bool = False
    is_namesake: bool = False
    is_stored_elsewhere: bool = False


class Catalogue:
    """Works through one file. It keeps in memory the names that the present run of records uses, and the much used."""

    def __init__(self, station: Station, connection: Connection, now: datetime) -> None:
        self._station_id = station.id
        self._field_names = {name.casefold(): name for name in station.config.lab.batch_fields}
        self._connection = connection
        self._now = now
        self._window = station.pairing_window
        self._first_new_id = tables.samples.next_id(connection)
        self._next_id = self._first_new_id
        self._names: dict[str, _Namesakes] = {}
        self._firsts: dict[str, Placed] = {}  # names met once so far, as most are; filed only if they come again
        self._last_wanted: set[str] = set()
        self._unstored: list[Card] = []
        self._withdrawals = Withdrawals(connection)
        self._taken_over: set[int] = set()

    def prepare(self, records: Sequence[Record]) -> None:
        wanted = {record.name for record in records}
        wanted |= {record.standard for record in records if record.standard}
        wanted |= {alias for record in records for alias in record.aliases}
        missing = wanted - self._names.keys()
        for name in (self._last_wanted - wanted) & self._names.keys():
            if self._names[name].readings < _MUCH_USED:
                del self._names[name]
        self._last_wanted = wanted
        self._firsts = {}
        cards = {}
        for sample in tables.samples.among(self._connection, s.c.name, missing):
            is_new = sample.id >= self._first_new_id or sample.id in self._taken_over
            cards[sample.id] = Card(sample, is_new=is_new, is_stored=True)
        self._fetch_readings(cards)
        for card in cards.values():
            if self._is_vacant(card):
                namesakes = self._of(card.sample.name)
                namesakes.vacant = namesakes.vacant or {}
                namesakes.vacant.setdefault(card.sample.role, deque()).append(card.sample)
            else:
                self._file(card)

    def _is_vacant(self, card: Card) -> bool:
        sample = card.sample
        if card.by_digest or card.is_new:
            return False
        if sample.role == "standard":
            return sample.retired_at is not None and sample.retired_at in self._withdrawals.withdrawn_at
        return card.was_withdrawn and sample.created_at in self._withdrawals.imported_at

    def _fetch_readings(self, cards: dict[int, Card]) -> None:
        for row in _READINGS_OF_SAMPLES.fetch(self._connection, cards):
            card = cards[row.sample_id]
            if row.voided_at is not None and self._withdrawals.took(row.id):
                card.was_withdrawn = True
                continue
            # A reading with no time of its own was given the time of its import.
            is_dated = row.taken_at != card.sample.created_at and card.sample.role != "standard"
            held = Fingerprint(
                reading_id=row.id,
                source=row.source,
                digest=row.digest,
                specular=Conditions.of(row.settings).specular,
                light=Light(row.illuminant, row.observer) if row.illuminant else None,
                dated=row.taken_at if is_dated else None,
                taken_at=row.taken_at,
                is_void=row.voided_at is not None,
            )
            if held.light and 0 in (lab := (row.lab_l, row.lab_a, row.lab_b)):  # its digest may be that of -0.0
                held.digest = lab_values(lab, held.light).digest
            if row.corrected_red2 is not None:
                held.digest = digest_of_bare_view((row.corrected_red, row.corrected_green, row.corrected_blue))
                held.both_views = row.digest
            self._hold(card, held)

    def place(self, record: Record, readings: list[Fingerprint]) -> Placed:
        is_namesake = False
        standard = self._standard(record.standard, record.material) if record.standard else None
        if record.role == "standard":
            card = self._standard(record.name, record.material)
            _refuse_another_material(card, record, readings[0])
            if card.was_withdrawn and not card.by_digest and record.material:
                self._change(card, card.sample._replace(material=record.material))
        elif not (record.aliases or record.name in self._names or record.name in self._firsts):
            return self._place_the_first(record, standard, readings)
        else:
            card, is_namesake = self._card_for(record, standard.sample if standard else None, readings)
        if (record.material, record.lot) != (card.sample.material, card.sample.lot):
            self._complete(card, record.material, record.lot)
        if record.notes:
            self._take_notes(card, record.notes)
        if card.by_digest:
            new = [reading for reading in readings if card.twin_of(reading) is None]
            had_the_other_half = any(source != one.source for one in new for source, _ in card.kinds)
            placed = Placed(card, new, standard, had_readings=True, had_the_other_half=had_the_other_half)
        else:
            placed = Placed(card, readings, standard, is_namesake=is_namesake)
            placed.is_stored_elsewhere = self._has_stored(record.name, readings[0])
        for reading in placed.new:
            self._hold(card, reading)
        return placed

    def _has_stored(self, name: str, reading: Fingerprint) -> bool:
        """Whether the oldest sample with this name and these values is from before the file, and has that reading."""
        alike = self._of(name).by_digest.get(reading.digest)
        return bool(alike and not alike[0][0].is_new and is_same_reading(reading, alike[0][1]))

    def _place_the_first(self, record: Record, standard: Card | None, readings: list[Fingerprint]) -> Placed:
        """The station has nothing of this name."""
        standard_id, material = (standard.sample.id, standard.sample.material) if standard else (None, None)
        card = self._new_card(
            record.name, record.role or "sample", standard_id, record.material or material, record.lot
        )
        self._next_id += 1
        if record.notes:
            self._take_notes(card, record.notes)
        placed = self._firsts[record.name] = Placed(card, readings, standard)
        return placed

    def _of(self, name: str) -> _Namesakes:
        if name not in self._names:
            self._names[name] = _Namesakes()
            if first := self._firsts.pop(name, None):
                self._file(first.card)
                for reading in first.new:
                    self._hold(first.card, reading)
        return self._names[name]

    def has_values(self, standard: str) -> bool:
        found = self._of(standard).by_place.get(("standard", None))
        return found is not None and bool(found[0].kinds)

    def store(self) -> None:
        unstored = [card.sample for card in self._unstored]
        tables.samples.add_all(self._connection, [one for one in unstored if one.id >= self._first_new_id])
        if taken_over := [one for one in unstored if one.id < self._first_new_id]:
            changes = [{"key": one.id, **{name: getattr(one, name) for name in _MADE_ANEW}} for one in taken_over]
            self._connection.execute(s.update().where(s.c.id == bindparam("key")), changes)
        for card in self._unstored:
            card.is_stored = True
        self._unstored = []

    def _standard(self, name: str, material: str | None) -> Card:
        """A batch may name a standard that is still to come; that one then waits without a reading."""
        found = self._of(name).by_place.get(("standard", None))
        return found[0] if found else self._add(name, "standard", None, material, None)

    def _card_for(self, record: Record, standard: Sample | None, readings: list[Fingerprint]) -> tuple[Card, bool]:
        """The card, and whether it is a new one that has the name of a sample from before this file."""
        place = record.role or "sample", standard.id if standard else None
        namesakes = self._of(record.name)
        material = record.material or (standard.material if standard else None)
        if not namesakes.by_place and not record.aliases:
            return self._add(record.name, *place, material, record.lot), False
        lots = [record.lot] if record.lot else []
        alike = namesakes.by_digest.get(readings[0].digest)
        near = (
            alike.narrowed(
                {
                    _lot_of_held: lots,
                    _standard_of_held: [standard.id] if standard else [],
                    _second_of_held: seconds_near(readings[0]),
                }
            )
            if alike
            else ()
        )
        for card, _ in near:
            is_there = (card.sample.role, card.sample.standard_id) == place and card.suits(record)
            if is_there and all(card.twin_of(reading) for reading in readings):
                return card, False
        there = namesakes.by_place.get(place)
        cards = there.narrowed({_lot: lots}, newest_first=True) if there else self._awaiting(record, readings)
        # Only the latest of a name can take more: the others are history.
        latest = next((card for card in cards if card.suits(record)), None) if cards else None
        # One file may hold repeats of a plain sample. Otherwise, other values under one name are another sample.
        if latest and (
            (latest.is_new and latest.sample.role == "sample") or latest.has_room_for(readings, self._window)
        ):
            return latest, False
        return self._add(record.name, *place, material, record.lot), latest is not None and not latest.is_new

    def _awaiting(self, record: Record, readings: list[Fingerprint]) -> list[Card]:
        """A row with only an id may be the missing half of a chart's patch, or of the one batch of that name."""
        if record.role is not None:
            return []
        found = [card for name in record.aliases for card in self._of(name).by_place.get(("sample", None), ())]
        if not found:
            by_place = self._of(record.name).by_place
            found = [card for (role, _), cards in by_place.items() if role == "batch" for card in cards]
        return found if len(found) == 1 and found[0].has_room_for(readings, self._window) else []

    def _add(self, name: str, role: Role, standard_id: int | None, material: str | None, lot: str | None) -> Card:
        vacant = self._of(name).vacant
        card = self._new_card(name, role, standard_id, material, lot)
        if vacant and vacant.get(role):
            empty = vacant[role].popleft()
            card.sample = card.sample._replace(id=empty.id, tolerance_id=empty.tolerance_id, template=empty.template)
            self._taken_over.add(empty.id)
        else:
            self._next_id += 1
        return self._file(card)

    def _new_card(self, name: str, role: Role, standard_id: int | None, material: str | None, lot: str | None) -> Card:
        """It has the next id, which the caller counts as taken if it keeps it."""
        text = search_text(name, lot)
        sample = Sample(
            self._station_id, name, role, self._now, standard_id, material, lot, search_text=text, id=self._next_id
        )
        card = Card(sample)
        self._unstored.append(card)
        return card

    def _file(self, card: Card) -> Card:
        sample = card.sample
        self._of(sample.name).by_place.setdefault((sample.role, sample.standard_id), Pile()).append(card)
        return card

    def _hold(self, card: Card, reading: Fingerprint) -> None:
        card.hold(reading)
        namesakes = self._of(card.sample.name)
        namesakes.by_digest.setdefault(reading.digest, Pile()).append((card, reading))
        namesakes.readings += 1

    def _complete(self, card: Card, material: str | None, lot: str | None) -> None:
        """A file fills in a material or a lot that the sample lacks, and changes none."""
        before = card.sample
        if material and not before.material:
            self._fill(card, "material", material)
            if before.role == "standard":
                self._pass_on_material(before.id, material)
        if lot and not before.lot:
            self._fill(card, "lot", lot)

    def _fill(self, card: Card, column: str, value: str) -> None:
        sample = card.sample
        self._change(card, sample._replace(lot=value) if column == "lot" else sample._replace(material=value))
        if card.is_stored:
            self._connection.execute(m.update().where(m.c.sample_id == sample.id).values({column: value}))

    def _take_notes(self, card: Card, notes: dict[str, str]) -> None:
        """Other columns that are a standard's customer, or one of the lab's own fields, fill in what is lacking."""
        sample = card.sample
        given = {key.strip().casefold(): " ".join(value.split())[:LONGEST_NAME] for key, value in notes.items()}
        if sample.role == "standard":
            after = sample._replace(customer=sample.customer or given.get("customer") or None)
        else:
            found = {name: given[key] for key, name in self._field_names.items() if given.get(key)}
            after = sample._replace(fields={**found, **(sample.fields or {})} or None)
        if after != sample:
            self._change(card, after)

    def _change(self, card: Card, after: Sample) -> None:
        card.sample = samples.change(self._connection, card.sample, after) if card.is_stored else searchable(after)

    def _pass_on_material(self, standard_id: int, material: str) -> None:
        """To the batches that came before their standard."""
        for first in self._firsts.values():
            if first.card.sample.standard_id == standard_id:
                first.card.sample = first.card.sample._replace(material=first.card.sample.material or material)
        for namesakes in self._names.values():
            for card in namesakes.by_place.get(("batch", standard_id), ()):
                card.sample = card.sample._replace(material=card.sample.material or material)
        for table, of_batches in ((s, [s.c.role == "batch"]), (m, [])):
            lacking = (table.c.standard_id == standard_id) & table.c.material.is_(None)
            self._connection.execute(table.update().where(lacking, *of_batches).values(material=material))


def _refuse_another_material(card: Card, record: Record, reading: Fingerprint) -> None:
    material = card.sample.material
    is_another = record.material is not None and material not in (None, record.material)
    if is_another and card.by_digest and card.twin_of(reading) is None:
        raise ShadelabError(f"the standard {record.name} is of {material}; name the {record.material} one apart")
