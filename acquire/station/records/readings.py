"""The spectra, colours and RGB of readings."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from acquire.calibration.pairs import BANDS
from acquire.colour import Array
from acquire.exchange.records import Light as Light
from acquire.station.base.weights import lab_of_curves, weights
from db.records import Details, Reading, Source

IMPORT_DRIVER = "import"
_EMPTY_DIGEST = hashlib.blake2b(digest_size=12)
_DIGESTED_AS = np.dtype("<f4")
_STORED_AS = np.dtype("<f8")
_ESTIMATE_STORED_AS = "<f4"
_NO_VIEW = (None, None, None)
_FIRST_BAND_NM = int(BANDS[0])
_BAND_NM = int(BANDS[1] - BANDS[0])


class Values(NamedTuple):
    """What an instrument or a file gave, under the names that a `Reading` has for it."""

    source: Source
    digest: bytes
    spectrum: bytes | None = None
    start_nm: int | None = None
    step_nm: int | None = None
    illuminant: str | None = None
    observer: int | None = None
    lab_l: float | None = None
    lab_a: float | None = None
    lab_b: float | None = None
    red: float | None = None
    green: float | None = None
    blue: float | None = None
    corrected_red: float | None = None
    corrected_green: float | None = None
    corrected_blue: float | None = None
    red2: float | None = None
    green2: float | None = None
    blue2: float | None = None
    corrected_red2: float | None = None
    corrected_green2: float | None = None
    corrected_blue2: float | None = None


class Curve(NamedTuple):
    wavelengths: Array
    reflectance: Array


Measured = Reading | Values


def _digest(values: ArrayLike) -> bytes:
    """Equal for values that agree to seven digits, as they still do after an export and an import."""
    digest = _EMPTY_DIGEST.copy()
    digest.update(np.asarray(values, _DIGESTED_AS).tobytes())
    return digest.digest()


def spectrum_values(reflectance: ArrayLike, start_nm: int, step_nm: int) -> Values:
    curve = np.asarray(reflectance, _STORED_AS)
    return Values("spectro", _digest(curve), curve.tobytes(), start_nm, step_nm)


def lab_values(lab: Sequence[float], light: Light) -> Values:
    L, a, b = lab = [number + 0.0 for number in lab]  # -0.0 becomes 0.0
    return Values(
        "spectro", _digest(lab), illuminant=light.illuminant, observer=light.observer, lab_l=L, lab_a=a, lab_b=b
    )


def rgb_values(
    raw: Sequence[float],
    corrected: Sequence[float],
    raw2: Sequence[float] | None = None,
    corrected2: Sequence[float] | None = None,
) -> Values:
    """The last two are the view through the filter. It has no corrected values if it must not be used."""
    red2, green2, blue2 = raw2 or _NO_VIEW
    corrected_red2, corrected_green2, corrected_blue2 = corrected2 or _NO_VIEW
    return Values(
        "scanner",
        _digest([*corrected, *(corrected2 or ())]),
        red=raw[0],
        green=raw[1],
        blue=raw[2],
        corrected_red=corrected[0],
        corrected_green=corrected[1],
        corrected_blue=corrected[2],
        red2=red2,
        green2=green2,
        blue2=blue2,
        corrected_red2=corrected_red2,
        corrected_green2=corrected_green2,
        corrected_blue2=corrected_blue2,
    )


def digest_of_bare_view(corrected: Sequence[float | None]) -> bytes:
    """The digest that a scan would have without its second view."""
    return _digest(np.array(corrected, np.float64))


def is_as_it_was_stored(reading: Measured) -> bool:
    """The database does not notice a changed number."""
    with np.errstate(all="ignore"):
        if reading.source == "scanner":
            first = [reading.corrected_red, reading.corrected_green, reading.corrected_blue]
            second = [reading.corrected_red2, reading.corrected_green2, reading.corrected_blue2]
            return _has_digest(first if None in second else first + second, reading.digest)
        if reading.spectrum:
            is_whole = len(reading.spectrum) % _STORED_AS.itemsize == 0
            return is_whole and _digest(np.frombuffer(reading.spectrum, _STORED_AS)) == reading.digest
        return _has_digest([reading.lab_l, reading.lab_a, reading.lab_b], reading.digest)


def _has_digest(numbers: Sequence[float | None], digest: bytes) -> bool:
    """A file may have -0.00, whose sign is in the digest, but which SQLite does not keep."""
    forms = product(*((0.0, -0.0) if number == 0 else (number,) for number in numbers))
    return any(_digest(np.array(form, np.float64)) == digest for form in forms)


def curve_of(reading: Measured) -> Curve | None:
    if not (reading.spectrum and reading.start_nm and reading.step_nm):
        return None
    reflectance = np.frombuffer(reading.spectrum, _STORED_AS)
    return Curve(reading.start_nm + reading.step_nm * np.arange(len(reflectance), dtype=np.float64), reflectance)


def only_light(reading: Measured) -> Light | None:
    """Lab without a spectrum holds under this light only, and any that its file gave beside it."""
    if reading.illuminant is None or reading.observer is None:
        return None
    return Light(reading.illuminant, reading.observer)


def light_key(light: Light) -> str:
    """As `Details.other_lights` has it."""
    return f"{light.illuminant}/{light.observer}"


def other_lights_of(reading: Measured) -> dict[str, list[float]]:
    details = reading.details if isinstance(reading, Reading) else None
    return (details.other_lights if details else None) or {}


def rgb_of(readings: Sequence[Measured]) -> Array:
    """Corrected RGB (n, 3) of scanner readings."""
    rgb = [(one.corrected_red, one.corrected_green, one.corrected_blue) for one in readings]
    return np.array(rgb, np.float64).reshape(-1, 3)


def views_of(scans: Sequence[Measured], details: Sequence[Details | None], sheet: str | None) -> Array:
    """Corrected RGB (n, 6) of both views. The second is NaN unless it was seen through that `sheet` of filter."""
    second = [
        (one.corrected_red2, one.corrected_green2, one.corrected_blue2) if sheet_of(its) == sheet else _NO_VIEW
        for one, its in zip(scans, details, strict=True)
    ]
    return np.hstack([rgb_of(scans), np.array(second, np.float64).reshape(-1, 3)])


def sheet_of(details: Details | None) -> str | None:
    return details.sheet if details else None


def curves_at_bands(readings: Sequence[Measured]) -> Array:
    """Reflectance (n, 31) at the models' `BANDS`: NaN for a reading without a spectrum."""
    curves = (curve_of(one) for one in readings)
    return np.array([np.interp(BANDS, *curve) if curve else BANDS * np.nan for curve in curves]).reshape(-1, len(BANDS))


