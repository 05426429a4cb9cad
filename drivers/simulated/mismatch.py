"""How a scanner's look at cloth differs from a sphere's. Each error follows from a name, so it comes again."""

import numpy as np

from drivers.simulated.fabrics import WAVELENGTHS, Curve, chance_of

# Standard deviations, as shares of the light.
_LEVEL = 0.012
_SHAPE = 0.01
_PLACEMENT = 0.004
_CHANNEL = 0.002
_HALF_WAVES = np.arange(1, 4)
# Slow waves over 400-700 nm, which together have a variance of one.
_WAVES = np.cos(np.pi * np.outer(_HALF_WAVES, (WAVELENGTHS - 400) / 300)) * np.sqrt(2 / len(_HALF_WAVES))


def of_cloth(cloth: str) -> Curve:
    """By wavelength. Sheen and pile look different from one direction than from all."""
    chance = chance_of(f"cloth {cloth}")
    return chance.normal(0, _LEVEL) + chance.normal(0, _SHAPE, len(_WAVES)) @ _WAVES


def of_placement(placement: str) -> Curve:
    """By view and channel, (2, 3). Each view sees another part of the cloth, pressed in its own way."""
    chance = chance_of(f"placement {placement}")
    return chance.normal(0, _PLACEMENT, (2, 1)) + chance.normal(0, _CHANNEL, (2, 3))
