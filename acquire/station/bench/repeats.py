"""Rule: another look at the same load is a repeat, and one that has jumped is no longer what was declared."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, bindparam

from acquire.colour import Array, XYZ_to_Lab, delta_e
from acquire.station.records.readings import Light, lab_of, rgb_of
from db import tables
from db.latest import Latest
from db.records import Reading

# A flagged reading may be a few ΔE out, so only a change this many times the limit shows against one.
_TIMES_AGAINST_A_FLAGGED_ONE = 5
_DAYLIGHT = Light("D65", 10)
# Red less green is a wider axis than a*, so it is narrowed.
_RGB_AS_LAB = np.array([1, 0.4, 1])
r = tables.readings.c
_SAME_LOAD = (
    r.sample_id == bindparam("sample_id"),
    r.load_id.is_not_distinct_from(bindparam("load_id", type_=r.load_id.type)),
    r.voided_at.is_(None),
)
_last_look = Latest(tables.readings, *_SAME_LOAD)
_last_sound_look = Latest(tables.readings, *_SAME_LOAD, r.flag.is_(None))


class _Earlier(NamedTuple):
    """The last look at this sample in this load, and the last one that had no flag."""

    last: Reading | None
    last_sound: Reading | None


def marked(connection: Connection, new: Sequence[Reading], change_limit: float, gamma: float = 1.0) -> list[Reading]:
    """The readings of one instrument, with `is_repeat` and the flag `changed` set.

    If any swatch on a tray has jumped, none can be trusted to be what was declared.
    """
    looks = [(reading, _earlier(connection, reading)) for reading in new]
    changed = any(_has_jumped(reading, earlier, change_limit, gamma) for reading, earlier in looks)
    found = []
    for reading, earlier in looks:
        if changed and not reading.flag:
            reading = reading._replace(flag="changed")
        found.append(reading._replace(is_repeat=_is_repeat(reading, earlier)))
    return found


def _earlier(connection: Connection, reading: Reading) -> _Earlier:
    last = _last_look(connection, sample_id=reading.sample_id, load_id=reading.load_id)
    if last is None or last.flag is None:
        return _Earlier(last, last)
    return _Earlier(last, _last_sound_look(connection, sample_id=reading.sample_id, load_id=reading.load_id))


def _is_repeat(reading: Reading, earlier: _Earlier) -> bool:
    """The first sound look counts, however many flagged ones came before it."""
    if reading.flag:
        return earlier.last is not None
    return earlier.last_sound is not None and earlier.last_sound.instrument_id == reading.instrument_id


def _has_jumped(reading: Reading, earlier: _Earlier, limit: float, gamma: float) -> bool:
    if earlier.last is None or reading.flag:
        return False
    before = earlier.last_sound or earlier.last
    if before.instrument_id != reading.instrument_id:
        return False
    if earlier.last.flag == "changed":  # it stays so until it is declared anew
        return True
    if earlier.last_sound is None:
        limit *= _TIMES_AGAINST_A_FLAGGED_ONE
    return bool(delta_e(_rough_lab(before, gamma), _rough_lab(reading, gamma), "de2000") > limit)


def _rough_lab(reading: Reading, gamma: float) -> Array:
    """For a scan, its RGB is taken for XYZ, which needs no model.

    Only the bare view counts, so a filter that fades or comes off between two looks does not change the cloth.
    """
    if reading.source == "spectro":
        return lab_of([reading], _DAYLIGHT)[0]
    return XYZ_to_Lab(rgb_of([reading])[0] ** gamma, np.ones(3)) * _RGB_AS_LAB
