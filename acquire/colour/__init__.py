"""Colour science on arrays of any shape, with the channels on the last axis.

Reflectance is on 0-1 and XYZ has Y = 100 for white. Nothing assumes an illuminant or observer.
Input that a formula is not defined for raises `ColourError`.
"""

from acquire.colour._adaptation import ADAPTATIONS, adapt, degree_of_adaptation
from acquire.colour._appearance import APPEARANCE_MODELS, Appearance, appearance, appearance_to_XYZ
from acquire.colour._arrays import Array, ColourError
from acquire.colour._cielab import Differences, Lab_to_LCh, Lab_to_XYZ, LCh_to_Lab, XYZ_to_Lab, differences
from acquire.colour._difference import delta_e, formula_name, weighted_differences
from acquire.colour._grey_scales import grade_name, grey_scale_change, grey_scale_staining
from acquire.colour._illuminants import ILLUMINANTS, Lamp, illuminant_name, light_label
from acquire.colour._metamerism import adaptation_caution, inconstancy, metamerism_index
from acquire.colour._textile import (
    direction,
    k_over_s,
    relative_strength,
    shade_sort,
    whiteness,
    whiteness_in_range,
    yellowness,
)
from acquire.colour._tristimulus import spectrum_to_Lab, spectrum_to_XYZ, white_XYZ

__all__ = [
    "ADAPTATIONS",
    "APPEARANCE_MODELS",
    "ILLUMINANTS",
    "Appearance",
    "Array",
    "ColourError",
    "Differences",
    "LCh_to_Lab",
    "Lab_to_LCh",
    "Lab_to_XYZ",
    "Lamp",
    "XYZ_to_Lab",
    "adapt",
    "adaptation_caution",
    "appearance",
    "appearance_to_XYZ",
    "degree_of_adaptation",
    "delta_e",
    "differences",
    "direction",
    "formula_name",
    "grade_name",
    "grey_scale_change",
    "grey_scale_staining",
    "illuminant_name",
    "inconstancy",
    "k_over_s",
    "light_label",
    "metamerism_index",
    "relative_strength",
    "shade_sort",
    "spectrum_to_Lab",
    "spectrum_to_XYZ",
    "weighted_differences",
    "white_XYZ",
    "whiteness",
    "whiteness_in_range",
    "yellowness",
]
