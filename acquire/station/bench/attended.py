"""Work at the bench that takes several steps, each of them a request of its own."""

import threading
from dataclasses import dataclass, field

from acquire.errors import ShadelabError
from acquire.station.base.home import Station
from acquire.station.bench import capture
from acquire.station.bench.access import SharedRig
from acquire.station.bench.routine import Routine
from acquire.station.records import loads, samples
from db import rows, schema
from db.rows import Row
from drivers.base import CalibrationStep, Identity, Scan, Spectrum

_WAIT_S = 30.0


@dataclass
class Spots:
    """A sample's spots as they come in. When all are there, it plays them to `capture` as a rig would."""

    sample: Row
    wanted: int
    identity: Identity | None = None
    spectra: list[Spectrum] = field(default_factory=list)

    def connect(self) -> tuple[Identity, tuple[CalibrationStep, ...]]:
        assert self.identity
        return self.identity, ()

    def measure(self, subject: Row) -> Spectrum:
        return self.spectra.pop(0)

    def calibrate(self, step: CalibrationStep) -> None:
        raise ShadelabError("recorded spots cannot be calibrated")

    def scan(self, slots: list[Row | None]) -> Scan:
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
        self.result: Row | None = None
        self.spots: Spots | None = None

    def begin_calibration(self, station: Station, new_baseline: list[str]) -> None:
        with self._turn, self._shared.hold(_WAIT_S) as rig:
            routine = Routine(station, new_baseline=new_baseline)
            routine.begin(rig)
            loads.declare(station, "port", [])
            self.routine, self.result, self.spots = routine, None, None

    def calibration_step(self, step: str) -> None:
        with self._turn, self._shared.hold(_WAIT_S) as rig:
            if self.routine is None or self.routine.steps[:1] != [step]:
                raise ShadelabError("that step is not the next one; look at the calibration page again")
            self.routine.advance(rig)
            if not self.routine.steps:
                finished, self.routine = self.routine, None
                self.result = finished.finish()

    def begin_sample(self, station: Station, name: str) -> None:
        if station.config.spectrophotometer is None:
            raise station.misconfigured("spectrophotometer", "none is configured")
        with self._turn:
            with station.read() as connection:
                sample = samples.find_sample(connection, name)
                standard = rows.get(connection, schema.sample, sample["standard_id"]) or {}
            loads.declare(station, "port", [])
            described = {key: sample[key] for key in ("id", "name", "material", "standard_id")}
            self.spots = Spots({**described, "standard": standard.get("name")}, station.config.spectrophotometer.spots)

    def read_spot(self, station: Station, sample_id: int, number: int) -> capture.Outcome | None:
        """The outcome, once the last spot is in."""
        with self._turn, self._shared.hold(_WAIT_S) as rig:
            spots = self.spots
            if spots is None or (spots.sample["id"], len(spots.spectra) + 1) != (sample_id, number):
                raise ShadelabError("that spot is not the next one; look at the capture page again")
            identity = rig.connect()[0]
            if spots.identity not in (None, identity):
                self.spots = None
                raise ShadelabError("the instrument or its settings changed between spots; start again")
            spots.identity = identity
            spots.spectra.append(rig.measure(spots.sample))
            if len(spots.spectra) < spots.wanted:
                return None
            self.spots = None
            loads.declare(station, "port", [f"@{sample_id}"])
            try:
                return capture.capture(station, spots, parts=["spectro"], spots=spots.wanted, prompt=lambda _: None)
            finally:
                loads.declare(station, "port", [])

    def capture(self, station: Station, parts: list[capture.Part]) -> capture.Outcome:
        with self._shared.hold(_WAIT_S) as rig:
            return capture.capture(station, rig, parts=parts)
