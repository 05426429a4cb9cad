"""What the lines above a table say of it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from acquire.exchange.tables import words
from acquire.exchange.tables.headings import light_named, with_a_slash
from acquire.exchange.text import tidy
from acquire.exchange.values import light_in

_LONGEST_CELL = 300
_LONGEST_PHRASE = 3
_SHORTEST_TELLING_WORD = 5
_LIGHT = re.compile(r"\b(?:D(?:50|55|65|75)|TL8[34]|CWF|U3[05](?:00)?)\b|\bF\d\d?(?= ?/ ?(?:10|2)\b)", re.IGNORECASE)
# A retailer's own table of a lamp. Its name is passed on, so that Lab under it is refused and not taken for another's.
_OF_A_RETAILER = re.compile(r"\bms(?:TL8[34]|D65|A)\b")
_UNIT_OF_PERKIN_ELMER = re.compile(r"#GR ; nm ; (\S+)", re.IGNORECASE)
_LONE_LINES = 3
_LOT = re.compile(r"lot +(\S*\d\S*)", re.IGNORECASE)
_A_OR_C = re.compile(r"(?:\b(?i:illuminant|under|Lichtart)\W+([AC]|F\d\d?)\b|\b([AC]) ?/ ?(?:10|2)\b)")
_NO_COLOURS = {
    *words.SUMS,
    "deviation",
    "deviations",
    "differences",
    "deltas",
    "tolerances",
    "uncertainty",
    "errors",
} - {*("total", "totals", "sum", "count", "range", "cv", "sd", "delta", "tolerance", "difference")}
# Keys whose value says what was measured.
_OF_THE_QUANTITY = {*words.QUANTITY, "yunits", "ordinate", "ordinatetype", "photometricmode", "measuringmode", "units"}


@dataclass(frozen=True)
class Said:
    """`named` are its `key: value` lines, and `lone` the first few that are one cell.

    Its last line `is_no_colours` if it is just a word such as Deviation, and `hints_at_no_colours` if it has one.
    """

    text: str = ""
    illuminant: str | None = None
    observer: int | None = None
    specular: str | None = None
    quantity: str | None = None
    is_hunter: bool = False
    is_no_colours: bool = False
    hints_at_no_colours: bool = False
    named: tuple[tuple[str, str], ...] = ()
    lone: tuple[str, ...] = ()

    @property
    def standard(self) -> str | None:
        name = self.value_of((*words.SURE["standard"], *words.MAYBE_STANDARD))
        return None if name and words.key(name) in words.A_BATCH else name  # those two head columns

    @property
    def shade(self) -> str | None:
        """It may be a standard's name, or only describe the samples."""
        return self.value_of(words.SHADE)

    @property
    def lot(self) -> str | None:
        return self.value_of(words.SURE["lot"])

    def value_of(self, keys: Sequence[str]) -> str | None:
        return next((value for key, value in self.named if key in keys), None)


def said_in(rows: Sequence[Sequence[str]]) -> Said:
    lines = [[tidy(cell)[:_LONGEST_CELL] for cell in row if cell.strip()] for row in rows]
    lines = [line for line in lines if line]
    text = " ; ".join(map(_in_one_text, lines))
    named = tuple(pair for line in lines if (pair := _key_and_value(line)))
    lights = {light_named(one) for one in (*_LIGHT.findall(text), *map("".join, _A_OR_C.findall(text)))}
    lights |= {light_named(re.split(r"[/ ,]", value)[0]) for key, value in named if key in words.SURE["illuminant"]}
    lights |= {light_named(line[0]) for line in lines if len(line) == 1 and line[0].upper() != "E"}
    lights |= set(_OF_A_RETAILER.findall(text))
    lights.discard(None)
    modes = set(re.findall(r"\bSC[IE]\b", text))
    last = " ".join(lines[-1]) if lines else ""
    return Said(
        text=last,
        illuminant=lights.pop() if len(lights) == 1 else None,
        observer=_observer(text, named),
        specular={"SCI": "included", "SCE": "excluded"}[modes.pop()] if len(modes) == 1 else None,
        quantity=_quantity(text, named),
        is_hunter=bool(re.search(r"\bHunter[ _-]+(L\b|Lab\b)", text, re.IGNORECASE)) and "CIE" not in text.upper(),
        is_no_colours=words.key(last) in _NO_COLOURS,
        hints_at_no_colours=words.key(last) in words.SUMS or bool(_phrases(last) & _NO_COLOURS),
        named=named,
        lone=tuple(line[0] for line in lines if len(line) == 1)[:_LONE_LINES],
    )


def _in_one_text(line: list[str]) -> str:
    """`Ill/Obs: A-10` names a light, and so does `TL84-10` alone. `Lot: A-10` does not, nor need `A-10` alone."""
    text = " ".join(line)
    pair = _key_and_value(line)
    is_a_light = pair[0] in words.SURE["illuminant"] if pair else len(text) > len("F11-10")
    return with_a_slash(text) if is_a_light or text.startswith("D") else text


def _key_and_value(line: list[str]) -> tuple[str, str] | None:
    parts = line if len(line) == 2 else re.split(r"[:=：]", line[0], maxsplit=1) if len(line) == 1 else []
    if len(parts) == 1 and (lot := _LOT.fullmatch(parts[0])):
        return "lot", lot[1]
    return (words.key(parts[0]), parts[1].strip(' "')) if len(parts) == 2 and parts[1].strip() else None


def _observer(text: str, named: Sequence[tuple[str, str]]) -> int | None:
    for key, value in named:
        if key in words.SURE["observer"] and (match := re.match(r"(10|2)\b", value)):
            return int(match[1])
    # A bare "/10" may be part of a date.
    return light_in(re.sub(r"(?<![A-Z\d])\d+/\d+(/\d+)?", " ", text))[1]


def _phrases(text: str) -> set[str]:
    keys = [words.key(word) for word in re.findall(r"[^\W_]+", text)]
    return {"".join(keys[at : at + count]) for at in range(len(keys)) for count in range(1, _LONGEST_PHRASE + 1)}


def quantity_in(cell: str) -> str | None:
    """Of a unit or a value such as `%R`, `Abs` or `Transmittance (%)`."""
    return words.QUANTITY_OF.get(words.key(cell).removesuffix("percent").removesuffix("au"))


def quantity_of_a_mode(cell: str) -> str | None:
    """A mode's code may be explained after it, as in `TTRAN - Total Transmission`."""
    return quantity_in(cell) or quantity_in(cell.partition(" - ")[0])


def _quantity(text: str, named: Sequence[tuple[str, str]]) -> str | None:
    for key, value in named:
        if key in _OF_THE_QUANTITY and (quantity := quantity_in(value)):
            return quantity
    if (unit := _UNIT_OF_PERKIN_ELMER.search(text)) and (quantity := quantity_in(unit[1])):
        return quantity
    telling = {one for one in _phrases(text) if len(one) >= _SHORTEST_TELLING_WORD or not one.isascii()}
    found = {words.QUANTITY_OF[one] for one in telling - {"spectral", "spectrum", "value"} if one in words.QUANTITY_OF}
    found -= {"light"}
    return found.pop() if len(found) == 1 else None
