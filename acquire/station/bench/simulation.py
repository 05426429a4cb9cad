"""The hands of a simulated station: they put what is declared onto the simulated bench."""

import math
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime

import numpy as np
from sqlalchemy import select

from acquire.station.base.config import ScannerSection
from acquire.station.base.home import Station
from acquire.station.bench import tray
from acquire.station.bench.rig import SIMULATED, LocalRig
from acquire.station.records import readings
from db import rows, schema
from db.errors import Unavailable
from db.rows import Row
from drivers import registry
from drivers.base import CalibrationStep, Identity, Scan, Scanner, Spectrum
from drivers.simulated import bench, fabrics
from drivers.simulated.scanner import SimulatedScanner
from drivers.simulated.wire import Wire

_TILES = {"black": bench.BLACK_TRAP, "white": bench.WHITE_TILE, "green": bench.GREEN_TILE}


def wandering_lamp(now: datetime) -> tuple[float, float, float]:
    """Up to 2% dimmer and a little yellower, over a fortnight."""
    dimming = 0.01 * (1 + math.sin(now.timestamp() / (14 * 86_400) * 2 * math.pi))
    return 1 - 0.8 * dimming, 1 - 0.9 * dimming, 1 - dimming


class SimulatedRig(LocalRig):
    """A sample's cloth follows from its name, unless a spectrum was imported for it or put in `cloth`."""

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self.bench = bench.Bench()
        self.lamp: Callable[[datetime], tuple[float, float, float]] = wandering_lamp
        self.cloth: dict[str, fabrics.Curve] = {}
        self.wire: Wire | None = None

    def connect(self) -> tuple[Identity, tuple[CalibrationStep, ...]]:
        if self.wire and not self.wire.plugged:
            self._spectro = None
        return super().connect()

    def calibrate(self, step: CalibrationStep) -> None:
        self.bench.port, self.bench.port_is_woven = _TILES[step], False
        super().calibrate(step)

    def measure(self, subject: Row) -> Spectrum:
        self.bench.port_is_woven = "tile" not in subject
        self.bench.port = _TILES[subject["tile"]] if "tile" in subject else self._cloth(subject)
        return super().measure(subject)

    def scan(self, slots: list[Row | None]) -> Scan:
        layout = self._station.config.tray
        self.bench.lamp = self.lamp(self._station.now())
        self.bench.glass = [
            *(
                bench.Patch(*place, bench.STRIP[n % len(bench.STRIP)], woven=False)
                for n, place in enumerate(tray.strip_places(layout))
            ),
            *(
                bench.Patch(*place, self._cloth(slot))
                for place, slot in zip(tray.slot_places(layout), slots, strict=False)
                if slot
            ),
        ]
        return super().scan(slots)

    def close(self) -> None:
        super().close()
        if self.wire:
            self.wire.close()

    def _port(self, driver: str, port: str) -> str:
        if port != SIMULATED:
            return port
        self.wire = Wire(registry.load("simulators", driver)(self.bench))
        return self.wire.path

    def _make_scanner(self, settings: ScannerSection) -> Scanner:
        if settings.driver != SIMULATED:
            return super()._make_scanner(settings)
        return SimulatedScanner(self.bench, dpi=settings.dpi)

    def _cloth(self, sample: Row) -> fabrics.Curve:
        name, material = sample["name"], sample["material"]
        if name in self.cloth:
            return self.cloth[name]
        if (imported := self._imported(sample["id"])) is not None:
            return imported
        if sample.get("standard"):
            standard = self._cloth({"id": sample["standard_id"], "name": sample["standard"], "material": material})
            return fabrics.batch_of(standard, name, material)
        return fabrics.fabric(name, material)

    def _imported(self, sample_id: int) -> fabrics.Curve | None:
        r = schema.reading
        query = select(r).where(r.c.sample_id == sample_id, r.c.capture_id.is_(None), r.c.spectrum.is_not(None))
        with suppress(Unavailable), self._station.read() as connection:
            if reading := rows.first(connection, query.order_by(r.c.id)):
                return np.interp(fabrics.WAVELENGTHS, *readings.curve(reading))
        return None
