"""A lamp's spectrum, from two columns of wavelength and power or from Argyll's .sp."""

import re
from pathlib import Path

import numpy as np

from acquire.colour import ColourError, Lamp
from acquire.exchange import cgats, values
from acquire.exchange.records import FileError
from acquire.exchange.text import TextFile
from acquire.exchange.values import BadValue

_LARGEST = 1 << 20


def read_lamp(path: Path) -> Lamp:
    if path.stat().st_size > _LARGEST:
        raise FileError(f"{path}: larger than 1 MiB, so no lamp spectrum")
    lines = list(enumerate(TextFile(path, str(path), None).lines(), start=1))
    rest = iter(lines)
    try:
        if header := cgats.read_header(rest):
            cells = dict(zip(header.fields, cgats.tokens(next(rest, (0, ""))[1]), strict=False))
            bands = {name: cell for name, cell in cells.items() if name.startswith("SPEC_")}
            first, last = (values.number(header.text(key), key) for key in ("SPECTRAL_START_NM", "SPECTRAL_END_NM"))
            return Lamp(path.stem, np.linspace(first, last, len(bands)), values.numbers(list(bands.values()), bands))
        points = sorted(_point(number, line) for number, line in lines if re.match(r'[\s"]*\d{3}', line))
        if len(points) < 2 or len({nm for nm, _ in points}) < len(points):
            raise BadValue("each line must give a wavelength in nm, then the power there")
        return Lamp(path.stem, [nm for nm, _ in points], [power for _, power in points])
    except (BadValue, ColourError) as error:
        raise FileError(f"{path}: {error}") from None


def _point(number: int, line: str) -> list[float]:
    text = line.replace('"', "").strip(" \t\r\n;,")
    cells = re.split(r"\s*[;\t|]\s*|,? +", text) if re.search(r"[;\t| ]", text) else text.split(",")
    if len(cells) != 2:
        raise BadValue(f"line {number} has {len(cells)} values; it needs a wavelength and a power")
    return values.numbers(
        cells, (f"line {number}: the wavelength", f"line {number}: the power"), comma="," in "".join(cells)
    )
