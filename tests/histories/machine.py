"""Chooses the steps of a history. There are few names and lots, so that they come back often."""

import shutil
import tempfile
from pathlib import Path

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from tests.histories.cloths import SCE, SCI
from tests.histories.history import History

# A value that is listed twice is chosen twice as often.
STANDARDS = st.sampled_from(["teal", "teal", "rose", "sand"])
NAMES = st.sampled_from(["roll-1", "roll-1", "roll-1", "roll-2"])
LOTS = st.sampled_from(["A", "A", "A", "A", "B"])
DYEINGS = st.sampled_from(["right", "right", "right", "yellow", "blue"])
MODES = st.sampled_from([SCI, SCE, None])
STANDARD_MODES = st.sampled_from([(SCE, SCI), (SCI, SCE), (SCI,), (SCE,), (None,)])
DAYS_AGO = st.sampled_from([None, None, 0, 0.5, 3])  # None is a row with no date
HOURS = st.sampled_from([25, 2, 9, 23, 72])  # around a calibration's 8 hours and the pairing window's 24
HOURS_TO_NEXT_LOOK = st.sampled_from([25, 0, 0, 23])
OTHER_CLOTH = st.none() | DYEINGS
LIMITS = st.sampled_from([2.0, 0.6, 1.0, 7.0])
WORDS = st.sampled_from(["accepted", "rejected"])
STEPS_BACK = st.sampled_from([0, 0, 0, 1, 1, 2, 3, 5, 8, 13])
SELDOM = st.sampled_from([False, False, False, True])


def _recent(things, back):
    return things[-1 - back % len(things)]


class LabMachine(RuleBasedStateMachine):
    """A history is mostly about one standard, `shade`. Teal's trained batches are there in all of them."""

    def __init__(self, trained, folder, lengths):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp(dir=folder))
        self.history = History(trained, self.folder)
        self.model = self.history.model
        self.lengths = lengths
        self.shade = None

    def teardown(self):
        self.lengths.append(self.history.steps)
        self.history.close()
        shutil.rmtree(self.folder)

    @initialize(shade=STANDARDS)
    def choose_shade(self, shade):
        self.shade = shade

    @invariant()
    def station_agrees_with_model(self):
        self.history.check()

    # Standards

    @rule(dyeing=DYEINGS, modes=STANDARD_MODES, days_ago=DAYS_AGO)
    def import_standard(self, dyeing, modes, days_ago):
        self.history.import_standard(self.shade, dyeing, modes, days_ago)

    @precondition(lambda self: self._present_values())
    @rule(days_ago=DAYS_AGO)
    def import_standards_other_mode(self, days_ago):
        first = self._present_values()[0]
        self.history.import_standard(self.shade, first.dyeing, [SCI if first.mode == SCE else SCE], days_ago)

    @rule(dyeing=DYEINGS, only_read=SELDOM)
    def read_standard(self, dyeing, only_read):
        self.history.read_standard(self.shade, dyeing)
        if not only_read:
            self.history.check()
            self.history.redefine(self.shade)

    @precondition(lambda self: self.shade in self.model.standards)
    @rule()
    def redefine(self):
        self.history.redefine(self.shade)

    @rule(limit=LIMITS)
    def set_limit(self, limit):
        self.history.set_limit(self.shade, limit)

    # Batches

    @rule(name=NAMES, lot=LOTS, dyeing=DYEINGS, mode=MODES, days_ago=DAYS_AGO)
    def import_batch(self, name, lot, dyeing, mode, days_ago):
        self.history.import_batch(name, self.shade, lot, dyeing, mode, days_ago)

    @rule(name=NAMES, lot=LOTS, dyeing=DYEINGS, days_ago=DAYS_AGO)
    def import_rgb(self, name, lot, dyeing, days_ago):
        self.history.import_rgb(name, self.shade, lot, dyeing, days_ago)

    @precondition(lambda self: self.history.files)
    @rule(back=STEPS_BACK)
    def import_again(self, back):
        self.history.import_again(_recent(self.history.files, back))

    @rule(name=NAMES, lot=LOTS, dyeing=DYEINGS, of_teal=SELDOM)
    def read(self, name, lot, dyeing, of_teal):
        self.history.read(name, "teal" if of_teal else self.shade, lot, dyeing)

    @rule(lot=LOTS, dyeings=st.dictionaries(NAMES, DYEINGS, min_size=1, max_size=2))
    def scan(self, lot, dyeings):
        self.history.scan(self.shade, lot, dyeings)

    @precondition(lambda self: self._own_speakers())
    @rule(back=STEPS_BACK, word=st.none() | WORDS, hours=HOURS_TO_NEXT_LOOK, scanned=st.booleans(), other=OTHER_CLOTH)
    def look_again(self, back, word, hours, scanned, other):
        """A name comes back: the same cloth or another, at once or around the end of the pairing window."""
        batch, look = _recent(self._own_speakers(), back)
        dyeing = other or look.dyeing
        if word:
            self.history.decide(look, word)
        if hours:
            self.history.wait(hours, calibrate=True)
        if scanned:
            self.history.scan(batch.standard.name, batch.lot, {batch.name: dyeing})
        else:
            self.history.read(batch.name, batch.standard.name, batch.lot, dyeing)

    @precondition(lambda self: self.history.loaded)
    @rule(back=STEPS_BACK)
    def capture_again(self, back):
        self.history.capture(_recent(list(self.history.loaded), back))

    # Rulings

    @precondition(lambda self: self.model.speakers())
    @rule(back=STEPS_BACK, word=WORDS)
    def decide_on_speaker(self, back, word):
        _, look = _recent(self.model.speakers(), back)
        self.history.decide(look, word)

    @rule(back=STEPS_BACK, word=WORDS)
    def decide_on_any_measurement(self, back, word):
        self.history.decide(_recent(self.model.looks(), back), word)

    @precondition(lambda self: self._not_void())
    @rule(back=STEPS_BACK)
    def void(self, back):
        self.history.void(_recent(self._not_void(), back))

    @precondition(lambda self: self._present_values())
    @rule(back=STEPS_BACK)
    def void_standards_values(self, back):
        self.history.void(_recent(self._present_values(), back))

    # Time

    @rule(hours=HOURS, forget_to_calibrate=st.booleans())
    def wait(self, hours, forget_to_calibrate):
        self.history.wait(hours, calibrate=not forget_to_calibrate)

    @rule()
    def refit(self):
        self.history.refit()

    def _present_values(self):
        standard = self.model.standards.get(self.shade)
        return standard.present() if standard else []

    def _own_speakers(self):
        """Leaves out the batches from training, whose dyeing is not one of ours."""
        return [(batch, look) for batch, look in self.model.speakers() if look.dyeing]

    def _not_void(self):
        return [look for look in self.model.looks() if not look.void]
