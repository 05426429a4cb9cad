"""What the manual says a station must answer, in plain Python.

It is written from docs/verdicts.md, docs/daily.md and the table of states in docs/architecture.md, and shares no
code with the station. Where the manual is silent, a comment that starts with "Assumed" says so.
"""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from tests.histories.cloths import cmc, de2000

PAIRING_WINDOW = timedelta(hours=24)
CALIBRATION_LASTS = timedelta(hours=8)
DEFAULT_LIMIT = 1.0
LEAST_BOUND = 0.75
GREATEST_BOUND = 4.0


@dataclass(eq=False, kw_only=True)
class Look:
    """One measurement. `load` is the same for captures with no loading between them, and None for a file's row."""

    id: int
    reading_id: int
    source: str
    taken_at: datetime
    lab: tuple | None
    mode: str | None
    dyeing: str | None = None
    true_lab: tuple | None = None
    load: object = None
    is_dated: bool = False
    flagged: bool = False
    void: bool = False
    decision: str | None = None
    # Set when it is judged.
    reference: "Look | None" = None
    limit: float | None = None
    delta_e: float | None = None
    verdict: str | None = None
    was_disputed: bool = False
    # Of a scan, as the station gave them.
    bound: float | None = None
    audit: bool = False
    anchor_readings: frozenset = frozenset()

    @property
    def is_sound_reading(self):
        return self.source == "spectro" and not self.flagged and not self.void


def in_time_order(look):
    return look.taken_at, look.id


def agree(reading, later):
    """Whether a scan or a flagged reading seems to be of the cloth that the sound reading saw."""
    if later.lab is None:
        return True
    if later.verdict == "fail" and reading.verdict == "pass":
        return False
    bound = min(max(later.bound or 0, LEAST_BOUND), GREATEST_BOUND)
    return de2000(reading.lab, later.lab) <= bound


@dataclass(eq=False)
class Standard:
    """Each of `definitions` is the readings that were its values together. The oldest comes first."""

    name: str
    limit: float = DEFAULT_LIMIT
    looks: list = field(default_factory=list)
    definitions: list = field(default_factory=list)
    kept_together: list = field(default_factory=list)  # both modes of the last file that was only history

    def present(self):
        """Its present values. When all of them are voided, it goes back to the ones before."""
        for definition in reversed(self.definitions):
            if left := [look for look in definition if not look.void]:
                return left
        return []

    def reference_for(self, mode):
        present = self.present()
        for look in present:
            if look.mode == mode:
                return look
        return present[0] if present else None

    def take_from_file(self, looks):
        """One reading, or both modes together. Returns what they were: `first`, `added`, `new` or `old`."""
        present = self.present()
        self.looks += looks
        if _is_dated_before(looks[0], present):
            other_mode = [look for look in looks if len(present) == 1 and _is_other_mode(present[0], look)]
            if not other_mode:
                self.kept_together = looks
                return "old"
            looks = other_mode
        if len(present) == 1 and len(looks) == 1 and _is_other_mode(present[0], looks[0]):
            holder = next(one for one in reversed(self.definitions) if present[0] in one)
            holder.append(looks[0])
            return "added"
        self.definitions.append(list(looks))
        return "new" if present else "first"

    def take_from_port(self, look):
        self.looks.append(look)
        if look.is_sound_reading and not self.present():
            self.definitions.append([look])

    def latest_reading(self):
        """Assumed: the one stored last, whatever its date, as with files."""
        sound = [look for look in self.looks if look.is_sound_reading]
        return sound[-1] if sound else None

    def redefine(self):
        """Returns whether that changed anything."""
        latest = self.latest_reading()
        if latest in self.present():
            return False
        together = self.kept_together
        are_both_there = latest in together and not any(look.void for look in together)
        are_stored_last = [look for look in self.looks if look.source == "spectro"][-2:] == together
        self.definitions.append(list(together) if are_both_there and are_stored_last else [latest])
        self.kept_together = []
        return True


def _is_dated_before(new, present):
    return new.is_dated and any(look.is_dated and look.taken_at - new.taken_at > PAIRING_WINDOW for look in present)


