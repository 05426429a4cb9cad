"""Dyes simulated cloth to a colour: that of its name, or of a standard that has only L*a*b*."""

import re
from functools import lru_cache

import numpy as np

from acquire.colour import Array
from acquire.station.base.weights import lab_of_curves
from acquire.station.records.readings import Light
from db.records import Triple
from drivers.simulated import fabrics

DAYLIGHT = Light("D65", 10)
# What a dyer might mean by each word, in daylight.
_COLOURS: dict[str, Triple] = {
    "black": (17, 0, -1),
    "charcoal": (30, 0, -2),
    "grey": (55, 0, -1),
    "gray": (55, 0, -1),
    "white": (93, 0, 3),
    "cream": (89, 1, 14),
    "sand": (74, 4, 20),
    "beige": (76, 4, 15),
    "khaki": (60, 1, 22),
    "brown": (34, 11, 16),
    "rust": (45, 31, 35),
    "brick": (42, 36, 25),
    "red": (43, 54, 29),
    "wine": (27, 31, 8),
    "pink": (74, 28, 2),
    "orange": (63, 41, 55),
    "gold": (72, 10, 58),
    "yellow": (84, 2, 70),
    "olive": (46, -5, 27),
    "green": (48, -33, 19),
    "teal": (48, -25, -10),
    "turquoise": (65, -28, -12),
    "sky": (74, -8, -21),
    "blue": (42, 0, -38),
    "navy": (22, 3, -21),
    "purple": (35, 27, -28),
    "plum": (33, 25, -10),
}
_STEPS = 40
_NUDGE = 1e-4
_LONGEST_STEP = 1.0  # in the logarithm of a dye's concentration
_DAMPING = 1e-2


def colour_in(name: str) -> Triple | None:
    words = re.findall(r"[a-z]+", name.casefold())
    return next((_COLOURS[word] for word in words if word in _COLOURS), None)


@lru_cache(maxsize=256)
def dyed_to(lab: Triple, light: Light, material: str | None) -> fabrics.Curve:
    """As near as the material's three dyes come."""
    cloth = fabrics.material_named(material)

    def colours(logarithms: Array) -> Array:
        return lab_of_curves(cloth.dyed(np.exp(logarithms)), int(fabrics.WAVELENGTHS[0]), 10, *light)

    recipe = np.full(3, -1.0)
    for _ in range(_STEPS):
        here = colours(recipe)
        slopes = (colours(recipe + _NUDGE * np.eye(3)) - here) / _NUDGE
        step = np.linalg.solve(slopes @ slopes.T + _DAMPING * np.eye(3), slopes @ (np.array(lab) - here))
        recipe += np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
    return cloth.dyed(np.exp(recipe))