def band_weights(light: Light) -> Array:
    """(31, 3), which turn a curve at `BANDS` into XYZ."""
    return weights(_FIRST_BAND_NM, _BAND_NM, len(BANDS), *light)


def values_at_bands(curve: Array) -> Values:
    return spectrum_values(curve, _FIRST_BAND_NM, _BAND_NM)


def packed_estimate(curve: Array) -> bytes:
    return curve.astype(_ESTIMATE_STORED_AS).tobytes()


def unpacked_estimate(packed: bytes) -> Array:
    return np.frombuffer(packed, _ESTIMATE_STORED_AS).astype(np.float64)


def lab_of(readings: Sequence[Measured], light: Light) -> Array:
    """Lab (n, 3) of spectrophotometer readings: NaN where there is only Lab for other lights."""
    lab = np.full((len(readings), 3), np.nan)
    places = defaultdict(list)
    spectra = defaultdict(list)
    for place, reading in enumerate(readings):
        if reading.spectrum and reading.start_nm and reading.step_nm:
            grid = reading.start_nm, reading.step_nm, len(reading.spectrum)
            places[grid].append(place)
            spectra[grid].append(reading.spectrum)
        elif only_light(reading) == light:
            lab[place] = reading.lab_l, reading.lab_a, reading.lab_b
        elif stated := other_lights_of(reading).get(light_key(light)):
            lab[place] = stated
    for grid, members in places.items():
        start_nm, step_nm, _ = grid
        curves = np.frombuffer(b"".join(spectra[grid]), _STORED_AS).reshape(len(members), -1)
        lab[members] = lab_of_curves(curves, start_nm, step_nm, *light)
    return lab


def lab_of_one(reading: Measured, light: Light) -> Array | None:
    lab = lab_of([reading], light)[0]
    return None if np.isnan(lab).any() else lab
