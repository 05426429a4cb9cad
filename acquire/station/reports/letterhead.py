"""The lab's name and logo, as reports and certificates carry them."""

import io
import warnings
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from acquire.station.base.home import Station

_LARGEST_FILE = 20 << 20
_LARGEST_SIDES = (900, 300)


@dataclass(frozen=True)
class Letterhead:
    """`logo` is a PNG made from the lab's file, so nothing but a picture ever leaves the station's folder."""

    name: str
    logo: bytes | None
    warnings: list[str]


def letterhead(station: Station) -> Letterhead:
    """A logo that cannot be used is a warning."""
    lab = station.config.lab
    name = lab.name or station.config.station.name
    if not lab.logo:
        return Letterhead(name, None, [])
    try:
        return Letterhead(name, _logo(station.home, lab.logo), [])
    except (ValueError, OSError, RuntimeError) as error:
        return Letterhead(name, None, [f"the logo {lab.logo!r} is left out: {error}"])


def _logo(home: Path, name: str) -> bytes:
    path = (home / name).resolve()
    if not path.is_relative_to(home.resolve()):
        raise ValueError("it is not inside the station's folder")
    if not path.is_file():
        raise ValueError("there is no such file in the station's folder")
    status = path.stat()
    if status.st_size > _LARGEST_FILE:
        raise ValueError(f"it is larger than {_LARGEST_FILE >> 20} MiB")
    return _as_png(path, (status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=2)
def _as_png(path: Path, _version: tuple[int, int]) -> bytes:
    from PIL import Image, ImageOps

    try:
        with warnings.catch_warnings(action="error", category=Image.DecompressionBombWarning):
            opened = Image.open(path, formats=("PNG", "JPEG"))
        with opened:
            picture = ImageOps.exif_transpose(opened).convert("RGBA")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise ValueError("it is not a sound PNG or JPEG picture") from None
    picture.thumbnail(_LARGEST_SIDES)
    png = io.BytesIO()
    picture.save(png, "PNG")
    return png.getvalue()
