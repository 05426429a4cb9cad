"""A scanned batch's colour by way of its spectrum, from the curves and pairs of its shade and of the whole mill."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from acquire.calibration.anchors import Estimate, bound_of
from acquire.calibration.spectra import curves, expecting, offsets, plausible
from acquire.calibration.spectra.habits import Habits
from acquire.calibration.spectra.response import A_VIEW
from acquire.calibration.spectra.sensor import Sensor
from acquire.colour import Array

_SURELY = 0.99


@dataclass(frozen=True)
class PairedBatches:
    """Of one shade, oldest first: `views` (n, 6), with NaN where there is no second, and log reflectance (n, 31)."""

    views: Array
    logs: Array

    def seen_by(self, sensor: Sensor) -> plausible.Paired:
        rgb = self.views[:, : sensor.response.channels]
        has_it = ~np.isnan(rgb[:, -1])
        return plausible.paired_from(sensor, rgb[has_it], self.logs[has_it])


@dataclass(frozen=True)
class Mill:
    """What all shades teach. `sensors` are by their number of channels, and `weights` turn a curve into XYZ.

    `shades` are in the order of their latest pairs.
    """

    sensors: dict[int, Sensor]
    weights: Array
    habits: Habits
    shades: Sequence[PairedBatches]
    _misses: dict[int, plausible.Misses] = field(default_factory=dict)

    def misses(self, channels: int) -> plausible.Misses:
        if channels not in self._misses:
            sensor = self.sensors[channels]
            of_each = [shade.seen_by(sensor).misses for shade in self.shades]
            latest = np.array([misses[-1] for misses in of_each if len(misses)]).reshape(-1, channels)
            scatter = offsets.scatter_of_late(sensor.scatter, latest)
            self._misses[channels] = plausible.Misses(scatter, offsets.learn_noise(sensor.scatter, of_each))
        return self._misses[channels]


@dataclass(frozen=True)
class Shade:
    """The log reflectance of its `standard` (31,), and of its `measured` batches (n, 31), paired or not.

    `beyond_the_bands` is what the standard's Lab gains from wavelengths outside 400-700 nm.
    """

    mill: Mill
    standard: Array
    measured: Array
    paired: PairedBatches
    beyond_the_bands: Array
    _seen: dict[int, plausible.Paired] = field(default_factory=dict)

    @cached_property
    def _expected(self) -> expecting.Expected:
        return expecting.expect(self.standard, self.measured, self.mill.habits, self.mill.weights)

    def estimate(self, views: Array, unread: int = 0) -> Estimate:
        """`unread` batches have come since the last measured one. Both views count only if its latest pair has both."""
        has_both = 2 * A_VIEW in self.mill.sensors and not np.isnan(views[-1])
        if len(self.paired.views) and np.isnan(self.paired.views[-1, -1]):
            has_both = False
        channels = 2 * A_VIEW if has_both else A_VIEW
        sensor = self.mill.sensors[channels]
        if channels not in self._seen:
            self._seen[channels] = self.paired.seen_by(sensor)
        misses = self.mill.misses(channels)
        found = plausible.plausible(
            sensor, misses, self._expected.after(unread), self._seen[channels], views[:channels]
        )
        curve = found.curves.mean(axis=0)
        lab = curves.lab_of(curve, self.mill.weights) + self.beyond_the_bands
        possible = curves.lab_of(found.curves, self.mill.weights) + self.beyond_the_bands
        is_another_colour = found.another_colour > _SURELY
        return Estimate(
            lab,
            possible,
            bound_of(lab, possible[::2]),
            found.curves,
            found.known_recipe,
            channels // A_VIEW,
            is_another_colour,
        )
