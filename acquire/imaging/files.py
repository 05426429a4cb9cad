"""Reads TIFF, PNG and JPEG scans with all their bits."""

import logging
import warnings
from pathlib import Path

import numpy as np

from acquire.imaging.average import ImageError, Pixels

MOST_PIXELS = 100_000_000
_LARGEST_FILE = 1 << 30
_SMALLEST_SIDE = 32
logging.getLogger("tifffile").setLevel(logging.CRITICAL)


def read_image(path: Path) -> tuple[Pixels, float | None]:
    """RGB (rows, columns, 3) as uint8 or uint16, and the resolution in dpi if the file states one."""
    if path.exists() and not path.is_file():
        raise ImageError(f"{path}: not a file")
    if path.stat().st_size > _LARGEST_FILE:
        raise ImageError(f"{path}: larger than the limit of 1 GiB")
    with path.open("rb") as file:
        start = file.read(32)
    if not start.startswith((b"II", b"MM", b"\x89PNG", b"\xff\xd8")):
        raise ImageError(f"{path}: not a TIFF, PNG or JPEG image")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pixels, dpi = _tiff(path) if start[:2] in (b"II", b"MM") else _png_or_jpeg(path, start)
        thinned = pixels[:: max(1, len(pixels) // 300), :: max(1, pixels.shape[1] // 300)]
        _require(bool((thinned != thinned[..., :1]).any()), "it is greyscale or blank; scan in colour")
    except ImageError as error:
        raise ImageError(f"{path}: {error}") from None
    except Exception as error:  # each decoder has errors of its own
        raise ImageError(f"{path}: the image is truncated or damaged ({str(error)[:80]})") from error
    return np.ascontiguousarray(pixels), dpi if dpi and 25 <= dpi <= 10_000 else None


def _require(condition: bool, otherwise: str) -> None:
    if not condition:
        raise ImageError(otherwise)


def _check_size(columns: int, rows: int) -> None:
    _require(columns * rows <= MOST_PIXELS, f"{columns} × {rows} pixels is over the limit of 100 megapixels")
    _require(min(columns, rows) >= _SMALLEST_SIDE, f"{columns} × {rows} pixels is too small to be a scan")


def _tiff(path: Path) -> tuple[Pixels, float | None]:
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages.first
        _check_size(page.imagewidth, page.imagelength)
        _require(page.samplesperpixel >= 3, "it is greyscale or has a palette; scan in colour")
        is_rgb = page.photometric == 2 or (page.photometric == 6 and page.compression == 7)  # JPEG decodes to RGB
        _require(is_rgb and page.samplesperpixel <= 4 and page.imagedepth == 1, "it is not RGB; scan in RGB colour")
        _require(page.bitspersample in (8, 16) and page.sampleformat == 1, "it must have 8 or 16 bits a channel")
        ends = [start + count for start, count in zip(page.dataoffsets, page.databytecounts, strict=True)]
        _require(all(page.databytecounts) and max(ends) <= path.stat().st_size, "the image is truncated")
        pixels = page.asarray()
        dpi = page.get_resolution(unit="inch")[0] if page.resolutionunit in (2, 3) else None
    return (np.moveaxis(pixels, 0, -1) if page.planarconfig == 2 else pixels)[..., :3], dpi


def _png_or_jpeg(path: Path, start: bytes) -> tuple[Pixels, float | None]:
    # The plugins themselves, since Image.open would apply a size limit of its own before ours.
    from PIL import ImageOps, JpegImagePlugin, PngImagePlugin

    is_png = start.startswith(b"\x89PNG")
    with (PngImagePlugin.PngImageFile if is_png else JpegImagePlugin.JpegImageFile)(path) as image:
        _check_size(*image.size)
        grey = image.mode not in ("RGB", "RGBA", "P", "CMYK") or (is_png and start[25] in (0, 4))
        _require(not grey, "it is greyscale; scan in colour")
        _require(image.mode != "CMYK", "it is not RGB; scan in RGB colour")
        dpi = float(image.info.get("dpi", (0,))[0])
        if is_png and start[24] == 16:  # Pillow would cut it to 8 bits
            import imagecodecs

            return imagecodecs.png_decode(path.read_bytes())[..., :3], dpi
        return np.asarray(ImageOps.exif_transpose(image).convert("RGB")), dpi
