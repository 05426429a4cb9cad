"""Finds a header's colour columns: RGB, and each set of wavelengths or coordinates."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from acquire.exchange.tables import words
from acquire.exchange.tables.headings import Band, Channel, Marks, key_with_its_delta, meaning_of
from acquire.exchange.text import tidy
from acquire.exchange.values import BadValue, plain_digits

SECOND_VIEW = ("R2", "G2", "B2")
# What --column calls each colour column.
COLOUR_FIELDS = {"rgb": ("R", "G", "B"), "rgb2": SECOND_VIEW, "lab": ("L", "a", "b"), "xyz": ("X", "Y", "Z")}
SPECTRUM = "spectrum"
HUNTER = "its L, a, b are Hunter's, which are not CIELAB; export L*, a*, b*, or XYZ, or the spectrum"
DIFFERENCES = "it holds differences from a standard, not colours; export L*, a*, b* or the spectrum too"
_OF_DIFFERENCES = [{f"{mark}{letter}" for letter in "lab"} for mark in ("d", "δ", "delta", "cied")]
_FEWEST_BANDS = 3
_FEWEST_UNEVEN_BANDS = 12
# R2, R_2, RGB_R2 or RGB2_R.
_NUMBERED_CHANNEL = re.compile(r"(?:rgb[ _-]?)?([rgbla])\*?[ _-]?([123])|rgb([123])[ _-]?([rgb])", re.IGNORECASE)
_LETTERS = {"rgb": "RGB", "lab": "Lab", "xyz": "XYZ", "lch": "LCh", "yxy": "Yxy"}
_SPACE_OF = {"rgb": "rgb", "lab": "lab", "lch": "lab", "xyz": "xyz", "yxy": "xyz"}

Triple = tuple[int, ...]


class Unclear(BadValue):
    """Two sets of columns have the same headings. A row above them may tell them apart."""


@dataclass(frozen=True)
class Coordinates:
    """`kind` is lab, lch, xyz or yxy. `is_surely_cie` is false for a bare L, a, b, which Hunter's may be."""

    kind: str
    positions: Triple
    marks: Marks
    is_surely_cie: bool = True


@dataclass(frozen=True)
class Bands:
    """`positions` are by wavelength, rising. `quantity` is None where the headings do not say."""

    positions: dict[float, int]
    quantity: str | None
    in_percent: bool
    marks: Marks


@dataclass
class Columns:
    """`has_numbered_scans` means that R2, G2 and B2 are one of a series of repeats, and so are notes."""

    headings: list[str]
    rgb: Triple | None = None
    rgb2: Triple | None = None
    coordinates: list[Coordinates] = field(default_factory=list)
    bands: list[Bands] = field(default_factory=list)
    has_numbered_scans: bool = False

    @property
    def positions(self) -> list[int]:
        of_bands = [at for one in self.bands for at in one.positions.values()]
        of_coordinates = [at for one in self.coordinates for at in one.positions]
        return sorted({*of_bands, *of_coordinates, *(self.rgb or ()), *(self.rgb2 or ())})

    @property
    def marks(self) -> set[Marks]:
        return {one.marks for one in self.coordinates} | {one.marks for one in self.bands}

    @property
    def has_colour(self) -> bool:
        return bool(self.rgb or self.rgb2 or self.coordinates or self.bands)


def find_columns(cells: Sequence[str], chosen: Mapping[str, int | None] | None = None) -> Columns:
    """`chosen` are the user's, by field. Raises BadValue for a header that is one, but cannot be used."""
    chosen = chosen or {}
    columns = Columns([tidy(cell) for cell in cells])
    taken = set(chosen.values())
    meanings = {at: meaning_of(heading) for at, heading in enumerate(columns.headings) if heading and at not in taken}
    settled = _take_chosen(columns, chosen)
    channels = {at: one for at, one in meanings.items() if isinstance(one, Channel)}
    if SPECTRUM not in chosen:
        _find_bands(columns, {at: one for at, one in meanings.items() if isinstance(one, Band)}, bool(channels))
    _find_triples(columns, channels, settled)
    if "rgb2" not in settled:
        _find_second_view(columns)
    if not columns.has_colour and _has_differences(columns.headings):
        raise BadValue(DIFFERENCES)
    return columns


