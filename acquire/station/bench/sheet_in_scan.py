"""Corrects the second views of one scan, or says why they must not be used."""

from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from acquire.colour import Array
from acquire.station.bench import fading, sheet
from acquire.station.bench.captured import FilterCapture, SwatchCapture
from acquire.station.bench.sheet import Known
from db.records import Details


class SecondView(NamedTuple):
    """`light` is linear, as the sheet would have shown it when it was new."""

    light: Array | None
    details: Details


class SheetInScan:
    """`fault` is what is wrong with the filter as a whole, or with its rows. `alert` also tells of its wear."""

    def __init__(
        self, before: Known | None, seen: FilterCapture, strip: list[list[float]], gain: list[float], at: datetime
    ) -> None:
        self._gain = np.array(gain)
        self._views = sheet.views_of(strip, seen, gain)
        self._usable = sheet.fault_in_lying(seen) or sheet.recognised(before, self._views, at)
        self.fault = self._usable if isinstance(self._usable, str) else sheet.fault_in_rows(seen)
        self.alert = self._usable if isinstance(self._usable, str) else self.fault or self._usable.wear
        # The samples that lost their second view for a cause of their own, by that cause.
        self.dropped: dict[str, list[int]] = defaultdict(list)

    def second_view(self, swatch: SwatchCapture) -> SecondView:
        details = swatch.details
        if isinstance(self._usable, str):
            return SecondView(None, replace(details, no_second_view=self._usable))
        if swatch.light2:
            bare = np.array(swatch.light) * self._gain
            filtered = np.array(swatch.light2) * self._gain
            if sheet.could_pass(self._views, bare, filtered):
                light = fading.corrected(self._usable.correction, bare, filtered)
                return SecondView(light, replace(details, sheet=self._usable.name))
            details = replace(details, no_second_view=sheet.OTHER_COLOUR)
        if details.no_second_view:
            self.dropped[details.no_second_view].append(swatch.sample_id)
        return SecondView(None, details)
