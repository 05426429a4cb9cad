"""Writes a mapping as an ICC version 2 input profile, with one 16-bit look-up table to Lab."""

import struct
from collections.abc import Callable
from datetime import datetime

import numpy as np

from acquire.calibration.lut import nodes
from acquire.colour import Array

_NODES = 41
_CURVE_POINTS = 2048
_D50 = (0.9642, 1.0, 0.8249)


def _fixed(*values: float) -> bytes:
    return b"".join(struct.pack(">i", round(value * 65536)) for value in values)


def _words(values: Array) -> bytes:
    return np.clip(np.round(values), 0, 65535).astype(">u2").tobytes()


def _table(to_lab: Callable[[Array], Array], gamma: float) -> bytes:
    """The input curves space the nodes evenly in lightness. Version 2 stores L* = 100 as 0xFF00."""
    power = gamma / 2.4
    curve = _words(np.linspace(0, 1, _CURVE_POINTS) ** power * 65535)
    grid = _words((to_lab(nodes(_NODES, power)) + np.array([0, 128, 128])) * [652.8, 256, 256])
    sizes = struct.pack(">4B", 3, 3, _NODES, 0) + _fixed(*np.eye(3).ravel()) + struct.pack(">2H", _CURVE_POINTS, 2)
    return b"mft2\0\0\0\0" + sizes + curve * 3 + grid + _words(np.array([0, 65535])) * 3


def input_profile(to_lab: Callable[[Array], Array], gamma: float, description: str, made: datetime) -> bytes:
    """`to_lab` gives Lab under D50/2°. The profile's white is the perfect diffuser, so every rendering
    intent is absolute and nothing lighter than a chart's white is clipped."""
    text = description.encode("ascii", "replace") + b"\0"
    tags = {
        b"desc": b"desc\0\0\0\0" + struct.pack(">I", len(text)) + text + bytes(78),
        b"cprt": b"text\0\0\0\0No copyright\0",
        b"wtpt": b"XYZ \0\0\0\0" + _fixed(*_D50),
        b"A2B0": _table(to_lab, gamma),
    }
    # The colorimetric and saturation intents share the one table.
    names = [*tags, b"A2B1", b"A2B2"]
    start, body, places = 128 + 4 + 12 * len(names), b"", {}
    for name, content in tags.items():
        places[name] = struct.pack(">2I", start + len(body), len(content))
        body += content + bytes(-len(content) % 4)
    directory = struct.pack(">I", len(names)) + b"".join(name + places.get(name, places[b"A2B0"]) for name in names)
    header = struct.pack(">I4xI", start + len(body), 0x02400000) + b"scnrRGB Lab "
    header += struct.pack(">6H", *made.timetuple()[:6]) + b"acsp" + bytes(24) + struct.pack(">I", 3) + _fixed(*_D50)
    return header.ljust(128, b"\0") + directory + body
