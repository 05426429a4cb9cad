"""Works out what each column of a table means from its heading."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from acquire.exchange.text import tidy
from acquire.exchange.values import BadValue, plain_digits

# Headings without case, blanks and punctuation. Where a table has several, the first listed wins.
_TEXT = {
    "name": ("id", "sampleid", "sample", "samplename", "dataname", "name"),
    "material": ("material",),
    "standard": ("standard",),
    "role": ("role",),
    "lot": ("lot",),
    "measured_at": ("measuredat", "timestamp", "datetime", "date"),
    "illuminant": ("illuminant",),
    "observer": ("observer",),
    "geometry": ("geometry",),
    "specular": ("specular", "specularcomponent"),
    "aperture": ("aperture", "measurementarea"),
    "uv": ("uv", "uvsetting"),
    "instrument": ("instrument", "instrumentname"),
    "serial": ("serial", "serialno"),
    "simulated": ("simulated",),
    "formula": ("toleranceformula",),
    "limit": ("tolerancelimit",),
    "rules": ("tolerancerules",),
    "full_scale": ("fullscale",),
}
_BAND = re.compile(r"(?:r|%r|nm|spec|spectral|spectralnm|refl|reflectance)?(\d{3,4})(?:[.,]0+)?(?:nm)?%?")
_CHANNEL = re.compile(r"(?:(?:rgb|lab|xyz|cie)[ _-]?)?([rgblaxyz])\*?(?: ?\((\w[\w-]*)\))?", re.IGNORECASE)
# R2, R_2, RGB_R2 or RGB2_R.
_NUMBERED_CHANNEL = re.compile(r"(?:rgb[ _-]?)?([rgbla])\*?[ _-]?([123])|rgb([123])[ _-]?([rgb])", re.IGNORECASE)
SECOND_VIEW = ("R2", "G2", "B2")


@dataclass
class Columns:
    """Positions of the columns. `bands` maps wavelength to position; `triples` has `rgb`, `rgb2`, `lab`, `xyz`.

    `has_numbered_scans` means that R2, G2 and B2 are one of a series of repeats, and so are notes.
    """

    headings: list[str]
    text: dict[str, int] = field(default_factory=dict)
    triples: dict[str, tuple[int, ...]] = field(default_factory=dict)
    bands: dict[int, int] = field(default_factory=dict)
    notes: dict[str, int] = field(default_factory=dict)
    illuminant: str | None = None
    has_numbered_scans: bool = False

    @property
    def has_colour(self) -> bool:
        return bool(self.triples or self.bands)


def _key(heading: str) -> str:
    return re.sub(r"[\s_()\[\]-]|\.$", "", plain_digits(heading).casefold())


def find_columns(cells: Sequence[str]) -> Columns:
    """Raises BadValue for a header that is one, but cannot be used."""
    columns = Columns([tidy(cell) for cell in cells])
    keys = [_key(heading) for heading in columns.headings]
    _find_bands(columns, keys)
    _find_triples(columns)
    _find_second_view(columns)
    if columns.triples and {"nm", "wavelength"} & set(keys):
        raise BadValue("its rows are wavelengths, not samples; put one sample in each row")
    for meaning, names in _TEXT.items():
        if name := next((name for name in names if name in keys), None):
            if keys.count(name) > 1 and columns.has_colour:
                raise BadValue(f"the column {name!r} stands twice")
            columns.text[meaning] = keys.index(name)
    used = {*columns.text.values(), *columns.bands.values(), *sum(columns.triples.values(), ())}
    for position, heading in enumerate(columns.headings):
        if position not in used:
            unique = heading and heading not in columns.notes
            columns.notes[heading if unique else f"{heading} (column {position + 1})".strip()] = position
    return columns


def _find_bands(columns: Columns, keys: list[str]) -> None:
    found = [
        (int(match[1]), position)
        for position, key in enumerate(keys)
        if (match := _BAND.fullmatch(key)) and 200 <= int(match[1]) <= 1100
    ]
    if len(found) < 3:
        return
    found.sort()
    step = min(after - before for (before, _), (after, _) in pairwise(found))
    for (before, _), (after, _) in pairwise(found):
        if before == after:
            raise BadValue(f"the column for {after} nm stands twice")
        if step and after - before != step:
            raise BadValue(f"the wavelengths go by {step} nm, but jump from {before} to {after}")
    columns.bands = dict(found)


def _find_triples(columns: Columns) -> None:
    matches = [_CHANNEL.fullmatch(heading) for heading in columns.headings]
    free = {position: match[1] for position, match in enumerate(matches) if match}

    def take(kind: str, positions: Sequence[int]) -> None:
        columns.triples[kind] = tuple(positions)
        for position in positions:
            del free[position]
        if kind != "rgb" and (match := matches[positions[0]]) and match[2]:
            columns.illuminant = columns.illuminant or match[2]

    # Neighbours come first, since they tell B from b when a file has not kept the case.
    for kind in ("rgb", "lab", "xyz"):
        for start in sorted(free):
            if "".join(free.get(start + offset, "?") for offset in range(3)).lower() == kind:
                take(kind, range(start, start + 3))
                break
    for kind, letters in (("rgb", "RGB"), ("lab", "Lab"), ("xyz", "XYZ")):
        choices = [_positions(free, letter) for letter in letters]
        if kind in columns.triples:
            if kind == "rgb" and all(choices):
                raise BadValue("the columns R, G and B stand twice")
        elif all(len(choice) == 1 for choice in choices):
            take(kind, [choice[0] for choice in choices])
        elif all(choices):
            raise BadValue(f"it is unclear which columns are {', '.join(letters)}; put them side by side")
        elif kind != "xyz" and sum(map(bool, choices)) == 2:
            raise BadValue(f"the column {letters[choices.index([])]} is missing beside the other two")


def _find_second_view(columns: Columns) -> None:
    """One such heading alone is something else, as R2 is beside a regression, and so is the b2 after L2 and a2."""
    names = [_numbered_channel(heading) for heading in columns.headings]
    for start in range(len(names)):
        if names[start : start + 3] == ["L2", "A2", "B2"]:
            names[start + 2] = ""
    found = [[at for at, name in enumerate(names) if name == wanted] for wanted in SECOND_VIEW]
    if sum(map(bool, found)) < 2:
        return
    if {"R1", "G1"} <= set(names) or {"R3", "G3"} <= set(names):
        columns.has_numbered_scans = True
        return
    for name, positions in zip(SECOND_VIEW, found, strict=True):
        if not positions and "rgb" in columns.triples:
            raise BadValue(f"the column {name} is missing beside the other two of the second view")
        if len(positions) > 1:
            raise BadValue(f"the column {name} stands twice")
    if all(found):
        columns.triples["rgb2"] = tuple(positions[0] for positions in found)


def _numbered_channel(heading: str) -> str:
    match = _NUMBERED_CHANNEL.fullmatch(plain_digits(heading))
    return f"{match[1] or match[4]}{match[2] or match[3]}".upper() if match else ""


def _positions(free: dict[int, str], letter: str) -> list[int]:
    exact = [position for position, found in free.items() if found == letter]
    return exact or [position for position, found in free.items() if found.lower() == letter.lower()]
