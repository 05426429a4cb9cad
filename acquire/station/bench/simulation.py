"""The hands of a simulated station: they put what is declared onto the simulated bench."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
from sqlalchemy import bindparam, func, select

from acquire.station.base.config import ScannerSection
from acquire.station.base.home import Station
from acquire.station.bench import dyeing
from acquire.station.bench.layout import Window, slot_windows, strip_windows
from acquire.station.bench.rig import SIMULATED, LocalRig, Subject
from acquire.station.bench.scanners import resolution
from acquire.station.bench.simulated_filter import MountedSheet
from acquire.station.records import loads, readings
from acquire.station.records.slots import Slot
from db import schema, tables
from db.errors import Unavailable
from db.records import Reading
from drivers import registry
from drivers.base import CalibrationStep, Identity, Scan, Scanner, Spectrum
from drivers.simulated import bench, fabrics
from drivers.simulated.scanner import SimulatedScanner
from drivers.simulated.wire import Wire

_TILES = {"black": bench.BLACK_TRAP, "white": bench.WHITE_TILE, "green": bench.GREEN_TILE}
_VISIBLE = (fabrics.WAVELENGTHS >= 400) & (fabrics.WAVELENGTHS <= 700)
_SAME_CLOTH_WITHIN = 0.03
r = schema.reading
_FIRST_READING = (
    tables.readings.select(r.c.sample_id == bindparam("sample_id"), r.c.source == "spectro", r.c.flag.is_(None))
    .order_by(r.c.capture_id.is_not(None), r.c.id)
    .limit(1)
)


def wandering_lamp(now: datetime) -> tuple[float, float, float]:
    """Up to 2% dimmer and a little yellower, over a fortnight."""
    dimming = 0.01 * (1 + math.sin(now.timestamp() / (14 * 86_400) * 2 * math.pi))
    return 1 - 0.8 * dimming, 1 - 0.9 * dimming, 1 - dimming


class SimulatedRig(LocalRig):
    """A sample's cloth follows from its name, unless its colour was imported or typed in, or is in `cloth`."""

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self.bench = bench.Bench()
        self.lamp: Callable[[datetime], tuple[float, float, float]] = wandering_lamp
        self.cloth: dict[str, fabrics.Curve] = {}
        self.sheet = MountedSheet()
        self.wire: Wire | None = None
        self._first_calibration: datetime | None = None

    def connect(self) -> tuple[Identity, tuple[CalibrationStep, ...]]:
        if self.wire and not self.wire.plugged:
            self._spectro = None
        return super().connect()

    def calibrate(self, step: CalibrationStep) -> None:
        self.bench.port = _TILES[step]
        self.bench.port_is_woven = False
        super().calibrate(step)

    def measure(self, subject: Subject) -> Spectrum:
        self._put_on_the_port(subject)
        return super().measure(subject)

    def listen(self, turn: str, subject: Subject) -> None:
        self._put_on_the_port(subject)
        super().listen(turn, subject)

    def scan(self, slots: Sequence[Slot | None]) -> Scan:
        layout = self._station.config.tray
        self.bench.lamp = self.lamp(self._station.now())
        self.bench.gel = self.sheet.gel(layout, self._age_of_sheet()) if self.sheet.lies_on(layout) else None
        load_id = self._load_id() if any(slots) else None
        self.bench.glass = [
            *(
                bench.Patch(*place, bench.STRIP[n % len(bench.STRIP)], woven=False)
                for n, place in enumerate(strip_windows(layout))
            ),
            *(
                self._swatch(place, slot, load_id)
                for place, slot in zip(slot_windows(layout), slots, strict=False)
                if slot
            ),
        ]
        return super().scan(slots)

    def close(self) -> None:
        super().close()
        if self.wire:
            self.wire.close()

    def _put_on_the_port(self, subject: Subject) -> None:
        self.bench.port_is_woven = isinstance(subject, Slot)
        self.bench.port = self._cloth(subject) if isinstance(subject, Slot) else _TILES[subject]

    def _port(self, driver: str, port: str) -> str:
        if port != SIMULATED:
            return port
        device = registry.load("simulators", driver)(self.bench)
        device.baud = None  # any rate may be configured
        self.wire = Wire(device)
        return self.wire.path

    def _make_scanner(self, settings: ScannerSection) -> Scanner:
        if settings.driver != SIMULATED:
            return super()._make_scanner(settings)
        return SimulatedScanner(self.bench, dpi=resolution(settings))

    def _swatch(self, place: Window, sample: Slot, load_id: int | None) -> bench.Patch:
        """A shade's batches are of one cloth, and its standard of another. Each load lays them down anew."""
        cloth = f"of the batches of {sample.standard_id}" if sample.standard_id else f"of {sample.id}"
        return bench.Patch(*place, self._cloth(sample), cloth=cloth, placement=f"of {sample.id} in {load_id}")

    def _load_id(self) -> int | None:
        tray = loads.loaded(self._station).tray
        return tray.id if tray else None

    def _age_of_sheet(self) -> timedelta:
        if self._first_calibration is None:
            c = schema.calibration
            first = select(func.min(c.c.done_at)).where(c.c.with_scanner.is_(True))
            with suppress(Unavailable), self._station.read() as connection:
                self._first_calibration = connection.scalar(first.where(c.c.station_id == self._station.id))
        now = self._station.now()
        return now - (self.sheet.since or self._first_calibration or now)

    def _cloth(self, sample: Slot) -> fabrics.Curve:
        if sample.standard_id is None or sample.standard is None:
            return self._own_cloth(sample.id, sample.name, sample.material)
        if sample.name in self.cloth:
            return self.cloth[sample.name]
        first = self._first_reading(sample.id)
        if first and first.capture_id is None and (curve := _curve(first)) is not None:
            return curve
        standard = self._own_cloth(sample.standard_id, sample.standard, sample.material)
        return fabrics.batch_of(standard, sample.name, sample.material)

    def _own_cloth(self, sample_id: int, name: str, material: str | None) -> fabrics.Curve:
        """Of a standard or a plain sample."""
        if name in self.cloth:
            return self.cloth[name]
        named = dyeing.colour_in(name) if self._station.config.station.dye_by_name else None
        by_name = dyeing.dyed_to(named, dyeing.DAYLIGHT, material) if named else fabrics.fabric(name, material)
        first = self._first_reading(sample_id)
        if first is None:
            return by_name
        if light := readings.only_light(first):
            return dyeing.dyed_to(tuple(readings.lab_of([first], light)[0]), light, material)
        curve = _curve(first)
        assert curve is not None
        was_renamed = abs(curve - by_name)[_VISIBLE].max() > _SAME_CLOTH_WITHIN
        return curve if first.capture_id is None or was_renamed else by_name

    def _first_reading(self, sample_id: int) -> Reading | None:
        """On a spectrophotometer. One from a file comes before any that was taken here."""
        with suppress(Unavailable), self._station.read() as connection:
            row = connection.execute(_FIRST_READING, {"sample_id": sample_id}).first()
            return Reading._make(row) if row else None
        return None


def _curve(reading: Reading) -> fabrics.Curve | None:
    curve = readings.curve_of(reading)
    return np.interp(fabrics.WAVELENGTHS, *curve) if curve else None
