"""The dyehouse's indices for one measurement, and how it looks in a light booth."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from acquire import colour
from acquire.calibration.pairs import BANDS
from acquire.colour import Array
from acquire.station.records.readings import Light, Measured, curve_of, lab_of_one
from db.documents import OPTIONAL

# The grey scale and whiteness are defined under D65.
_DAYLIGHT = Light("D65", 10)
_WHITE_IS_LIGHTER_THAN = 80
_WHITE_HAS_LESS_CHROMA_THAN = 20
# A light booth of about 1000 lux, lined in mid grey.
_MODEL = "ciecam02"
_ADAPTING_LUMINANCE = 64.0
_BACKGROUND = 20.0
_SURROUND = "average"


@dataclass(frozen=True, kw_only=True)
class Indices:
    """Each is left out where it does not apply."""

    grey_scale_value: float | None = field(default=None, metadata=OPTIONAL)
    grey_scale: str | None = field(default=None, metadata=OPTIONAL)
    peak_k_s: float | None = field(default=None, metadata=OPTIONAL)
    peak_nm: int | None = field(default=None, metadata=OPTIONAL)
    strength_percent: float | None = field(default=None, metadata=OPTIONAL)
    strength_at_peak_percent: float | None = field(default=None, metadata=OPTIONAL)
    whiteness: float | None = field(default=None, metadata=OPTIONAL)
    tint: float | None = field(default=None, metadata=OPTIONAL)
    whiteness_in_range: bool | None = field(default=None, metadata=OPTIONAL)
    yellowness: float | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True)
class Appearance:
    model: str
    L_A: float
    Y_b: float
    surround: str
    J: float
    Q: float
    s: float
    C: float
    M: float
    h: float
    H: float


def appearance_of(lab: Array, light: Light) -> Appearance | None:
    white = colour.white_XYZ(illuminant=light.illuminant, observer=light.observer)
    xyz = colour.Lab_to_XYZ(lab, white)
    try:
        seen = colour.appearance(
            xyz, model=_MODEL, white=white, L_A=_ADAPTING_LUMINANCE, Y_b=_BACKGROUND, surround=_SURROUND
        )
    except colour.ColourError:
        return None
    return Appearance(_MODEL, _ADAPTING_LUMINANCE, _BACKGROUND, _SURROUND, *map(float, seen))


def indices_of(standard: Measured | None, batch: Measured) -> Indices:
    found = _with_strength(Indices(), standard, batch)
    lab = lab_of_one(batch, _DAYLIGHT)
    if lab is None:
        return found
    if standard and (standard_lab := lab_of_one(standard, _DAYLIGHT)) is not None:
        grade = float(colour.grey_scale_change(standard_lab, lab))
        found = replace(found, grey_scale_value=grade, grey_scale=colour.grade_name(grade, scale="change"))
    L, chroma, _ = colour.Lab_to_LCh(lab)
    is_white = L > _WHITE_IS_LIGHTER_THAN and chroma < _WHITE_HAS_LESS_CHROMA_THAN
    return _with_whiteness(found, lab) if is_white else found


def _with_strength(found: Indices, standard: Measured | None, batch: Measured) -> Indices:
    curve = curve_of(batch)
    if curve is None:
        return found
    visible = np.interp(BANDS, *curve)
    found = replace(found, peak_k_s=float(colour.k_over_s(visible).max()), peak_nm=int(BANDS[visible.argmin()]))
    if standard and (standard_curve := curve_of(standard)):
        wanted = np.interp(BANDS, *standard_curve)
        with suppress(colour.ColourError):  # an undyed standard has no strength
            summed = float(colour.relative_strength(wanted, visible))
            at_peak = float(colour.relative_strength(wanted, visible, method="peak"))
            return replace(found, strength_percent=summed, strength_at_peak_percent=at_peak)
    return found


def _with_whiteness(found: Indices, lab: Array) -> Indices:
    white = colour.white_XYZ(illuminant=_DAYLIGHT.illuminant, observer=_DAYLIGHT.observer)
    xyz = colour.Lab_to_XYZ(lab, white)
    whiteness, tint = map(float, colour.whiteness(xyz, white, observer=_DAYLIGHT.observer))
    return replace(
        found,
        whiteness=whiteness,
        tint=tint,
        whiteness_in_range=colour.whiteness_in_range(whiteness, tint, xyz[1]),
        yellowness=float(colour.yellowness(xyz, illuminant=_DAYLIGHT.illuminant, observer=_DAYLIGHT.observer)),
    )
