"""What a standard in a file does to the station's standard of that name."""

from dataclasses import dataclass, field
from datetime import datetime

from sqlalchemy import Connection

from acquire.station.base.home import Station
from acquire.station.base.wording import MODE_NAMES
from acquire.station.records import definitions, tolerances
from acquire.station.records.definitions import Definition, Reference
from acquire.station.records.readings import Light, lab_of_one, only_light
from acquire.station.verdicts.reference import are_one_cloth, stated_date
from db import tables
from db.records import Conditions, Reading, Rules, Sample

_NEW_VALUES = "the standard has new values; past verdicts stand"
_ONLY_HISTORY = (
    "they are kept as history and the standard stays as it is; "
    "`shadelab standard redefine` gives it the values that were stored last"
)


@dataclass
class Effect:
    """`changed` means that a standard which was in use now has other values or another tolerance.

    `joined` means that it gained its other specular mode, as the last warning says.
    """

    standard: Sample
    warnings: list[str] = field(default_factory=list)
    changed: bool = False
    joined: bool = False


class Definer:
    """For one file."""

    def __init__(self, station: Station, connection: Connection) -> None:
        self._station = station
        self._connection = connection
        # For each standard, this file's latest reading of it while the other mode may still follow.
        self._first_mode: dict[int, Reference] = {}

    def take_new(
        self, standard: Sample, reading: Reading, specular: str | None, rules: Rules, *, had_readings: bool
    ) -> Effect:
        """New values retire every earlier mode, unless they are only the same cloth in its other mode."""
        before = definitions.present_one(self._connection, standard.id) if had_readings else None
        if reading.source != "spectro":
            return self._with_tolerance(standard, rules, in_use=before is not None)
        new = Reference(reading, Conditions(specular=specular))
        joins = before is not None and len(before.references) == 1 and self._are_one_cloth(before.references[0], new)
        if before and not joins and (outdated := self._why_outdated(standard, reading, before)):
            return Effect(standard, [outdated])
        effect = self._with_tolerance(standard, rules, in_use=before is not None)
        mate = self._first_mode.pop(standard.id, None)
        if mate and self._were_read_together(mate, new):
            self._define(standard, "standard imported", mate, new)
            if before and len(before.references) > 1:  # the first mode had joined the old values
                self._note_new_values(effect, reading, before)
            if not self._are_one_cloth(mate, new):
                effect.warnings.append("its SCI and SCE values differ by more than gloss; are they of one cloth?")
            return effect
        self._first_mode[standard.id] = new
        if before is None:
            self._define(standard, "standard imported", new)
        elif joins:
            self._define(standard, "standard imported", before.references[0], new)
            effect.joined = True
            effect.warnings.append(
                f"these {_mode(new)} values were added to the standard; its {_mode(before.references[0])} values stay"
            )
        else:
            self._define(standard, "standard redefined", new)
            self._note_new_values(effect, reading, before)
        return effect

    def _why_outdated(self, standard: Sample, reading: Reading, present: Definition) -> str | None:
        """Values do not replace those that a file dated later."""
        dates = [date for one in present.references if (date := stated_date(one.reading, standard))]
        if not dates or not self._is_older(standard, reading, max(dates)):
            return None
        return (
            f"these values are dated {self._station.local_time(reading.taken_at)}, before the present ones of "
            f"{self._station.local_time(max(dates))}, so {_ONLY_HISTORY}"
        )

    def _is_older(self, standard: Sample, reading: Reading, than: datetime) -> bool:
        date = stated_date(reading, standard)
        return date is not None and than - date > self._station.pairing_window

    def _note_new_values(self, effect: Effect, reading: Reading, replaced: Definition) -> None:
        effect.changed = True
        effect.warnings.append(_NEW_VALUES)
        latest = max(one.reading.taken_at for one in replaced.references)
        if self._is_older(effect.standard, reading, latest):
            effect.warnings.append(
                f"they are dated {self._station.local_time(reading.taken_at)}, and so are older than those that they "
                f"replace, of {self._station.local_time(latest)}; void them if that is a mistake"
            )

    def take_again(self, standard: Sample, reading_id: int, rules: Rules) -> Effect:
        """A standard has come with values that it has had.

        Another tolerance than they first came with is applied. The same one does not undo what the lab has set since.
        """
        present = definitions.present_one(self._connection, standard.id)
        if present is None or not present.holds(reading_id):
            why = "these values have been superseded, and stay so; void the later reading to go back to them"
            if not definitions.has_defined(self._connection, standard.id, reading_id):
                why = f"these values have come before; {_ONLY_HISTORY}"
            return Effect(standard, [why])
        current = tolerances.rules_of(self._station, self._connection, standard)
        if tolerances.merged(current, rules) == current:
            return Effect(standard)
        details = tables.readings.get(self._connection, reading_id).details
        if details and details.tolerance == rules:
            return Effect(
                standard, ["its tolerance has been changed since, and stays so; see `shadelab standard tolerance`"]
            )
        return self._with_tolerance(standard, rules, in_use=True)

    def _with_tolerance(self, standard: Sample, rules: Rules, *, in_use: bool) -> Effect:
        if not rules:
            return Effect(standard)
        before = tolerances.rules_of(self._station, self._connection, standard)
        after = tolerances.merged(before, rules)
        effect = Effect(tolerances.assign(self._station, self._connection, standard, after))
        if in_use and after != before:
            effect.warnings.append(
                f"it has a new tolerance, {after['formula']} {after['limit']:g}; past verdicts stand"
            )
            effect.changed = True
        return effect

    def _were_read_together(self, first: Reference, second: Reference) -> bool:
        apart = abs(second.reading.taken_at - first.reading.taken_at)
        return _are_two_modes(first, second) and apart <= self._station.pairing_window

    def _are_one_cloth(self, old: Reference, new: Reference) -> bool:
        if not _are_two_modes(old, new):
            return False
        included, excluded = (new, old) if new.conditions.specular == "included" else (old, new)
        usual = Light(self._station.illuminant, self._station.observer)
        light = only_light(new.reading) or only_light(old.reading) or usual
        with_gloss = lab_of_one(included.reading, light)
        without_gloss = lab_of_one(excluded.reading, light)
        return with_gloss is not None and without_gloss is not None and are_one_cloth(with_gloss, without_gloss)

    def _define(self, standard: Sample, action: str, *references: Reference) -> None:
        definitions.define(self._station, self._connection, standard.id, [one.reading.id for one in references])
        newest = references[-1].reading
        self._station.audit(self._connection, action, standard.name, reading_id=newest.id, origin=newest.origin)


def _are_two_modes(one: Reference, other: Reference) -> bool:
    return {one.conditions.specular, other.conditions.specular} == MODE_NAMES.keys()


def _mode(reference: Reference) -> str:
    return MODE_NAMES[reference.conditions.specular or ""]
