"""Rule: the scans of one load are a series, and only a change in the cloth moves its colour.

A refit or a new anchor would otherwise show as a step in a fading test. So a repeat has the colour of the scan before
it, plus the change that today's model sees between the two.
"""

from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, select

from acquire.colour import Array
from acquire.station.verdicts.predicting import Predicted, Predictor
from db import schema, tables
from db.records import Reading

m = schema.measurement
r = schema.reading


class Continued(NamedTuple):
    """The colour is no surer than the one that it goes on from, which is `uncertainty` ΔE00."""

    lab: Array
    uncertainty: float


def continued(connection: Connection, predictor: Predictor, scan: Reading, predicted: Predicted) -> Continued | None:
    """None for a scan that begins a series."""
    if not scan.is_repeat or scan.flag or scan.load_id is None:
        return None
    query = select(m.c.id).join_from(m, r, r.c.id == m.c.reading_id)
    query = query.where(m.c.sample_id == scan.sample_id, r.c.load_id == scan.load_id, r.c.id < scan.id)
    is_sound = (m.c.void.is_(False), m.c.flag.is_(None), r.c.instrument_id == scan.instrument_id)
    last_id = connection.scalar(query.where(*is_sound).order_by(m.c.id.desc()).limit(1))
    last = tables.measurements.find(connection, last_id)
    if last is None or last.lab_l is None or last.waiting or (last.illuminant, last.observer) != predictor.light:
        return None
    [before] = predictor.predict([tables.readings.get(connection, last.reading_id)])
    change = predicted.lab - before.lab
    if np.isnan(before.views[-1]) != np.isnan(predicted.views[-1]):  # only the bare views can be compared
        now, then = predictor.model.lab(np.array([predicted.views[:3], before.views[:3]]))
        change = now - then
    return Continued(np.array([last.lab_l, last.lab_a, last.lab_b]) + change, last.uncertainty or 0.0)
