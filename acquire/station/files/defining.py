"""What a standard in a file does to the station's standard of that name."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from sqlalchemy import Connection, select

from acquire.colour import Array, delta_e
from acquire.station.base.home import Station
from acquire.station.base.wording import MODE_NAMES
from acquire.station.files.ledger import Ledger
from acquire.station.files.results import Redefined
from acquire.station.records import tolerances
from acquire.station.records.definitions import Definition, Reference
from acquire.station.records.readings import Light, lab_of_one, only_light
from acquire.station.verdicts import undoing
from acquire.station.verdicts.reference import are_one_cloth, reference_for, stated_date
from acquire.station.verdicts.reopening import reopened
from db import rows, tables
from db.records import Conditions, Reading, Rules, Sample

CLOCKS_DIFFER_BY = timedelta(days=1)  # at most, between a file and the station, as by a wrong time zone
_NEW_VALUES = "the standard has new values"
_ONLY_HISTORY = (
    "they are kept as history and the standard stays as it is; "
    "`shadelab standard redefine` gives it the values that were stored last"
)


@dataclass
class Effect:
    """`changed` means that a standard which was in use now has other values or another tolerance.

    `provisional` means that the last warning holds only until the next row of that standard changes it.
    """

    standard: Sample
    warnings: list[str] = field(default_factory=list)
    changed: bool = False
    provisional: bool = False


@dataclass(frozen=True)
class _Row:
    """A standard's row in this file. `before` is the definition that it found.

    `is_new` is false for values that the standard has had. `read_at` is the row's own time, not that of those values.
    """

    reference: Reference
    read_at: datetime
    before: Definition | None
    is_new: bool
    has_a_mate: bool = False


class Definer:
    """For one file."""

    def __init__(self, station: Station, connection: Connection) -> None:
        self._station = station
        self._connection = connection
        # For each standard, this file's latest row of it while the other mode may still follow.
        self._first_mode: dict[int, _Row] = {}
        self._replaced: dict[int, list[Definition]] = {}
        self._first_rules: dict[int, Rules] = {}
        self._ledger = Ledger(station, connection)

    def prepare(self, standard_ids: list[int]) -> None:
        """Before their rows are taken."""
        self._ledger.fetch(standard_ids)

    def store(self) -> None:
        """After rows were taken, and before a batch is judged."""
        self._ledger.store()

    def reopened(self) -> list[str]:
        """Warnings for the end of the file, as a later row may bring back values that an earlier one replaced."""
        m = tables.measurements.c
        query = select(m.standard_id, m.reference_reading_id).where(m.standing.is_(True)).distinct()
        used = {
            reading_id: key for key, reading_id in rows.fetch_in(self._connection, query, m.standard_id, self._replaced)
        }
        warnings = []
        for key, standard in tables.samples.by_id(self._connection, used.values()).items():
            earlier = [one for one in self._replaced[key] if any(its.reading.id in used for its in one.references)]
            warnings += reopened(self._connection, standard, earlier)
        return warnings

    def redefined(self) -> list[Redefined]:
        """What the whole file has done to the standards that had values before it."""
        found = []
        rules: dict[int | None, Rules] = {}
        changed = (key for key in self._replaced.keys() | self._first_rules if self._ledger.of(key).found)
        for key, standard in tables.samples.by_id(self._connection, changed).items():
            before, after = self._ledger.of(key).found, self._ledger.of(key).present
            assert before
            assert after
            if standard.tolerance_id not in rules:
                rules[standard.tolerance_id] = tolerances.rules_of(self._station, self._connection, standard)
            tolerance = rules[standard.tolerance_id]
            retired = [one for one in before.references if not after.holds(one.reading.id)]
            if retired or self._first_rules.get(key, tolerance) != tolerance:
                found.append(
                    Redefined(
                        standard=standard.name,
                        new_values=bool(retired),
                        delta_e=self._moved(retired[0], after, tolerance["formula"]) if retired else 0.0,
                        tolerance_before=self._first_rules.get(key, tolerance),
                        tolerance=tolerance,
                    )
                )
        return found

    def _moved(self, old: Reference, present: Definition, formula: str) -> float | None:
        both = self._under_one_light(old, reference_for(present, old.conditions.specular))
        return float(delta_e(*both, formula)) if both else None

    def _under_one_light(self, one: Reference, other: Reference) -> tuple[Array, Array] | None:
        usual = Light(self._station.illuminant, self._station.observer)
        light = only_light(other.reading) or only_light(one.reading) or usual
        first, second = lab_of_one(one.reading, light), lab_of_one(other.reading, light)
        return None if first is None or second is None else (first, second)

    def take_new(self, standard: Sample, reading: Reading, specular: str | None, rules: Rules) -> Effect:
        """New values retire every earlier mode, unless they are only the same cloth in its other mode."""
        before = self._ledger.of(standard.id).present
        if reading.source != "spectro":
            return self._with_tolerance(standard, rules, in_use=before is not None)
        new = Reference(reading, Conditions(specular=specular))
        joins = before is not None and len(before.references) == 1 and self._are_one_cloth(before.references[0], new)
        if before and not joins and (outdated := self._why_outdated(standard, new, before, is_new=True)):
            return Effect(standard, [outdated])
        effect = self._with_tolerance(standard, rules, in_use=before is not None)
        row = _Row(new, reading.taken_at, before, is_new=True)
        mate = self._first_mode.pop(standard.id, None)
        if mate and self._were_read_together(mate, row):
            self._take_both_modes(effect, mate, row)
            return effect
        self._first_mode[standard.id] = row
        if before is None:
            self._define(standard, "standard imported", new)
        elif joins:
            self._define(standard, "standard imported", before.references[0], new)
            _note_joined(effect, before.references[0], new)
        else:
            self._define(standard, "standard redefined", new)
            self._note_new_values(effect, reading, before)
        return effect

    def _take_both_modes(self, effect: Effect, first: _Row, second: _Row) -> None:
        """Together they are the new values. At least one of them is new."""
        standard = effect.standard
        both = (first.reference, second.reference)
        new = second if second.is_new else first
        replaced = None
        if not first.is_new or not second.is_new:
            # A later row may still bring new values for the mode that is unchanged.
            self._first_mode[standard.id] = replace(new, has_a_mate=True)
            replaced = first.before
        # For `undoing.restore`.
        more = {undoing.REPLACED: [one.reading.id for one in replaced.references]} if replaced else {}
        reading = new.reference.reading
        self._ledger.define(standard, both, "standard imported", reading_id=reading.id, origin=reading.origin, **more)
        present = second.before
        held = {one.reading.id for one in present.references} if present else set()
        retires_some = bool(held - {one.reading.id for one in both})
        is_one_cloth = self._are_one_cloth(*both)
        if present and (retires_some or not (first.is_new or is_one_cloth)):
            self._note_new_values(effect, new.reference.reading, present)
        elif not first.is_new:
            _note_joined(effect, *both)
        if not is_one_cloth:
            effect.warnings.append("its SCI and SCE values differ by more than gloss; are they of one cloth?")

    def _why_outdated(self, standard: Sample, new: Reference, present: Definition, *, is_new: bool) -> str | None:
        """Values do not replace those that a file dated later, unless that date has not come yet."""
        tomorrow = self._station.now() + CLOCKS_DIFFER_BY
        stated = (stated_date(one.reading, standard) for one in present.references)
        dates = [date for date in stated if date and date <= tomorrow]
        own = stated_date(new.reading, standard)
        if not dates or own is None:
            return None
        # The rows of one file go by one clock, so there the least difference counts.
        is_of_this_file = is_new and present is not self._ledger.of(standard.id).found
        has_its_mode = not any(_are_two_modes(one, new) for one in present.references)
        if max(dates) - own <= (timedelta(0) if is_of_this_file and has_its_mode else self._station.pairing_window):
            return None
        return (
            f"these values are dated {self._station.local_time(own)}, before the present ones of "
            f"{self._station.local_time(max(dates))}, so {_ONLY_HISTORY}"
        )

    def _is_older(self, standard: Sample, reading: Reading, than: datetime) -> bool:
        date = stated_date(reading, standard)
        return date is not None and than - date > self._station.pairing_window

    def _note_new_values(self, effect: Effect, reading: Reading, replaced: Definition) -> None:
        effect.changed = True
        effect.warnings.append(_NEW_VALUES)
        self._replaced.setdefault(effect.standard.id, []).append(replaced)
        latest = max(one.reading.taken_at for one in replaced.references)
        if self._is_older(effect.standard, reading, latest):
            effect.warnings.append(
                f"they are dated {self._station.local_time(reading.taken_at)}, and so are older than those that they "
                f"replace, of {self._station.local_time(latest)}; void them if that is a mistake"
            )

    def take_again(
        self, standard: Sample, reading: Reading, specular: str | None, read_at: datetime, rules: Rules
    ) -> Effect:
        """A standard has come with values that it has had.

        They count again only beside a new other mode, or where this file itself has replaced them.
        """
        present = self._ledger.of(standard.id).present
        row = _Row(Reference(reading, Conditions(specular=specular)), read_at, present, is_new=False)
        mate = self._first_mode.get(standard.id)
        if present and (earlier := self._comes_back(standard, row.reference, present)):
            effect = self._with_tolerance_again(standard, reading, rules)
            self._ledger.define(
                standard, earlier.references, "standard redefined", reading_id=reading.id, origin=reading.origin
            )
            self._note_new_values(effect, reading, present)
            self._first_mode[standard.id] = replace(row, before=earlier)
            return effect
        if mate and mate.is_new and not mate.has_a_mate and self._were_read_together(mate, row):
            effect = self._with_tolerance_again(standard, reading, rules)
            self._take_both_modes(effect, mate, row)
            return effect
        if mate and not mate.is_new and self._were_read_together(mate, row):
            del self._first_mode[standard.id]
        elif mate is None or not mate.is_new:
            self._first_mode[standard.id] = row
        if present and present.holds(reading.id):
            return self._with_tolerance_again(standard, reading, rules)
        why = "these values have been superseded, and stay so; void the later reading to go back to them"
        if reading.id not in self._ledger.of(standard.id).held:
            why = f"these values have come before; {_ONLY_HISTORY}"
        return Effect(standard, [why], provisional=self._first_mode.get(standard.id) is row)

    def _comes_back(self, standard: Sample, again: Reference, present: Definition) -> Definition | None:
        """The definition with these values that this very file has replaced, unless by values of a later date."""
        is_its_other_mode = all(_are_two_modes(again, one) for one in present.references)
        if present.holds(again.reading.id) or is_its_other_mode:
            return None
        if self._why_outdated(standard, again, present, is_new=False):
            return None
        return next((one for one in reversed(self._replaced.get(standard.id, [])) if one.holds(again.reading.id)), None)

    def is_in_force(self, standard: Sample, reading_id: int) -> bool:
        present = self._ledger.of(standard.id).present
        return present is None or present.holds(reading_id)

    def _with_tolerance_again(self, standard: Sample, reading: Reading, rules: Rules) -> Effect:
        """Another tolerance than the values first came with is applied. The same one leaves what the lab has set."""
        current = tolerances.rules_of(self._station, self._connection, standard)
        if tolerances.merged(current, rules) == current:
            return Effect(standard)
        if reading.details and reading.details.tolerance == rules:
            return Effect(
                standard, ["its tolerance has been changed since, and stays so; see `shadelab standard tolerance`"]
            )
        return self._with_tolerance(standard, rules, in_use=True)

    def _with_tolerance(self, standard: Sample, rules: Rules, *, in_use: bool) -> Effect:
        if not rules:
            return Effect(standard)
        before = tolerances.rules_of(self._station, self._connection, standard)
        after = tolerances.merged(before, rules)
        self._first_rules.setdefault(standard.id, before)
        self._ledger.store()
        effect = Effect(tolerances.assign(self._station, self._connection, standard, after))
        if after != before:
            effect.warnings += tolerances.warnings_about(after)
        if in_use and after != before:
            effect.warnings.append(
                f"it has a new tolerance, {after['formula']} {after['limit']:g}; past verdicts stand"
            )
            effect.changed = True
        return effect

    def _were_read_together(self, first: _Row, second: _Row) -> bool:
        apart = abs(second.read_at - first.read_at)
        return _are_two_modes(first.reference, second.reference) and apart <= self._station.pairing_window

    def _are_one_cloth(self, old: Reference, new: Reference) -> bool:
        if not _are_two_modes(old, new):
            return False
        both = self._under_one_light(old, new)
        return both is not None and are_one_cloth(*(both if old.conditions.specular == "included" else both[::-1]))

    def _define(self, standard: Sample, action: str, *references: Reference) -> None:
        new = references[-1].reading
        self._ledger.define(standard, references, action, reading_id=new.id, origin=new.origin)


def _note_joined(effect: Effect, old: Reference, new: Reference) -> None:
    effect.provisional = True
    effect.warnings.append(f"these {_mode(new)} values were added to the standard; its {_mode(old)} values stay")


def _are_two_modes(one: Reference, other: Reference) -> bool:
    return {one.conditions.specular, other.conditions.specular} == MODE_NAMES.keys()


def _mode(reference: Reference) -> str:
    return MODE_NAMES[reference.conditions.specular or ""]
