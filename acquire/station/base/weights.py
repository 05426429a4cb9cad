"""ASTM E308 weights, kept in the user's cache so that a command need not spend a second loading CIE tables."""

import os
import zipfile
from contextlib import suppress
from functools import cache, lru_cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

from acquire.colour import Array, XYZ_to_Lab, illuminant_name, spectrum_to_XYZ
from acquire.station.base.disk import replacing


@cache
def _edition() -> str:
    return f"weights-{version('shadelab')}-{version('colour-science')}"


@lru_cache(maxsize=256)
def weights(start_nm: int, step_nm: int, bands: int, illuminant: str, observer: int) -> Array:
    """(bands, 3). A cached file that is missing, damaged or cannot be written only costs time."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "shadelab" / _edition()
    path = folder / f"{illuminant_name(illuminant)}-{observer}-{start_nm}-{step_nm}-{bands}.npz"
    with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile), np.load(path) as archive:
        return np.asarray(archive["weights"])
    table = spectrum_to_XYZ(
        np.eye(bands), start_nm + step_nm * np.arange(bands), illuminant=illuminant, observer=observer
    )
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez(file, weights=table)
    return table


def lab_of_curves(curves: Array, start_nm: int, step_nm: int, illuminant: str, observer: int) -> Array:
    """As `spectrum_to_Lab`."""
    table = weights(start_nm, step_nm, curves.shape[-1], illuminant, observer)
    return XYZ_to_Lab(curves @ table, np.ones(len(table)) @ table)
