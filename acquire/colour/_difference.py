"""Colour-difference formulas with their signed, weighted components.

They are written out here because colour-science gives no components for them, and because fitting a
model should not wait a second for its import. The tests compare the two.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from acquire.colour._arrays import Array, ColourError, join, split, triples
from acquire.colour._cielab import Lab_to_LCh, differences, hue_angle, hue_step

_DEFAULTS: dict[str, tuple[float, ...]] = {"de76": (), "cmc": (2, 1), "de94": (), "de2000": (1, 1, 1)}
_ALIASES = {"cie76": "de76", "deab": "de76", "cie94": "de94", "ciede2000": "de2000", "de00": "de2000"}


def _parse(formula: str) -> tuple[str, tuple[float, ...]]:
    name, *words = formula.strip().lower().split(":")
    name = _ALIASES.get(name, name)
    if name == "de94" and words in (["textile"], ["textiles"]):
        return "de94:textiles", ()
    try:
        weights = tuple(map(float, words)) or _DEFAULTS[name]
        if len(weights) == len(_DEFAULTS[name]) and all(0 < weight < math.inf for weight in weights):
            return name, weights
    except (KeyError, ValueError):
        pass
    raise ColourError(
        f"unknown formula {formula!r}; use cmc:L:C, de76, de94, de94:textiles, de2000 or de2000:KL:KC:KH, "
        "with weights above zero"
    )


def formula_name(formula: str) -> str:
    """The one spelling of a formula: `CMC` gives `cmc:2:1`."""
    name, weights = _parse(formula)
    return name if weights == (1, 1, 1) else ":".join([name, *(f"{weight:g}" for weight in weights)])


def delta_e(standard: ArrayLike, batch: ArrayLike, formula: str) -> Array:
    """ΔE of Lab (..., 3) from Lab (..., 3). CMC and CIE94 are not symmetric: the standard comes first.

    `formula` is `de76`, `cmc:l:c`, `de94`, `de94:textiles`, `de2000` or `de2000:kL:kC:kH`.
    """
    L, C, H, rotation = _terms(standard, batch, formula)
    return np.sqrt(L**2 + C**2 + H**2 + rotation * C * H)


def weighted_differences(standard: ArrayLike, batch: ArrayLike, formula: str) -> Array:
    """The signed lightness, chroma and hue terms (..., 3) of a formula.

    Their squares add up to ΔE², except in CIEDE2000, which adds a rotation term for blues.
    """
    return join(*_terms(standard, batch, formula)[:3])


def _terms(standard: ArrayLike, batch: ArrayLike, formula: str) -> tuple[Array, Array, Array, Array | float]:
    name, weights = _parse(formula)
    if name == "de2000":
        return _ciede2000(triples(standard, "the standard's Lab"), triples(batch, "the batch's Lab"), *weights)
    d = differences(standard, batch)
    L, C, h = split(Lab_to_LCh(standard))
    if name == "de76":
        return d.dL, d.dC, d.dH, 0.0
    if name == "de94":
        return d.dL, d.dC / (1 + 0.045 * C), d.dH / (1 + 0.015 * C), 0.0
    if name == "de94:textiles":
        return d.dL / 2, d.dC / (1 + 0.048 * C), d.dH / (1 + 0.014 * C), 0.0
    S_L = np.where(L < 16, 0.511, 0.040975 * L / (1 + 0.01765 * np.abs(L)))
    S_C = 0.0638 * C / (1 + 0.0131 * C) + 0.638
    F = np.sqrt(C**4 / (C**4 + 1900))
    T = np.where((h >= 164) & (h <= 345), 0.56 + abs(0.2 * _cos(h + 168)), 0.36 + abs(0.4 * _cos(h + 35)))
    return d.dL / (weights[0] * S_L), d.dC / (weights[1] * S_C), d.dH / (S_C * (F * T + 1 - F)), 0.0


def _cos(degrees: Array) -> Array:
    return np.cos(np.radians(degrees))


def _ciede2000(standard: Array, batch: Array, kL: float, kC: float, kH: float) -> tuple[Array, Array, Array, Array]:
    def vividness(chroma: Array) -> Array:
        return np.sqrt(chroma**7 / (chroma**7 + 25.0**7))

    (L0, a0, b0), (L1, a1, b1) = split(standard), split(batch)
    stretch = 1.5 - vividness((np.hypot(a0, b0) + np.hypot(a1, b1)) / 2) / 2
    C0, C1 = np.hypot(stretch * a0, b0), np.hypot(stretch * a1, b1)
    h0, h1 = hue_angle(stretch * a0, b0), hue_angle(stretch * a1, b1)
    # Exactly opposite hues must not be pushed over 180 degrees by rounding.
    dh = np.where(abs(abs(h1 - h0) - 180) < 1e-10, h1 - h0, hue_step(h0, h1))
    h = np.where(C0 * C1 == 0, h0 + h1, (h0 + dh / 2) % 360)
    C, from_mid_grey = (C0 + C1) / 2, ((L0 + L1) / 2 - 50) ** 2
    T = 1 - 0.17 * _cos(h - 30) + 0.24 * _cos(2 * h) + 0.32 * _cos(3 * h + 6) - 0.20 * _cos(4 * h - 63)
    return (
        (L1 - L0) / (kL * (1 + 0.015 * from_mid_grey / np.sqrt(20 + from_mid_grey))),
        (C1 - C0) / (kC * (1 + 0.045 * C)),
        2 * np.sqrt(C0 * C1) * np.sin(np.radians(dh / 2)) / (kH * (1 + 0.015 * C * T)),
        -2 * vividness(C) * np.sin(np.radians(60 * np.exp(-(((h - 275) / 25) ** 2)))),
    )