def _has_differences(headings: list[str]) -> bool:
    keys = set(map(key_with_its_delta, headings))
    return any(one <= keys for one in _OF_DIFFERENCES)


def _take_chosen(columns: Columns, chosen: Mapping[str, int | None]) -> set[str]:
    """Returns the kinds that need no search. Of a triple, those that were not chosen go by their own names."""
    settled = set()
    for kind, fields in COLOUR_FIELDS.items():
        if not chosen.keys() & set(fields):
            continue
        settled.add(kind)
        if any(chosen.get(name, 0) is None for name in fields):
            continue
        if missing := [name for name in fields if name not in chosen and columns.headings.count(name) != 1]:
            raise BadValue(f"say which column is {missing[0]} too, with --column {missing[0]}=HEADING")
        positions = tuple(
            at if (at := chosen.get(name)) is not None else columns.headings.index(name) for name in fields
        )
        if kind in ("rgb", "rgb2"):
            setattr(columns, kind, positions)
        else:
            first = meaning_of(columns.headings[positions[0]])
            marks = replace(first.marks, owner=None) if first else Marks()
            columns.coordinates.append(Coordinates(kind, positions, marks))
    return settled


def _find_bands(columns: Columns, found: dict[int, Band], has_channels: bool) -> None:
    groups: dict[tuple[str | None, Marks], list[tuple[float, int]]] = defaultdict(list)
    for at, band in found.items():
        groups[None if band.quantity == "reflectance" else band.quantity, band.marks].append((band.nm, at))
    for (quantity, marks), group in groups.items():
        if len(group) < _FEWEST_BANDS:
            continue
        wavelengths = [nm for nm, _ in group]
        if problem := _problem_of(wavelengths):
            if has_channels and len(group) < _FEWEST_UNEVEN_BANDS:
                continue
            raise problem
        in_percent = any(found[at].in_percent for _, at in group)
        columns.bands.append(Bands(dict(sorted(group)), quantity or found[group[0][1]].quantity, in_percent, marks))
    # Absorbance or K/S beside reflectance is worked out from it.
    columns.bands = [one for one in columns.bands if one.quantity in (None, "reflectance")] or columns.bands


def _problem_of(wavelengths: list[float]) -> BadValue | None:
    """A few numbers in a row are more likely data than a header, unless they go in even steps."""
    steps = [(before, after) for before, after in pairwise(sorted(wavelengths))]
    if twice := next((after for before, after in steps if before == after), None):
        return Unclear(f"the column for {twice:g} nm stands twice")
    is_in_order = sorted(wavelengths) in (wavelengths, wavelengths[::-1])
    if len(wavelengths) >= _FEWEST_UNEVEN_BANDS and is_in_order:
        return None
    least = min(after - before for before, after in steps)
    for before, after in steps:
        if after - before != least:
            return BadValue(f"the wavelengths go by {least:g} nm, but jump from {before:g} to {after:g}")
    return None


