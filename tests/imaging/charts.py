"""Drawn colour charts, as an sRGB scanner would see them."""

import numpy as np

from acquire.colour import Lab_to_XYZ, LCh_to_Lab, XYZ_to_Lab
from tests import made

D50 = [96.422, 100, 82.521]
# sRGB's primaries, adapted to D50.
RGB_TO_XYZ = 100 * np.array([[0.4361, 0.3851, 0.1431], [0.2225, 0.7169, 0.0606], [0.0139, 0.0971, 0.7141]])
PITCH = 24


def rgb_of(lightness, chroma, hue):
    """On 0-255, moved into the scanner's range where it lies outside."""
    xyz = Lab_to_XYZ(LCh_to_Lab([lightness, chroma, hue]), D50)
    return 255 * np.clip(np.linalg.solve(RGB_TO_XYZ, xyz), 0.004, 0.95) ** (1 / 2.2)


def it8_patches():
    """RGB by id in reading order, laid out like IT8.7/2: hues at three lightnesses, scales, and greys."""
    chance = np.random.default_rng(0)
    scale_ends = [(55, 40, 220), (42, 60, 350), (82, 70, 90), (12, 0, 0), (38, 60, 35), (42, 45, 150), (20, 45, 295)]
    patches = {}
    for row, letter in enumerate("ABCDEFGHIJKL"):
        colours = [(lightness, 7 * step, 15 + 30 * row) for lightness in (20, 42, 67) for step in (1, 2, 3, 4)]
        depth = (row + 1) / 12
        colours += [(90 + depth * (lightness - 90), depth * chroma, hue) for lightness, chroma, hue in scale_ends]
        colours += chance.uniform([30, 5, 0], [80, 30, 360], (3, 3)).tolist()  # the maker's own columns
        for column, colour in enumerate(colours, start=1):
            patches[f"{letter}{column}"] = rgb_of(*colour)
    for step, lightness in enumerate(np.linspace(92, 6, 24)):
        patches[f"GS{step}"] = rgb_of(lightness, 0, 0)
    return patches


def it8_image(patches):
    colours = np.array(list(patches.values()))
    cells = np.full((18, 26, 3), 125.0)
    cells[2:14, 2:24] = colours[:264].reshape(12, 22, 3)
    cells[15:17, 1:25] = colours[264:]
    image = cells.repeat(PITCH, axis=0).repeat(PITCH, axis=1)
    noise = np.random.default_rng(0).normal(0, 1, image.shape)
    return (image + noise).round().clip(0, 255).astype(np.uint8)


def reference(names, colours):
    """A chart maker's file: Lab under D50 for each RGB."""
    lab = XYZ_to_Lab((np.array(list(colours)) / 255) ** 2.2 @ RGB_TO_XYZ.T, D50).round(2)
    rows = [[name, *values] for name, values in zip(names, lab, strict=True)]
    return made.cgats(["SAMPLE_ID", "LAB_L", "LAB_A", "LAB_B"], rows)
