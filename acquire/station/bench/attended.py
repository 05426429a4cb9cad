"""Work at the bench that takes several steps, each of them a request of its own."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field

from acquire.errors import ShadelabError
from acquire.station.base.home import Station
from acquire.station.bench.capture import Outcome, capture
from acquire.station.bench.lending import SharedRig
from acquire.station.bench.rig import Subject
from acquire.station.bench.routine import Calibrated, Routine
from acquire.station.records import loads
from acquire.station.records.slots import Slot, Typed, sample_for, slot_of
from db import tables
from db.records import Source
from drivers.base import CalibrationStep, Identity, Scan, Spectrum

_WAIT_S = 30.0


@dataclass
class Spots:
    """A sample's spots as they come in. When all are there, it plays them to `capture` as a rig would.

    `sample` and `warnings` say beforehand whose reading it will be. A sample that `is_new` is registered only
    with its last spot, so that cancelling leaves nothing behind.
    """

    typed: Typed
    sample: Slot
    is_new: bool
    warnings: list[str]
    wanted: int
    identity: Identity | None = None
    spectra: list[Spectrum] = field(default_factory=list)

    def connect(self) -> tuple[Identity, tuple[CalibrationStep, ...]]:
        assert self.identity
        return self.identity, ()

    def measure(self, subject: Subject) -> Spectrum:
        return self.spectra.pop(0)

    def calibrate(self, step: CalibrationStep) -> None:
        raise ShadelabError("recorded spots cannot be calibrated")

    def scan(self, slots: Sequence[Slot | None]) -> Scan:
        raise ShadelabError("recorded spots hold no scan")


class Attended:
    """A station has one bench, so it has at most one calibration and one sample under way.

    Either one first declares the port empty: between steps the scheduler runs, and must not take a
    tile or another swatch for what was declared. Each step names itself, so that a click sent twice
    does not do the next step with the wrong thing on the port.
    """

    def __init__(self, shared: SharedRig) -> None:
        self._shared = shared
        self._turn = threading.Lock()
        self.routine: Routine | None = None
        self.result: Calibrated | None = None
        self.spots: Spots | None = None

    def begin_calibration(self, station: Station, new_baseline: list[str]) -> None:
        with self._turn, self._shared.hold(_WAIT_S) as rig:
            routine = Routine(station, new_baseline=new_baseline)
            routine.begin(rig)
            loads.clear(station, "port")
            self.routine = routine
            self.result = None
            self.spots = None

    def calibration_step(self, step: str) -> None:
        with self._turn, self._shared.hold(_WAIT_S) as rig:
            routine = self.routine
            if routine is None or routine.steps[:1] != [step]:
                raise ShadelabError("that step is not the next one; look at the calibration page again")
            routine.advance(rig)
            if not routine.steps:
                self.routine = None
                self.result = routine.finish()

    def begin_sample(self, station: Station, typed: Typed) -> None:
        if station.config.spectrophotometer is None:
            raise station.misconfigured("spectrophotometer", "none is configured")
        with self._turn:
            with station.write(commit=False) as trial:
                first_new_id = tables.samples.next_id(trial)
                sample, warnings = sample_for(station, trial, typed, "port")
                slot = slot_of(trial, sample)
            loads.clear(station, "port")
            self.spots = Spots(typed, slot, sample.id >= first_new_id, warnings, station.config.spectrophotometer.spots)

    def read_spot(self, station: Station, sample_id: int, number: int) -> Outcome | None:
        """The outcome, once the last spot is in."""
        with self._turn, self._shared.hold(_WAIT_S) as rig:
            spots = self.spots
            if spots is None or (spots.sample.id, len(spots.spectra) + 1) != (sample_id, number):
                raise ShadelabError("that spot is not the next one; look at the capture page again")
            identity, _ = rig.connect()
            if spots.identity not in (None, identity):
                self.spots = None
                raise ShadelabError("the instrument or its settings changed between spots; start again")
            spots.identity = identity
            spots.spectra.append(rig.measure(spots.sample))
            if len(spots.spectra) < spots.wanted:
                return None
            self.spots = None
            return _store(station, spots)

    def capture(self, station: Station, parts: list[Source], *, keep: bool = False) -> Outcome:
        with self._shared.hold(_WAIT_S) as rig:
            return capture(station, rig, parts=parts, keep=keep)

    def scan(
        self,
        station: Station,
        names: list[str],
        standards: list[str | None],
        *,
        material: str | None,
        lot: str | None,
        keep: bool,
    ) -> Outcome:
        """Declare the tray and scan it, with no job in between."""
        with self._shared.hold(_WAIT_S) as rig:
            declared = loads.declare(station, "tray", names, standard=standards, material=material, lot=lot, keep=keep)
            outcome = capture(station, rig, parts=["scanner"])
        outcome.warnings[:0] = declared.warnings
        return outcome


def _store(station: Station, spots: Spots) -> Outcome:
    typed = spots.typed if spots.is_new else Typed(f"@{spots.sample.id}")
    loads.declare(station, "port", [typed.name], standard=typed.standard, material=typed.material, lot=typed.lot)
    try:
        return capture(station, spots, parts=["spectro"], spots=spots.wanted, prompt=lambda _: None)
    finally:
        loads.clear(station, "port")
