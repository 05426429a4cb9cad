"""Spectra and colours of reading rows."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from acquire.colour import Array
from acquire.station.base.weights import lab_of_curves
from db.rows import Row

RAW = ("red", "green", "blue")
CORRECTED = ("corrected_red", "corrected_green", "corrected_blue")
LAB = ("lab_l", "lab_a", "lab_b")
CONDITIONS = ("geometry", "specular", "aperture", "uv")


def _digest(values: Any) -> bytes:
    """Equal for values that agree to seven digits, as they still do after an export and an import."""
    return hashlib.blake2b(np.asarray(values, "<f4").tobytes(), digest_size=12).digest()


def spectro_columns(reflectance: ArrayLike, start_nm: int, step_nm: int) -> Row:
    values = np.asarray(reflectance, "<f8")
    return {
        "source": "spectro",
        "digest": _digest(values),
        "spectrum": values.tobytes(),
        "start_nm": start_nm,
        "step_nm": step_nm,
    }


def lab_columns(lab: Sequence[float], illuminant: str, observer: int) -> Row:
    named = dict(zip(LAB, lab, strict=True))
    return {"source": "spectro", "digest": _digest(lab), "illuminant": illuminant, "observer": observer, **named}


def scanner_columns(raw: Sequence[float], corrected: Sequence[float]) -> Row:
    return {
        "source": "scanner",
        "digest": _digest(corrected),
        **dict(zip(RAW + CORRECTED, (*raw, *corrected), strict=True)),
    }


def curve(reading: Row) -> tuple[Array, Array]:
    """Wavelengths and reflectance."""
    values = np.frombuffer(reading["spectrum"], "<f8")
    return reading["start_nm"] + reading["step_nm"] * np.arange(len(values), dtype=np.float64), values


def triples(records: Sequence[Row], keys: Sequence[str]) -> Array:
    """Three columns as an array (n, 3), with NaN for null."""
    first, second, third = keys
    return np.array([(row[first], row[second], row[third]) for row in records], np.float64).reshape(-1, 3)


def lab_of(readings: Sequence[Row], illuminant: str, observer: int) -> Array:
    """Lab (n, 3) of spectrophotometer readings: NaN where there is only Lab for other conditions."""
    lab = np.full((len(readings), 3), np.nan)
    grids = defaultdict(list)
    for index, reading in enumerate(readings):
        if spectrum := reading.get("spectrum"):
            grids[reading["start_nm"], reading["step_nm"], len(spectrum)].append(index)
        elif (reading["illuminant"], reading["observer"]) == (illuminant, observer):
            lab[index] = [reading[key] for key in LAB]
    for (start_nm, step_nm, _), members in grids.items():
        curves = np.frombuffer(b"".join([readings[index]["spectrum"] for index in members]), "<f8")
        lab[members] = lab_of_curves(curves.reshape(len(members), -1), start_nm, step_nm, illuminant, observer)
    return lab


def lab_of_one(reading: Row, illuminant: str, observer: int) -> Array | None:
    lab = lab_of([reading], illuminant, observer)[0]
    return None if np.isnan(lab).any() else lab


def usable(reading: Row) -> bool:
    """Whether it may define a standard, join a pair or settle a verdict."""
    return not reading.get("flag") and not reading.get("voided_at")
