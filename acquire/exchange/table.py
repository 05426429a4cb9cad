"""Turns the rows of any table (CSV, XLSX, CGATS) into records."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import chain, islice
from operator import itemgetter
from typing import Literal

from acquire.exchange import scales, values
from acquire.exchange.cells import unguarded
from acquire.exchange.columns import Columns, find_columns
from acquire.exchange.records import FileError, Item, Notice, ReadOptions, Record, Rejected, Triple
from acquire.exchange.text import tidy
from acquire.exchange.values import BadValue, is_blank

Row = tuple[int, list[str]]
TITLE_ROWS = 50
_ROWS_SAMPLED = 3000
_VIEWS = ("rgb", "rgb2")
_ROLES: dict[str, Literal["standard", "batch"] | None] = {"standard": "standard", "batch": "batch", "sample": None}


def read_table(name: str, rows: Iterator[Row], options: ReadOptions, *, unit: str = "line") -> Iterator[Item]:
    """Find the header among the first rows, which may be a title, and read everything under it."""
    for number, cells in islice(rows, TITLE_ROWS):
        try:
            columns = find_columns(cells)
        except BadValue as error:
            raise FileError(f"{name} {unit} {number}: {error}") from None
        if columns.has_colour:
            return read_rows(name, columns, rows, options, unit=unit)
    raise NoHeader(f"{name}: no header with R, G, B or L, a, b or X, Y, Z or wavelengths in its first {unit}s")


class NoHeader(FileError):
    """The file is no table of samples."""


def read_rows(
    name: str, columns: Columns, rows: Iterator[Row], options: ReadOptions, *, unit: str = "line"
) -> Iterator[Item]:
    if options.rgb == "ignore":
        columns.notes |= {columns.headings[at]: at for view in _VIEWS for at in columns.triples.pop(view, ())}
        if not columns.has_colour:
            raise FileError(f"{name}: it has RGB alone, and that is not taken as a scanner's; see --rgb")
    if "rgb2" in columns.triples and "rgb" not in columns.triples:
        raise FileError(f"{name}: it has the second view, R2, G2 and B2, but no columns R, G and B for the first")
    if columns.has_numbered_scans and "rgb" in columns.triples:
        yield Notice(f"{name}: R2, G2 and B2 stand among other numbered scans, so they are notes and no second view")
    filled = (row for row in rows if any(map(str.strip, row[1])) and row[1] != columns.headings)
    sample = list(islice(filled, _ROWS_SAMPLED))
    if "full_scale" in columns.text:  # our own exports
        options = replace(options, rgb_max=1, reflectance_max=1)
    try:
        reader = _RowReader(columns, [cells for _, cells in sample], options)
    except BadValue as error:
        raise FileError(f"{name}: {error}") from None
    if "rgb" in columns.triples and options.rgb_max is None and reader.rgb_max != 1:
        yield Notice(f"{name}: RGB read as 0-{reader.rgb_max:g}; --rgb-max names another scale")
    for count, (number, cells) in enumerate(chain(sample, filled), start=1):
        where = f"{name} {unit} {number}"
        try:
            yield reader.record(where, count, cells)
        except BadValue as error:
            yield Rejected(where, str(error))
    if reader.date_problem:
        yield Notice(f"{name}: dates that could not be read are kept as notes: {reader.date_problem}")


class _RowReader:
    """Settles the decimal mark, scales and date order from the first rows, then reads rows one by one."""

    def __init__(self, columns: Columns, sample: list[list[str]], options: ReadOptions) -> None:
        self._columns, self._options = columns, options
        self._wavelengths = list(columns.bands)
        self._band_positions = list(columns.bands.values())
        self._band_names = [f"{nm} nm" for nm in columns.bands]
        self._numeric = [*self._band_positions, *sum(columns.triples.values(), ())]
        self._width = len(columns.headings)
        self._least_width = max(self._numeric) + 1
        self._conditions = [key for key in values.CONDITION_KEYS if key in columns.text]
        self._bands_of = itemgetter(*self._band_positions) if self._band_positions else lambda cells: ()
        self.date_problem = ""
        sample = [cells + [""] * (self._width - len(cells)) for cells in sample]
        found_comma = values.uses_decimal_comma(cells[at] for cells in sample for at in self._numeric)
        self._comma = options.decimal == "comma" if options.decimal else found_comma
        dates = [cells[columns.text["measured_at"]] for cells in sample] if "measured_at" in columns.text else []
        self._date_order = values.date_order(dates)
        self.rgb_max = options.rgb_max or 0.0
        curves: list[list[float]] = []
        channels: list[float] = []
        filtered: list[float] = []
        for cells in sample:
            with suppress(BadValue):
                curves += [curve] if (curve := self._curve(cells)[1]) else []
                channels += self._triple("rgb", cells) or ()
                filtered += self._triple("rgb2", cells) or ()
        in_percent = any("%" in cells[at] for cells in sample[:20] for at in self._band_positions)
        self._white = options.reflectance_max or (100 if in_percent else scales.reflectance_white(curves))
        self.rgb_max = self.rgb_max or scales.rgb_white(channels, filtered)
        if channels and filtered and max(channels) < max(filtered) <= self.rgb_max:
            # The second view may have set the scale, and rows that have only the first would be misread.
            scales.refuse_two_scales(channels, filtered, self.rgb_max)
        if self.rgb_max >= 100 and len(channels) > 9 and 0 < max(channels) <= self.rgb_max / 250:
            raise BadValue(f"RGB reaches only {max(channels):g}, so its scale is not --rgb-max {self.rgb_max:g}")

    def record(self, where: str, count: int, cells: list[str]) -> Record:
        if len(cells) != self._width:
            if len(cells) < self._least_width or any(map(str.strip, cells[self._width :])):
                raise BadValue(f"{len(cells)} cells where the header has {self._width}")
            cells = cells + [""] * (self._width - len(cells))
        text = {key: _text(cells[at]) for key, at in self._columns.text.items()}
        if text.get("name") == "":
            raise BadValue("the id is empty")
        record = Record(where, text.get("name") or str(count), named="name" in text)
        self._read_colour(record, cells)
        self._read_text(record, text)
        for key, at in self._columns.notes.items():
            if note := _text(cells[at]):
                record.notes[key] = note
        if "full_scale" in text and record.notes.get("flag"):
            raise BadValue(f"it was flagged as {record.notes['flag']} when it was taken")
        return record

    def _read_colour(self, record: Record, cells: list[str]) -> None:
        wavelengths, curve = self._curve(cells)
        if curve:
            if self._white == 100 and not self._options.reflectance_max and scales.surely_fraction(curve):
                raise BadValue("this spectrum looks like fractions among percent; see --reflectance-max")
            record.reflectance = values.reflectance(curve, self._white)
            record.start_nm, record.step_nm = wavelengths[0], wavelengths[1] - wavelengths[0]
        else:
            record.lab, record.xyz = self._triple("lab", cells), self._triple("xyz", cells)
        if rgb := self._triple("rgb", cells):
            record.rgb = self._scaled(rgb, "RGB")
        if rgb2 := self._triple("rgb2", cells):
            if not rgb:
                raise BadValue("it has the second view, R2, G2 and B2, but no R, G and B for the first")
            record.rgb2 = self._scaled(rgb2, "the second view's RGB")
            scales.refuse_two_scales(rgb, rgb2, self.rgb_max)
        if not (rgb or curve or record.lab or record.xyz):
            raise BadValue("no RGB, spectrum, Lab or XYZ")

    def _scaled(self, rgb: Triple, what: str) -> Triple:
        if min(rgb) < 0 or max(rgb) > self.rgb_max:
            shown = ", ".join(f"{channel:g}" for channel in rgb)
            raise BadValue(f"{what} {shown} lies outside 0-{self.rgb_max:g}; see --rgb-max")
        return rgb[0] / self.rgb_max, rgb[1] / self.rgb_max, rgb[2] / self.rgb_max

    def _read_text(self, record: Record, text: dict[str, str]) -> None:
        record.material, record.lot = text.get("material") or None, text.get("lot") or None
        record.standard = text.get("standard") or None
        role = text.get("role", "").casefold()
        if role and role not in _ROLES:
            raise BadValue(f"the role is {text['role']!r}; it must be standard, batch or empty")
        if record.standard and not role:
            role = "standard" if record.standard == record.name else "batch"
        record.role = _ROLES.get(role)
        if record.role == "standard" and record.standard not in (None, record.name):
            # Its batches know it by what the standard column says.
            record.notes["id"], record.name, record.named = record.name, record.standard or "", True
        if record.role == "batch" and not record.standard:
            raise BadValue("a batch must name its standard")
        record.simulated = text.get("simulated", "").casefold() in ("true", "yes", "1")
        if record.lab or record.xyz:
            record.illuminant = text.get("illuminant") or self._columns.illuminant
            if observer := re.match(r"\d+", values.plain_digits(text.get("observer", ""))):
                record.observer = int(observer[0])
        for key in self._conditions:
            if text.get(key) and not is_blank(text[key]):
                record.conditions[key] = _condition(key, text[key])
        if text.get("rules"):
            record.tolerance = values.tolerance_rules(text["rules"])
        if text.get("formula"):
            record.tolerance["formula"] = text["formula"]
        if limit := text.get("limit"):
            record.tolerance["limit"] = values.number(limit, "the tolerance", comma="," in limit)
        if text.get("measured_at") and not is_blank(text["measured_at"]):
            try:
                record.measured_at = values.moment(text["measured_at"], self._options, self._date_order)
            except BadValue as error:
                record.notes["date"], self.date_problem = text["measured_at"], str(error)

    def _curve(self, cells: Sequence[str]) -> tuple[list[int], list[float]]:
        """The wavelengths used and their values. A table of mixed ranges or steps has empty cells."""
        bands, wavelengths, names = (self._bands_of(cells), self._wavelengths, self._band_names)
        if "" in bands or not (bands and bands[0][-1].isdigit() and bands[-1][-1].isdigit()):
            used = [at for at, cell in enumerate(bands) if cell[-1:].isdigit() or not is_blank(cell)]
            if not used:
                return [], []
            if len(used) == 1:
                raise BadValue(f"it has a reflectance at {names[used[0]]} only")
            span = slice(used[0], used[-1] + 1, math.gcd(*(at - used[0] for at in used)))
            bands, wavelengths, names = bands[span], wavelengths[span], names[span]
        return wavelengths, values.numbers(bands, names, comma=self._comma)

    def _triple(self, kind: str, cells: Sequence[str]) -> Triple | None:
        if not (positions := self._columns.triples.get(kind)):
            return None
        texts = [cells[at] for at in positions]
        if all(map(is_blank, texts)):
            return None
        if kind == "rgb2" and any(map(is_blank, texts)):
            empty = next(self._columns.headings[at] for at in positions if is_blank(cells[at]))
            raise BadValue(f"the second view lacks {empty}; give all three of its values, or none")
        if kind in _VIEWS and self.rgb_max > 1000 and not self._options.decimal:
            for text in texts:
                if re.fullmatch(r"\s*[1-9]\d?[.,]\d{3}\s*", text):
                    raise BadValue(f"the mark in {text!r} may be decimal or group thousands; see --decimal")
        a, b, c = values.numbers(texts, (self._columns.headings[at] for at in positions), comma=self._comma)
        return a, b, c


def _text(cell: str) -> str:
    return cell.strip() if cell.isascii() and "'" not in cell else unguarded(tidy(cell))


@lru_cache(maxsize=256)
def _condition(key: str, text: str) -> str:
    return values.conditions_in(text).get(key, text)
