"""Numbers and measuring conditions as people and their programs write them."""

import json
import math
import re
import struct
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquire.exchange.records import Record, Triple
from acquire.exchange.rule_words import rules_from_words

_SIGNS = str.maketrans({"\u2212": "-", "\u066b": ".", "\u200e": None, "\u200f": None, "\xa0": None})
_NOTHING = frozenset(("na", "n/a", "null", "none", "(none)"))
CONDITION_KEYS = ("geometry", "specular", "aperture", "uv", "instrument", "serial")
_NUMBERS_OF_A_COLOUR = 3
MOST_REFLECTANCE, LEAST_REFLECTANCE = 3.0, -0.05
_MOST_OVER_HALF_THE_BANDS = 1.3  # a fluorescent dye gives back more than white only in a part of the spectrum


class BadValue(ValueError):
    """One record cannot be read. The message is the reason; the reader adds the place."""


def is_blank(cell: str) -> bool:
    text = cell.strip()
    return not text.strip("-") or text.lower() in _NOTHING


def plain_digits(text: str) -> str:
    return text if text.isascii() else "".join(str(unicodedata.decimal(c, c)) for c in text)


def number(cell: str, what: str, *, comma: bool = False) -> float:
    """`comma` says that the decimal mark is a comma. The other mark is refused: it may group thousands."""
    text = cell.translate(_SIGNS if not comma else {**_SIGNS, 0x66B: ","}).strip().removesuffix("%")
    if ("." if comma else ",") in text:
        raise BadValue(f"{what} is {cell!r}, with another decimal mark than the rest; see --decimal")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or "_" in text:
        raise BadValue(f"{what} is {cell[:40]!r}, not a number" if text else f"{what} is empty")
    return value


def as_number(cell: str) -> float | None:
    """With either decimal mark. It is for weighing a layout; `number` reads a value."""
    try:
        value = float(cell.translate(_SIGNS).strip().removesuffix("%").replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) and "_" not in cell else None


def looks_measured(cells: Iterable[str]) -> bool:
    """Whether a row has enough numbers for a colour."""
    return sum(as_number(cell) is not None for cell in cells) >= _NUMBERS_OF_A_COLOUR


def numbers(cells: Sequence[str], names: Iterable[str], *, comma: bool = False) -> list[float]:
    joined = "\t".join(cells)
    if "_" not in joined and not (comma and "." in joined):
        try:
            values = _plain_numbers()(joined.replace(",", ".").split("\t") if comma else cells)
            if len(values) == len(cells):
                return values
        except ValueError:
            pass
    return [number(cell, name, comma=comma) for cell, name in zip(cells, names, strict=False)]


@cache
def _plain_numbers() -> Callable[[Sequence[str]], list[float]]:
    """It gives what `float` gives, several times as fast, and raises ValueError for all but finite numbers."""
    from pydantic import FiniteFloat, TypeAdapter

    return TypeAdapter(list[FiniteFloat]).validator.validate_python


def uses_decimal_comma(cells: Iterable[str]) -> bool:
    text = "\t".join(cells)
    return "," in text and len(re.findall(r"\d,\d", text)) > len(re.findall(r"\d\.\d", text))


@lru_cache(maxsize=64)
def _scaler(count: int, white: float) -> Callable[[Sequence[float]], NDArray[np.float64]]:
    """For one short list, this takes half the time of `np.array(values) / white`."""
    pack = struct.Struct(f"{count}d").pack
    divisor = np.array(white, np.float64)
    return lambda values: np.frombuffer(pack(*values)) / divisor


def reflectance(values: Sequence[float], white: float) -> NDArray[np.float64]:
    ordered = sorted(values)  # quicker than min and max, as a spectrum has long runs
    least, most = ordered[0], ordered[-1]
    if not LEAST_REFLECTANCE <= least / white <= most / white <= MOST_REFLECTANCE:
        extreme = most if LEAST_REFLECTANCE <= least / white <= MOST_REFLECTANCE else least
        raise BadValue(f"a reflectance of {extreme:g} is impossible where white is {white:g}")
    curve = _scaler(len(values), white)(values)
    if most > _MOST_OVER_HALF_THE_BANDS * white and np.median(curve) > _MOST_OVER_HALF_THE_BANDS:
        raise BadValue(
            f"it is far lighter than white, which is {white:g}, over half of its spectrum; "
            "see --reflectance-max, and --quantity if it is absorbance or K/S"
        )
    return curve


