"""Lighting gel on the scanner's glass: its colour, its fading and its blemishes."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.simulated.fabrics import Curve, band

_CLEAR_FILM = 0.91  # what the two surfaces let through
_INTERREFLECTION = 0.08  # the share of the cloth's light that the sheet sends back to it
# Invented dyes, as natural absorbances.
_YELLOW_DYE = band(428, 48, 30)
_BLUE_DYE = band(655, 62, 45)
PALE_GREEN = _CLEAR_FILM * np.exp(-1.45 * _YELLOW_DYE - 0.62 * _BLUE_DYE)
_CHANNEL_NM = np.array([610.0, 545.0, 455.0])
_GAP_AT_THE_RIM_NM = 900.0
_RING_STRENGTH = 0.1
_DUST_LIGHT = 0.35
_EDGE_LIGHT = 0.04


class Piece(NamedTuple):
    """In mm from the top left corner of the glass."""

    x: float
    y: float
    width: float
    height: float


class Spot(NamedTuple):
    x: float
    y: float
    radius: float


@dataclass(frozen=True)
class Gel:
    """`transmittance` is for one passage. Newton's `rings` form where the sheet touches the glass."""

    pieces: list[Piece]
    transmittance: Curve = field(default_factory=PALE_GREEN.copy)
    rings: list[Spot] = field(default_factory=list)
    dust: list[Spot] = field(default_factory=list)

    def over(self, reflectance: Curve) -> Curve:
        """Light crosses the sheet twice, and goes back and forth between it and the cloth."""
        return self.transmittance**2 * reflectance / (1 - _INTERREFLECTION * reflectance)

    def cover(self, shape: tuple[int, int], per_mm: float) -> NDArray[np.bool_]:
        covered = np.zeros(shape, bool)
        for piece in self.pieces:
            covered[_pixels(piece, per_mm)] = True
        return covered

    def blemish(self, light: NDArray[np.float32], covered: NDArray[np.bool_], per_mm: float) -> None:
        """Draws the rings, the dust and the glint of the cut edges into `light`."""
        for ring in self.rings:
            where, reach = _around(ring, light, per_mm)
            gap_nm = _GAP_AT_THE_RIM_NM * reach[..., None] ** 2
            strength = _RING_STRENGTH * np.clip(1 - reach**2, 0, 1) * covered[where]
            light[where] *= 1 + strength[..., None] * np.cos(4 * np.pi * gap_nm / _CHANNEL_NM)
        for speck in self.dust:
            where, reach = _around(speck, light, per_mm)
            light[where][(reach <= 1) & covered[where]] = _DUST_LIGHT
        for piece in self.pieces:
            area = light[_pixels(piece, per_mm)]
            area[:1] += _EDGE_LIGHT
            area[-1:] += _EDGE_LIGHT


def faded(transmittance: Curve, share: float) -> Curve:
    """With that share of its yellow dye bleached, and half as much of the rest. So its shape changes too."""
    absorbance = -np.log(np.clip(transmittance / _CLEAR_FILM, 1e-6, None))
    lost = share * (1 + band(440, 200, 50)) / 2
    return _CLEAR_FILM * np.exp(-absorbance * (1 - lost))


def _pixels(piece: Piece, per_mm: float) -> tuple[slice, slice]:
    def span(start: float, length: float) -> slice:
        return slice(max(round(start * per_mm), 0), max(round((start + length) * per_mm), 0))

    return span(piece.y, piece.height), span(piece.x, piece.width)


def _around(spot: Spot, light: NDArray[np.float32], per_mm: float) -> tuple[tuple[slice, slice], Curve]:
    """The pixels about a spot, and their distance from it in radii."""
    rows, columns = _pixels(Piece(spot.x - spot.radius, spot.y - spot.radius, 2 * spot.radius, 2 * spot.radius), per_mm)
    y = (np.arange(light.shape[0])[rows] + 0.5) / per_mm - spot.y
    x = (np.arange(light.shape[1])[columns] + 0.5) / per_mm - spot.x
    return (rows, columns), np.hypot(y[:, None], x) / spot.radius