def _is_other_mode(known, new):
    both_are_known = known.mode is not None and new.mode is not None
    return both_are_known and known.mode != new.mode and known.dyeing == new.dyeing


@dataclass(eq=False)
class Batch:
    id: int
    name: str
    standard: Standard
    lot: str | None
    looks: list = field(default_factory=list)

    def is_repeat(self, look):
        """A later look at one load, until the first is voided. The remedy for a flag is to capture again."""
        if look.load is None:
            return False
        earlier = [one for one in self.looks if one.load is look.load and one.id < look.id and not one.void]
        if look.flagged:
            return bool(earlier)
        return any(not one.flagged for one in earlier)

    def counted(self):
        """The looks that may speak, oldest first."""
        return sorted((look for look in self.looks if not look.void and not self.is_repeat(look)), key=in_time_order)

    def reading_just_before(self, look):
        """The last sound reading in the pairing window before a scan or a flagged reading."""
        found = None
        for one in self.counted():
            if one.is_sound_reading and timedelta(0) <= look.taken_at - one.taken_at <= PAIRING_WINDOW:
                found = one
        return found

    def is_disputed(self, look):
        reading = self.reading_just_before(look)
        return look.source == "scanner" and reading is not None and not agree(reading, look)

    def speaker(self):
        counted = self.counted()
        if not counted:
            return None
        latest = counted[-1]
        if latest.is_sound_reading:
            return latest
        reading = self.reading_just_before(latest)
        if reading and agree(reading, latest):
            return reading
        return latest

    def decision_on(self, look):
        return look.decision if look is self.speaker() else None


@dataclass
class Model:
    calibrated_at: datetime
    standards: dict = field(default_factory=dict)
    batches: list = field(default_factory=list)

    def standard(self, name):
        return self.standards.setdefault(name, Standard(name))

    def namesakes(self, name, standard):
        return [batch for batch in self.batches if batch.name == name and batch.standard.name == standard]

    def batch_looks(self):
        return [(batch, look) for batch in self.batches for look in batch.looks]

    def looks(self):
        owners = [*self.standards.values(), *self.batches]
        return sorted((look for owner in owners for look in owner.looks), key=lambda look: look.id)

    def speakers(self):
        return [(batch, batch.speaker()) for batch in self.batches if batch.speaker()]

    def is_calibrated(self, now):
        return now < self.calibrated_at + CALIBRATION_LASTS

    def ready_to_judge(self):
        """The looks with no verdict of their own yet, whose standard has values."""
        waiting = [(batch, look) for batch, look in self.batch_looks() if not look.reference and not look.void]
        return [(batch, look) for batch, look in waiting if batch.standard.present()]

    def judge_waiting(self):
        """Judges each look once, as soon as it has a colour too. Returns them with their batches."""
        judged = []
        for batch, look in self.ready_to_judge():
            if look.lab is None:
                continue
            look.reference = batch.standard.reference_for(look.mode)
            look.limit = batch.standard.limit
            look.delta_e = cmc(look.reference.lab, look.lab)
            look.was_disputed = batch.is_disputed(look)
            if look.source == "spectro":
                look.verdict = _verdict_of_reading(look)
            judged.append((batch, look))
        return judged

    def is_wanted(self, batch):
        """Whether it is on the work list."""
        look = batch.speaker()
        # Assumed: a batch that waits for its standard is not asked for yet.
        if look is None or look.verdict is None:
            return False
        voided = {one.reading_id for one in self.looks() if one.void}
        lost_an_anchor = bool(look.anchor_readings & voided)
        # Assumed: a disputed scan stays on the list even if the reading that disputed it is voided.
        disputed = look.was_disputed or batch.is_disputed(look)
        return look.verdict == "check" or look.audit or disputed or lost_an_anchor

    def work_list(self):
        return [batch.speaker() for batch in self.batches if self.is_wanted(batch)]


def _verdict_of_reading(look):
    if look.flagged:
        return "check"
    return "pass" if look.delta_e <= look.limit else "fail"
