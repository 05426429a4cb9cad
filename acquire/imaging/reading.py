"""From a scan to the RGB of what is on it."""

from collections.abc import Mapping
from typing import Any

from acquire.imaging.average import Box, ImageError, Pixels, averages
from acquire.imaging.it8 import find_it8
from acquire.imaging.sketch import sketch
from acquire.imaging.stray import Surroundings
from acquire.imaging.swatches import find_swatches

SAMPLED_SHARE = 0.6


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
) -> list[dict[str, Any]]:
    """`x` and `y` are the top left corner of the whole swatch before its turn by `angle`."""
    rows = []
    inner = [box.scaled(SAMPLED_SHARE) for box in boxes.values()]
    for (name, box), sampled, mean in zip(boxes.items(), inner, averages(pixels, inner, gamma), strict=True):
        light = around.removed(mean.light, sampled) if around else mean.light
        place = {"x": box.x - box.width / 2, "y": box.y - box.height / 2, "width": box.width, "height": box.height}
        rows.append(
            {
                "id": name,
                **{key: round(length) for key, length in place.items()},
                **dict(zip("RGB", (light ** (1 / gamma)).tolist(), strict=True)),
                "angle": float(box.angle),
                "unevenness": mean.unevenness,
                "rejected": mean.rejected,
                "clipped": mean.clipped,
            }
        )
    return rows
