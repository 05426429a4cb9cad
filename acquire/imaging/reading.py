"""From a scan to the RGB of what is on it."""

from collections.abc import Mapping
from dataclasses import dataclass

from acquire.imaging.average import Box, ImageError, Pixels, averages
from acquire.imaging.it8 import find_it8
from acquire.imaging.sketch import sketch
from acquire.imaging.stray import Surroundings
from acquire.imaging.swatches import find_swatches

SAMPLED_SHARE = 0.6


@dataclass(frozen=True, kw_only=True)
class Swatch:
    """`x` and `y` are the top left corner of the whole swatch before its turn by `angle`. RGB is on 0-1."""

    id: str
    x: int
    y: int
    width: int
    height: int
    R: float
    G: float
    B: float
    angle: float
    unevenness: float
    rejected: float
    clipped: float


def find(pixels: Pixels, gamma: float) -> dict[str, Box]:
    """An IT8 chart's patches by id, or else swatches by their number in reading order."""
    picture = sketch(pixels, gamma)
    found = find_it8(picture) or {str(number): box for number, box in enumerate(find_swatches(picture), start=1)}
    if not found:
        raise ImageError(
            "no swatches were found; they must be compact, and lie apart on a plain card that shows all round them"
        )
    return found


def read_boxes(
    pixels: Pixels, boxes: Mapping[str, Box], gamma: float, around: Surroundings | None = None
) -> list[Swatch]:
    swatches = []
    inner = [box.scaled(SAMPLED_SHARE) for box in boxes.values()]
    for (name, box), sampled, mean in zip(boxes.items(), inner, averages(pixels, inner, gamma), strict=True):
        light = around.removed(mean.light, sampled) if around else mean.light
        red, green, blue = (light ** (1 / gamma)).tolist()
        swatches.append(
            Swatch(
                id=name,
                x=round(box.x - box.width / 2),
                y=round(box.y - box.height / 2),
                width=round(box.width),
                height=round(box.height),
                R=red,
                G=green,
                B=blue,
                angle=float(box.angle),
                unevenness=mean.unevenness,
                rejected=mean.rejected,
                clipped=mean.clipped,
            )
        )
    return swatches
