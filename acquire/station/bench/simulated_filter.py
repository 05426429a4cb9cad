"""The sheet of filter that a simulated station's hands have mounted."""

import math
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from acquire.station.base.config import TraySection
from acquire.station.bench.layout import filter_bands, slot_windows
from drivers.simulated.fabrics import Curve
from drivers.simulated.gel import PALE_GREEN, Gel, Piece, Spot, faded

_MOST_FADING = 0.35  # of its dye
_FADING_TIME = timedelta(days=365)
_WINDOWS_TO_A_RING = 5
_WINDOWS_TO_A_SPECK = 2
_RING_RADIUS_MM = 2.5
_SPECK_RADIUS_MM = 0.4


@dataclass
class MountedSheet:
    """Change the attributes to meddle with it, or make another to replace it.

    `on_the_glass` None follows the configuration, and `since` None is the station's first calibration.
    `lost_bands` counts from 0 for the strip's. `rings` and `dust` None are a few of each.
    """

    transmittance: Curve = field(default_factory=PALE_GREEN.copy)
    since: datetime | None = None
    on_the_glass: bool | None = None
    right_mm: float = 0.0
    down_mm: float = 0.0
    lost_bands: tuple[int, ...] = ()
    rings: list[Spot] | None = None
    dust: list[Spot] | None = None

    def lies_on(self, layout: TraySection) -> bool:
        return layout.filter if self.on_the_glass is None else self.on_the_glass

    def gel(self, layout: TraySection, age: timedelta) -> Gel:
        pieces = [
            Piece(band.left + self.right_mm, band.top + self.down_mm, band.width, band.height)
            for number, band in enumerate(filter_bands(layout))
            if number not in self.lost_bands
        ]
        fading = _MOST_FADING * (1 - math.exp(-max(age / _FADING_TIME, 0)))
        return Gel(
            pieces,
            faded(self.transmittance, fading),
            _scattered(layout, _WINDOWS_TO_A_RING, _RING_RADIUS_MM) if self.rings is None else self.rings,
            _scattered(layout, _WINDOWS_TO_A_SPECK, _SPECK_RADIUS_MM) if self.dust is None else self.dust,
        )


def _scattered(layout: TraySection, every: int, radius: float) -> list[Spot]:
    """Somewhere in the lower half of some windows, and always in the same places."""
    chance = np.random.default_rng(every)
    return [
        Spot(one.left + chance.uniform(0, one.width), one.top + chance.uniform(0.5, 1) * one.height, radius)
        for one in slot_windows(layout)[::every]
    ]
