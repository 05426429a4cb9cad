"""The lab's logo. Only its pixels are kept, under a name of our own making."""

import hashlib
import io
import re
from pathlib import Path
from typing import BinaryIO

from PIL import Image, ImageOps

from acquire.station.base.disk import write_whole
from acquire.station.base.failures import NotFound, Refused
from acquire.station.base.home import Station
from acquire.station.service.backups import LOGO_FOLDER
from acquire.station.service.service import Service
from acquire.station.service.settings import changing
from acquire.station.service.settings.file import Data

LARGEST_MIB = 5
_MOST_PIXELS = 25_000_000
_LONGEST_SIDE = 1200
_UPLOADED = re.compile(rf"{LOGO_FOLDER}/[0-9a-f]{{16}}\.png")
_SIXTEEN_TO_EIGHT_BITS = 1 / 256


def set_logo(service: Service, station: Station, upload: BinaryIO) -> changing.Saved:
    picture = _as_png(upload)
    if (station.home / LOGO_FOLDER).is_symlink():
        raise Refused({"logo": "the station's logo folder is a link to another place, so nothing is stored there"})
    name = f"{LOGO_FOLDER}/{hashlib.sha256(picture).hexdigest()[:16]}.png"

    def edit(data: Data) -> None:
        write_whole(station.home / name, picture)
        data.setdefault("lab", {})["logo"] = name

    try:
        return changing.save(service, station, edit)
    finally:
        _remove_unused(service, station)


def remove_logo(service: Service, station: Station) -> changing.Saved:
    saved = changing.save(service, station, lambda data: data.get("lab", {}).pop("logo", None))
    _remove_unused(service, station)
    return saved


def is_uploaded(station: Station) -> bool:
    """A logo that was named by hand could be any file, so it is never sent to a browser."""
    name = station.config.lab.logo
    return bool(_UPLOADED.fullmatch(name)) and _is_own_file(station, name)


def uploaded(station: Station) -> Path:
    if not is_uploaded(station):
        raise NotFound("no logo has been uploaded")
    return station.home / station.config.lab.logo


def _is_own_file(station: Station, name: str) -> bool:
    path = station.home.resolve() / name
    return path.is_file() and path.resolve() == path


def _remove_unused(service: Service, station: Station) -> None:
    with service.changing_settings:
        for path in (station.home / LOGO_FOLDER).glob("*.png"):
            name = f"{LOGO_FOLDER}/{path.name}"
            if name != station.config.lab.logo and _UPLOADED.fullmatch(name) and _is_own_file(station, name):
                path.unlink()


def _as_png(upload: BinaryIO) -> bytes:
    largest = LARGEST_MIB << 20
    raw = upload.read(largest + 1)
    if len(raw) > largest:
        raise Refused({"logo": f"the file is larger than {LARGEST_MIB} MiB; choose a smaller one"})
    too_large = Refused({"logo": "the picture has too many pixels; choose a smaller one"})
    try:
        with Image.open(io.BytesIO(raw), formats=["PNG", "JPEG"]) as opened:
            if opened.width * opened.height > _MOST_PIXELS:
                raise too_large
            picture = ImageOps.exif_transpose(opened)
            if picture.mode.startswith("I"):  # 16-bit grey, which `convert` would clip to white
                picture = picture.point(lambda level: level * _SIXTEEN_TO_EIGHT_BITS)
            picture = picture.convert("RGBA")
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, ValueError, SyntaxError):
        raise Refused({"logo": "that is not a whole PNG or JPEG picture; choose another file"}) from None
    picture.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
    picture.info.clear()
    encoded = io.BytesIO()
    picture.save(encoded, "PNG")
    return encoded.getvalue()
