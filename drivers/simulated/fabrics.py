"""Reflectance of dyed fabrics, by Kubelka-Munk mixing of three invented dyes."""

import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Curve = NDArray[np.float64]
WAVELENGTHS = np.arange(360.0, 741.0, 10.0)
_SURFACE = 0.012  # light reflected by the fibre's surface, which meets no dye


def band(centre_nm: float, width_below: float, width_above: float) -> Curve:
    offset = WAVELENGTHS - centre_nm
    return np.exp(-0.5 * (offset / np.where(offset < 0, width_below, width_above)) ** 2)


def _absorption(reflectance: Curve) -> Curve:
    body = np.clip(reflectance - _SURFACE, 1e-4, 1.0)
    return (1 - body) ** 2 / (2 * body)


def _reflectance(absorption: Curve) -> Curve:
    return _SURFACE + 1 + absorption - np.sqrt(absorption**2 + 2 * absorption)


@dataclass(frozen=True)
class Material:
    """An undyed cloth, and the K/S of its yellow, red and blue dye at unit concentration."""

    undyed: Curve
    dyes: Curve

    def dyed(self, recipe: ArrayLike) -> Curve:
        return _reflectance(_absorption(self.undyed) + np.asarray(recipe) @ self.dyes)

    def off_shade(self, standard: Curve, errors: ArrayLike) -> Curve:
        """`standard` dyed again with each dye off by a fraction. It works on any curve, ours or not."""
        shares = (self.dyes + 1e-3) / (self.dyes + 1e-3).sum(axis=0)
        absorption = _absorption(standard)
        return standard + _reflectance(absorption * (1 + np.asarray(errors) @ shares)) - _reflectance(absorption)


POLYESTER = Material(
    0.86 - 0.30 * band(350, 30, 32),
    np.array(
        [
            6.0 * band(410, 60, 44),
            5.0 * band(522, 46, 30) + 0.5 * band(380, 40, 50),
            4.5 * band(622, 62, 40) + 0.6 * band(370, 40, 45),
        ]
    ),
)
COTTON = Material(
    0.82 - 0.22 * band(350, 30, 60),
    np.array(
        [
            5.5 * band(440, 55, 40),
            5.0 * band(552, 40, 20) + 2.0 * band(505, 40, 20),
            5.0 * band(668, 48, 26) + 1.6 * band(590, 45, 25) + 0.9 * band(390, 30, 25),
        ]
    ),
)


def material_named(name: str | None) -> Material:
    """Polyester has the first set of dyes; any other material has the second."""
    return POLYESTER if name in (None, "polyester") else COTTON


def chance_of(name: str) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(name.encode()))


def recipe_for(name: str) -> Curve:
    """The same three concentrations for the same name, from pale to deep and from dull to bright."""
    chance = chance_of(name)
    return 10 ** chance.uniform(-1.2, 1.15) * chance.dirichlet([0.7, 0.7, 0.7])


def fabric(name: str, material: str | None) -> Curve:
    return material_named(material).dyed(recipe_for(name))


def batch_of(standard: Curve, name: str, material: str | None) -> Curve:
    """A batch with the dosing errors its name gives it. About one in three is badly off."""
    chance = chance_of(name)
    spread = 0.16 if chance.random() < 0.35 else 0.02
    return material_named(material).off_shade(standard, np.clip(chance.normal(0, spread, 3), -0.5, 0.5))
