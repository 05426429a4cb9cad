"""Rule: when a scan that fails is more likely the wrong swatch than a bad dyeing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, select

from acquire.colour import Array, delta_e
from acquire.station.records import definitions
from acquire.station.records.readings import Light, lab_of
from acquire.station.verdicts.doubts import Doubt
from db import schema, tables
from db.records import Reading

# ΔE00 from its own standard at which a scan is held against the other shades on its tray...
OFF_SHADE = 1.5
# ...against every shade that the station knows...
FAR_OFF = 10.0
# ...and at which no dyeing of that shade is believed on a scanner's word, whatever it looks like.
ANOTHER_COLOUR = 15.0
# It looks like another shade if it is this many times nearer to it, and within this ΔE00.
TIMES_NEARER = 3.0
LOOKS_ALIKE_WITHIN = 5.0


class OtherShade(NamedTuple):
    """`apart` is the scan's ΔE00 from it."""

    name: str
    apart: float
    on_the_tray: bool


def wrong_slot(apart: float, others: Sequence[OtherShade], *, from_a_tray: bool) -> Doubt | None:
    """`apart` is the scan's ΔE00 from its own standard."""
    alike = [
        other
        for other in others
        if apart >= (OFF_SHADE if other.on_the_tray else FAR_OFF)
        and other.apart <= min(apart / TIMES_NEARER, LOOKS_ALIKE_WITHIN)
    ]
    if alike:
        likeliest = min(alike, key=lambda other: (not other.on_the_tray, other.apart))
        return Doubt("wrong_slot", f"wrong slot? It looks like {likeliest.name}, not like its own standard")
    if from_a_tray and apart >= ANOTHER_COLOUR:
        return Doubt("wrong_slot", f"wrong slot? It is another colour, {apart:.0f} ΔE00 from its standard")
    return None


class _Colours(NamedTuple):
    standard_ids: list[int]
    names: list[str]
    lab: Array


class Shades:
    """The standards' colours under one light, each set of them loaded once and only when needed."""

    def __init__(self, connection: Connection, light: Light) -> None:
        self._connection = connection
        self._light = light
        self._loaded: dict[frozenset[int] | None, _Colours] = {}
        self._trays: dict[int, frozenset[int]] = {}

    def doubt(self, reading: Reading, standard_id: int, lab: Array, standard_lab: Array) -> Doubt | None:
        apart = float(delta_e(standard_lab, lab, "de2000"))
        on_the_tray = self._on_the_tray(reading.load_id) if reading.load_id else frozenset()
        colours = self._colours(None if apart >= FAR_OFF else on_the_tray)
        distances = delta_e(colours.lab, lab, "de2000").tolist() if colours.names else []
        others = [
            OtherShade(name, distance, other_id in on_the_tray)
            for other_id, name, distance in zip(colours.standard_ids, colours.names, distances, strict=True)
            if other_id != standard_id
        ]
        return wrong_slot(apart, others, from_a_tray=reading.load_id is not None)

    def _on_the_tray(self, load_id: int) -> frozenset[int]:
        if load_id not in self._trays:
            slots = tables.loads.get(self._connection, load_id).slots
            samples = tables.samples.by_id(self._connection, slots).values()
            self._trays[load_id] = frozenset(sample.standard_id or sample.id for sample in samples)
        return self._trays[load_id]

    def _colours(self, wanted: frozenset[int] | None) -> _Colours:
        """None asks for all."""
        if wanted not in self._loaded:
            every_standard = select(schema.sample.c.id).where(schema.sample.c.role == "standard")
            ids = self._connection.scalars(every_standard).all() if wanted is None else wanted
            present = definitions.present(self._connection, ids)
            lab = lab_of([definition.references[0].reading for definition in present.values()], self._light)
            has_colour = ~np.isnan(lab[:, 0])
            known = [key for key, has_it in zip(present, has_colour, strict=True) if has_it]
            standards = tables.samples.by_id(self._connection, known)
            self._loaded[wanted] = _Colours(known, [standards[key].name for key in known], lab[has_colour])
        return self._loaded[wanted]
