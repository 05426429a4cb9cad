"""The cloths that histories are made of, and their colours by colour-science, not by Shadelab."""

import warnings
from functools import cache

import numpy as np

from drivers.simulated import fabrics

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # it misses Matplotlib, which is not needed here
    import colour

SCI = "SCI"
SCE = "SCE"
GLOSS = 0.03  # the reflectance that SCI has more than SCE

# Teal has anchors. Rose is a new shade of the same material. Sand's material has a model from imported pairs.
MATERIALS = {"teal": "polyester", "rose": "polyester", "sand": "cotton"}
_RECIPES = {"teal": fabrics.recipe_for("teal"), "rose": (0.1, 0.3, 0.03), "sand": (0.25, 0.1, 0.05)}
# How far each of the three dyes is overdosed. Any two dyeings differ in hue, by well over the default tolerance.
DYEINGS = {"right": (0, 0, 0), "yellow": (0.45, -0.05, -0.05), "blue": (-0.3, 0.05, 0.5)}
_OBSERVER = "CIE 1964 10 Degree Standard Observer"


def cloth(standard, dyeing):
    """Reflectance at 360-740 nm, with the specular part included."""
    material = fabrics.material_named(MATERIALS[standard])
    return material.off_shade(material.dyed(_RECIPES[standard]), DYEINGS[dyeing])


def in_mode(curve, mode):
    return curve - GLOSS if mode == SCE else curve


@cache
def _weights(wavelengths):
    """ASTM E308 weights for D65/10°, with the ends folded in."""
    whole = colour.SpectralShape(360, 780, 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it reports each alignment of a table
        observer = colour.MSDS_CMFS[_OBSERVER].copy().align(whole)
        daylight = colour.SDS_ILLUMINANTS["D65"].copy().align(whole)
    by_tens = colour.SpectralShape(360, 780, 10)
    weights = colour.colorimetry.tristimulus_weighting_factors_ASTME2022(observer, daylight, by_tens)
    measured = colour.SpectralShape(wavelengths[0], wavelengths[-1], 10)
    return colour.colorimetry.adjust_tristimulus_weighting_factors_ASTME308(weights, by_tens, measured)


def lab_of(curve, wavelengths=fabrics.WAVELENGTHS):
    """L*a*b* under D65/10° of reflectance on 0-1, by 10 nm."""
    weights = _weights(tuple(wavelengths))
    white = colour.XYZ_to_xy(weights.sum(axis=0))
    return tuple(colour.XYZ_to_Lab(np.asarray(curve) @ weights / 100, white).tolist())


@cache
def cmc(standard_lab, batch_lab):
    return float(colour.difference.delta_E_CMC(standard_lab, batch_lab, l=2, c=1))


@cache
def de2000(one_lab, other_lab):
    return float(colour.difference.delta_E_CIE2000(one_lab, other_lab))
