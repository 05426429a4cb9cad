"""A picture of what was sampled."""

from collections.abc import Sequence

import cv2
import numpy as np

from acquire.imaging.average import Box, Pixels, to_light

_LONG_SIDE = 1000


def overlay(
    pixels: Pixels,
    gamma: float,
    boxes: Sequence[Box],
    labels: Sequence[str],
    *,
    suffix: str = ".jpg",
    caption: str = "",
) -> bytes:
    """A JPEG or PNG with each sampled area outlined in black and white, which shows on any colour."""
    scale = min(_LONG_SIDE / max(pixels.shape[:2]), 2)
    small = cv2.resize(pixels, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    picture = np.ascontiguousarray((to_light(small, gamma / 2.2) * 255).astype(np.uint8)[..., ::-1])
    for ink, thickness in (((0, 0, 0), 3), ((255, 255, 255), 1)):
        for box in boxes:
            corners = np.round(box.corners() * scale).astype(np.int32)
            cv2.polylines(picture, [corners], True, ink, thickness, cv2.LINE_AA)
    texts = [
        (label, box.x * scale, box.y * scale, min(0.6, box.width * scale / 70))
        for box, label in zip(boxes, labels, strict=True)
    ]
    for text, x, y, size in [*texts, (caption, picture.shape[1] / 2, picture.shape[0] - 14, 0.6)]:
        if text:
            (width, height), _ = cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, size, 1)
            left, bottom = round(x - width / 2), round(y + height / 2)
            cv2.rectangle(picture, (left - 2, bottom - height - 1), (left + width + 1, bottom + 2), (0, 0, 0), -1)
            cv2.putText(picture, text, (left, bottom), cv2.FONT_HERSHEY_SIMPLEX, size, (255, 255, 255), 1, cv2.LINE_AA)
    return bytes(cv2.imencode(suffix, picture)[1])
