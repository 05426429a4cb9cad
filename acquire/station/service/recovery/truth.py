"""The checks on a stored row that need colour arithmetic or a model's seal."""

import numpy as np

from acquire.calibration import seal
from acquire.errors import ShadelabError
from acquire.station.records import readings
from acquire.station.records.readings import Light, Values
from db.rebuilding.checks import Row
from db.rebuilding.draft import Draft

_LAB = ("lab_l", "lab_a", "lab_b")
_SAME_AS_ITS_READING = ("sample_id", "instrument_id", "source", "taken_at")
_MOST_LAB_APART = 0.05


def is_true(table: str, row: Row, draft: Draft | None) -> bool:
    """With a draft, a measurement is also held against its reading."""
    try:
        if table == "model":
            return seal.is_whole(row["parameters"])
        if table == "reading":
            return readings.is_as_it_was_stored(_values(row))
        if table == "measurement" and draft and (reading := draft.row("reading", row["reading_id"])):
            return _is_of(row, reading)
    except (ShadelabError, KeyError, TypeError, ValueError):
        return False
    return True


def _values(reading: Row) -> Values:
    """A row of an earlier schema has no second view."""
    return Values._make(reading.get(name) for name in Values._fields)


def _is_of(measurement: Row, reading: Row) -> bool:
    if any(measurement[name] != reading[name] for name in _SAME_AS_ITS_READING):
        return False
    if not reading["spectrum"] or measurement["lab_l"] is None:
        return True
    [lab] = readings.lab_of([_values(reading)], Light(measurement["illuminant"], measurement["observer"]))
    return bool(np.abs(lab - [measurement[name] for name in _LAB]).max() < _MOST_LAB_APART)