_CONDITION_WORDS = (
    ("specular", r"\bSCI\b(?!\+)|^included$|\b(RSIN|SPIN|specular included)\b", "included"),
    ("specular", r"(?<!\+)\bSCE\b|^excluded$|\b(RSEX|SPEX|specular excluded)\b", "excluded"),
    ("geometry", r"\bd[ie]?[/:]8", "d/8"),
    ("geometry", r"\b(45[ax]?[/:]0|0[/:]45)", "45/0"),
    ("uv", r"\bUV ?Inc|100% Full", "included"),
    ("uv", r"\bUV ?Cal", "calibrated"),
    ("uv", r"\bUV ?(Exc|400|cut)|\bM2(\b|_)|400 ?nm cut", "cut400"),
    ("uv", r"\bUV ?420", "cut420"),
    ("uv", r"\bUV ?460", "cut460"),
    ("uv", r"\bM0(\b|_)", "included"),
    ("uv", r"\bM1(\b|_)", "M1"),
    ("uv", r"\bM3(\b|_)", "M3"),
)


def conditions_in(text: str) -> dict[str, str]:
    """Geometry, specular, aperture and UV, in the drivers' words, from free text such as `%R LAV SCI UV Inc`."""
    text = " ".join(text.split())
    found = {key: value for key, pattern, value in _CONDITION_WORDS if re.search(pattern, text, re.IGNORECASE)}
    if aperture := re.search(r"\b(XL|L|M|S|US|XUS)AV\b", text.upper()):
        found["aperture"] = aperture[0]
    return found


def conditions_text(conditions: Mapping[str, str]) -> str:
    """The reverse of `conditions_in`, in Datacolor's words."""
    words = {"included": "SCI", "excluded": "SCE"}, {"included": "UV Inc", "calibrated": "UV Cal"}
    specular, uv = conditions.get("specular", ""), conditions.get("uv", "")
    parts = (
        conditions.get("aperture"),
        words[0].get(specular),
        conditions.get("geometry"),
        words[1].get(uv, uv.replace("cut", "UV ")),
    )
    return " ".join(filter(None, ("%R", *parts)))


def light_in(text: str) -> tuple[str | None, int | None]:
    """The illuminant and observer in text such as `D65/10 deg` or `light D50, viewing angle 2`."""
    illuminant = re.search(r"\b(D\d\d|F\d\d?|TL8[34]|CWF|LED-\w+)\b|(?:^|ILLUMINANT\W+)([ACE])\b", text, re.IGNORECASE)
    observer = re.search(
        r"(?:/|OBSERVER\W+|ObserverAngle=|viewing angle )(10|2)\b|\b(10|2) ?(?:deg|°)", text, re.IGNORECASE
    )
    return illuminant and (illuminant[1] or illuminant[2]), int(observer[1] or observer[2]) if observer else None


def written(numbers: NDArray[np.float64] | Sequence[float]) -> list[str]:
    return [f"{value:.12g}" for value in (numbers.tolist() if isinstance(numbers, np.ndarray) else numbers)]


def tolerance_rules(text: str) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if text.startswith(("formula ", "limit ")):
            return rules_from_words(text)
        if isinstance(rules := json.loads(text), dict):
            return rules
    raise BadValue("the tolerance rules are not a JSON object")


def extras(record: Record) -> dict[str, str]:
    """What a record knows that QTX and CxF have no place for, as text."""
    found = {"material": record.material, "lot": record.lot, "simulated": "true" if record.simulated else None}
    found["rgb"] = record.rgb and " ".join(written(record.rgb))
    found["rgb2"] = record.rgb2 and " ".join(written(record.rgb2))
    found["tolerance"] = json.dumps(record.tolerance) if record.tolerance else None
    return {key: text for key, text in found.items() if text}


def take_extras(record: Record, found: Mapping[str, str]) -> None:
    record.material, record.lot = found.get("material"), found.get("lot")
    record.simulated = found.get("simulated") == "true"
    if "tolerance" in found:
        record.tolerance = tolerance_rules(found["tolerance"])
    if "rgb" in found:
        record.rgb = _view(found["rgb"], "scanner RGB")
    if "rgb2" in found:
        if record.rgb is None:
            raise BadValue("it has the second view, but no scanner RGB for the first")
        record.rgb2 = _view(found["rgb2"], "the second view's RGB")


def _view(text: str, what: str) -> Triple:
    rgb = numbers(text.split(), repeat(what))
    if len(rgb) != 3 or not 0 <= min(rgb) <= max(rgb) <= 1:
        raise BadValue(f"{what} must be three numbers on 0-1")
    return rgb[0], rgb[1], rgb[2]