def _find_triples(columns: Columns, channels: dict[int, Channel], settled: set[str]) -> None:
    groups: dict[Marks, dict[int, Channel]] = defaultdict(dict)
    for at, channel in channels.items():
        groups[channel.marks][at] = channel
    hunter = [at for at, channel in channels.items() if channel.space == "hunter"]
    lacking = None
    for marks, free in groups.items():
        for kind in _LETTERS:
            is_settled = _SPACE_OF[kind] in settled or (
                kind == "rgb" and (marks.illuminant or marks.owner == "standard")
            )
            has_its_space = any(
                _SPACE_OF[one.kind] == _SPACE_OF[kind] and one.marks == marks for one in columns.coordinates
            )
            if is_settled or has_its_space:
                continue
            fitting = {at: one for at, one in free.items() if one.space in (None, _SPACE_OF[kind])}
            positions = _triple(columns, kind, fitting)
            if positions is None:
                lacking = lacking or _lacking(kind, fitting, marks)
                continue
            if kind == "rgb":
                columns.rgb = columns.rgb or positions
            else:
                is_surely_cie = kind != "lab" or all(free[at].is_starred or free[at].space for at in positions)
                columns.coordinates.append(Coordinates(kind, positions, marks, is_surely_cie))
            for at in positions:
                del free[at]
    if lacking and (not columns.has_colour or lacking in "RGB"):
        raise BadValue(f"the column {lacking} is missing beside the other two")
    if len(hunter) > 2 and not columns.has_colour:
        raise BadValue(HUNTER)


def _triple(columns: Columns, kind: str, free: dict[int, Channel]) -> Triple | None:
    """Neighbours come first, since they tell B from b when a file has not kept the case."""
    letters = _LETTERS[kind]
    if kind == "yxy":  # only their case tells these from X and Y
        found = [[at for at, one in free.items() if one.letter == letter] for letter in letters]
        return tuple(one[0] for one in found) if all(len(one) == 1 for one in found) else None
    runs = [
        (start, start + 1, start + 2)
        for start in sorted(free)
        if "".join(free[at].letter if at in free else "?" for at in range(start, start + 3)).lower() == letters.lower()
    ]
    if len(runs) > 1:
        runs = [run for run in runs if free[run[0]].is_starred] or runs
        runs = [run for run in runs if free[run[0]].letter == letters[0]] or runs
    if len(runs) > 1:
        first, second = (run[0] + 1 for run in runs[:2])
        raise Unclear(
            f"the columns {', '.join(letters)} stand twice, from column {first} and from column {second}; say which to "
            f"read, such as {' '.join(f'--column {name}=#{second + at}' for at, name in enumerate(letters))}"
        )
    if runs:
        return runs[0]
    choices = [_positions(free, letter) for letter in letters]
    if all(len(choice) == 1 for choice in choices):
        return tuple(choice[0] for choice in choices)
    if all(choices):
        raise BadValue(f"it is unclear which columns are {', '.join(letters)}; say so with --column")
    return None


def _lacking(kind: str, free: dict[int, Channel], marks: Marks) -> str | None:
    free = {at: one for at, one in free.items() if not one.is_a_word}
    choices = [_positions(free, letter) for letter in _LETTERS[kind]]
    is_nearly_there = kind in ("rgb", "lab") and sum(map(bool, choices)) == 2 and not marks.owner
    return _LETTERS[kind][choices.index([])] if is_nearly_there else None


def _positions(free: dict[int, Channel], letter: str) -> list[int]:
    alike = [at for at, one in free.items() if one.letter.lower() == letter.lower()]
    exact = [at for at in alike if free[at].letter == letter] or alike
    return [at for at in exact if free[at].is_starred] or exact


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
        if not positions and columns.rgb:
            raise BadValue(f"the column {name} is missing beside the other two of the second view")
        if len(positions) > 1:
            raise BadValue(f"the column {name} stands twice")
    if all(found):
        columns.rgb2 = tuple(positions[0] for positions in found)


def _numbered_channel(heading: str) -> str:
    match = _NUMBERED_CHANNEL.fullmatch(plain_digits(heading))
    return f"{match[1] or match[4]}{match[2] or match[3]}".upper() if match else ""


def is_only_a_note(header: Sequence[str], name: str) -> bool:
    """Whether a column of this name, added to one of our own exports, is read back as a note."""
    if any(words.key(name) in keys for keys in words.OWN.values()):
        return False
    try:
        return len(header) not in find_columns([*header, name]).positions and meaning_of(name) is None
    except BadValue:
        return False
