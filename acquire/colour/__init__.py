"""Colour science on arrays of any shape, with the channels on the last axis.

Reflectance is on 0-1 and XYZ has Y = 100 for white. Nothing assumes an illuminant or observer.
Input that a formula is not defined for raises `ColourError`.
"""

from acquire.colour._arrays import Array, ColourError
from acquire.colour._cielab import Differences, Lab_to_LCh, Lab_to_XYZ, LCh_to_Lab, XYZ_to_Lab, differences
from acquire.colour._difference import delta_e, formula_name, weighted_differences
from acquire.colour._illuminants import ILLUMINANTS, Lamp, illuminant_name
from acquire.colour._tristimulus import spectrum_to_Lab, spectrum_to_XYZ, white_XYZ
from acquire.colour._metamerism import metamerism_index
