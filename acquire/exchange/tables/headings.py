"""What one heading says: a wavelength or a colour coordinate, and whose it is."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from acquire.colour import ColourError, illuminant_name
from acquire.exchange.tables import words
from acquire.exchange.values import plain_digits

LEAST_NM = 180
MOST_NM = 3300
_LONGEST = 80
_WAVELENGTH = re.compile(r"(?<![\d.,])(\d{3,4}(?:[.,]\d+)?)(?![\d])")
_TOKEN = re.compile(r"[^\W_]+\*?")
_SIGN_OF_DIFFERENCE = re.compile(r"[∆△▲▵⊿±?\ufffd] ?[LabCHXYZ](?![^\W_])")
_LIGHT_WITH_A_HYPHEN = re.compile(r"((?:\b|(?<=ms))(?:[AC]|D\d\d|TL8[34]|CWF|F\d\d?))-(10|2)$")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_CHANNEL = re.compile(r"(cie|cielab|lab|xyz|s?rgb|hunter)?([rgblaxyzch])(\*|star)?", re.IGNORECASE)
_CHANNEL_WORDS = {"red": "R", "green": "G", "blue": "B", "hue": "h", "chroma": "C", "lightness": "L", "hab": "h"}
_SPACES = {"cielab": "lab", "lab": "lab", "lch": "lab", "xyz": "xyz", "rgb": "rgb", "hunter": "hunter"}
_SAY_NOTHING = {"cie", "value", "mean", "avg", "average", "deg", "degree", "ab"}
_BESIDE_A_WAVELENGTH = {"nm", "wl", "wavelength", "λ", "x", "at", "band", "percent", "pct"}
_MODES = {"sci": "included", "spin": "included", "sce": "excluded", "spex": "excluded"}


@dataclass(frozen=True)
class Marks:
    """What tells one set of colour columns from another beside it."""

    owner: Literal["standard", "batch"] | None = None
    specular: str | None = None
    illuminant: str | None = None
    observer: int | None = None


@dataclass(frozen=True)
class Band:
    nm: float
    quantity: str | None
    in_percent: bool
    marks: Marks


@dataclass(frozen=True)
class Channel:
    """`letter` keeps its case. `space` is lab, hunter, xyz or rgb, where the heading says."""

    letter: str
    is_starred: bool
    space: str | None
    marks: Marks
    is_a_word: bool = False  # such as Red, which may as well be a sample's name


@lru_cache(maxsize=8192)
def meaning_of(heading: str) -> Band | Channel | None:
    if len(heading) > _LONGEST:
        return None
    text = plain_digits(unicodedata.normalize("NFKC", heading)).replace("∗", "*")
    return None if has_a_sign_of_difference(text) else _band(text) or _channel(text)


def has_a_sign_of_difference(heading: str) -> bool:
    """A triangle for Δ, or what is left of a Δ that was saved in a code page without it."""
    return bool(_SIGN_OF_DIFFERENCE.search(heading))


def light_named(text: str) -> str | None:
    with suppress(ColourError):
        return illuminant_name(text)
    return None


def key_with_its_delta(heading: str) -> str:
    """As `words.key`, which would drop a sign that stands for Δ."""
    return ("δ" if has_a_sign_of_difference(heading) else "") + words.key(heading)


def with_a_slash(text: str) -> str:
    """`A-10` and `TL84-10` become `A/10` and `TL84/10`."""
    return _LIGHT_WITH_A_HYPHEN.sub(r"\1/\2", text) if "-" in text else text


def _band(text: str) -> Band | None:
    found = _WAVELENGTH.findall(text)
    if len(found) != 1 or not LEAST_NM <= (nm := float(found[0].replace(",", "."))) <= MOST_NM or text[0] == "-":
        return None
    marks: Marks | None = Marks()
    quantity = None
    for token in _TOKEN.findall(re.sub("k/s", "ks", text.replace(found[0], " "), flags=re.IGNORECASE)):
        word = words.key(token)
        if word in _BESIDE_A_WAVELENGTH:
            continue
        if its := words.QUANTITY_OF.get(word) or words.QUANTITY_OF.get(word.removesuffix("nm")):
            quantity = its if quantity in (None, "reflectance") else quantity
        elif marks is None or (marks := _owned(marks, word)) is None:
            return None
    return Band(nm, quantity, "%" in text, marks) if marks else None


def _owned(marks: Marks, word: str) -> Marks | None:
    if word in _MODES:
        return replace(marks, specular=_MODES[word])
    if word in words.A_STANDARD:
        return replace(marks, owner="standard")
    return replace(marks, owner="batch") if word in words.A_BATCH else None


def _channel(text: str) -> Channel | None:
    """A letter in brackets, or after the channel's own, is a light: a*(A) is a* under illuminant A."""
    tokens = [_CHANNEL_WORDS.get(one.casefold(), one) for one in _TOKEN.findall(_BRACKETS.sub(" ", text))]
    matches = [(at, match) for at, token in enumerate(tokens) if (match := _CHANNEL.fullmatch(token))]
    if not matches or re.search("[/'′]", _BRACKETS.sub("", re.sub(r"/ ?(10|2)\b", "", text))):
        return None
    at, match = next((one for one in matches if one[1][3]), matches[0])
    if (match[1] or "").casefold() == "srgb":
        return None
    channel = Channel(match[2], bool(match[3]), _SPACES.get((match[1] or "").casefold()), Marks())
    is_cie = (match[1] or "").casefold() == "cie"
    others = tokens[:at] + tokens[at + 1 :] + _TOKEN.findall(" ".join(_BRACKETS.findall(text)))
    has_degrees = "°" in text or "deg" in text.casefold()
    for token in others:
        word = words.key(token)
        is_cie |= word == "cie"
        if marks := _marked(channel.marks, token, has_degrees):
            channel = replace(channel, marks=marks)
        elif word in words.AS_MEASURED and (channel.is_starred or channel.letter in "LabXYZ"):
            channel = replace(channel, marks=replace(channel.marks, owner="batch"))
        elif word == "h" and channel.letter in "Lab":
            channel = replace(channel, space="hunter")
        elif word in _SPACES:
            channel = replace(channel, space=channel.space if channel.space == "hunter" else _SPACES[word])
        elif word not in _SAY_NOTHING and word != "star":
            return None
    return replace(channel, is_starred=channel.is_starred or is_cie, is_a_word=words.key(text) in _CHANNEL_WORDS)


def _marked(marks: Marks, token: str, has_degrees: bool) -> Marks | None:
    word = words.key(token)
    if word.removesuffix("deg") in ("2", "10") and (marks.illuminant or has_degrees):
        return replace(marks, observer=int(word.removesuffix("deg")))
    if not marks.illuminant and word != "e" and (illuminant := light_named(token)):
        return replace(marks, illuminant=illuminant)
    return _owned(marks, word)
