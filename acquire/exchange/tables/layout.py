"""Finds the tables on a sheet. A header counts only if the rows beneath it bear it out."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice, pairwise
from typing import NamedTuple

from acquire.exchange.records import ReadOptions
from acquire.exchange.tables import choices, turning, words
from acquire.exchange.tables.columns import DIFFERENCES, Columns, Unclear, find_columns
from acquire.exchange.tables.titles import Said, quantity_in, said_in
from acquire.exchange.tables.turning import Row
from acquire.exchange.values import BadValue, as_number, is_blank

TITLE_ROWS = 200
_ROWS_WEIGHED = 30
ROWS_LOOKED_AT = TITLE_ROWS + 1 + _ROWS_WEIGHED
_BORNE_OUT = 0.5
_CELLS_WEIGHED = 6
_MOST_BETWEEN_TABLES = 50
_NO_COLOURS = "its rows are no wavelengths or colour coordinates"
_TOO_FEW_WAVELENGTHS = "its rows are wavelengths, but too few for a spectrum, or in no order"
_PLAIN_NUMBER = re.compile(r"\s*-?(?:1[0-7]\d|\d\d?)(?:[.,]\d*)?\s*")  # and so below any wavelength


class Header(NamedTuple):
    """`cells` may have been joined from two rows. With a `problem` it is a header, but cannot be used."""

    cells: list[str]
    columns: Columns | None
    problem: str | None = None


class Start(NamedTuple):
    """Where the first table is among the first rows. With no `header`, its samples go down the columns.

    `fit` is the share of the cells beneath that are what it says, and `width` how many colour values a sample has.
    """

    at: int
    header: Header | None
    fit: float
    width: int

    @property
    def worth(self) -> tuple[bool, float, int]:
        return self.fit >= _BORNE_OUT, round(self.fit, 1), self.width


@dataclass
class Table:
    """Its `rows` must be read, or passed over, before the next table is asked for."""

    line: int
    header: Header
    said: Said
    rows: Iterator[Row] = field(default_factory=lambda: iter(()))
    is_turned: bool = False
    rows_above: list[int] = field(default_factory=list)  # in its title, but like its own


def header_in(cells: Sequence[str], above: Sequence[str], options: ReadOptions) -> Header | None:
    """`above` is the row before, which may head some columns itself, or say whose the colours are."""
    found = _header(list(cells), options)
    if found is None:
        return None
    if sum(map(bool, map(str.strip, above))) > 1 or isinstance(found[1], Unclear):
        joined = _header(_joined(cells, above, spans=isinstance(found[1], Unclear)), options)
        found = joined if joined and not joined[1] else found
    return found[0]


def _header(cells: list[str], options: ReadOptions) -> tuple[Header, BadValue | None] | None:
    if len(cells) < 3:
        return None
    try:
        columns = find_columns(cells, choices.positions(cells, choices.for_header(cells, options)))
    except BadValue as error:
        return Header(cells, None, str(error)), error
    return (Header(cells, columns), None) if columns.has_colour else None


def _joined(cells: Sequence[str], above: Sequence[str], *, spans: bool) -> list[str]:
    """With `spans`, a heading above stands for those after it too, as a merged cell does."""
    joined = []
    over = ""
    for cell, upper in zip(cells, chain(above, [""] * len(cells)), strict=False):
        over = upper.strip() or over
        is_colour = spans and cell.strip() and not any(words.key(cell) in keys for keys in words.SURE.values())
        joined.append(f"{cell} ({over})" if is_colour and over else cell if cell.strip() else upper)
    return joined


def first_table(rows: Sequence[Row], options: ReadOptions) -> Start | None:
    """The first start that is borne out, or else the likeliest."""
    starts = []
    for at, (_, cells) in enumerate(rows[: TITLE_ROWS + 1]):
        beneath = [row for _, row in rows[at + 1 : at + 1 + _ROWS_WEIGHED] if any(map(str.strip, row))]
        if (fit := turning.fit_of_wavelengths([cells, *beneath])) is not None:
            starts.append(Start(at, None, fit, len(beneath)))
        elif header := header_in(cells, rows[at - 1][1] if at else (), options):
            if turning.names_wavelengths(cells):
                starts.append(Start(at, header._replace(problem=_TOO_FEW_WAVELENGTHS), 0, 0))
                continue
            if turning.first_label(beneath) == 0:  # so Red, Green and Blue are samples
                continue
            fit = _fit(header, beneath, options)
            starts.append(Start(at, header, fit, len(header.columns.positions) if header.columns else 0))
        else:
            continue
        if starts[-1].fit >= _BORNE_OUT:
            return starts[-1]
    if (labelled := turning.first_label([cells for _, cells in rows])) is not None:
        return Start(labelled, None, _BORNE_OUT, 0)
    return max(starts, key=lambda one: (one.fit, one.width), default=None)


def _fit(header: Header, beneath: list[list[str]], options: ReadOptions) -> float:
    """The share of its rows, up to the next header, that are as wide as it and have numbers where it has colours."""
    positions = header.columns.positions if header.columns else list(range(len(header.cells)))
    weighed = positions[:: max(len(positions) // _CELLS_WEIGHED, 1)]
    width = max(at for at, cell in enumerate(header.cells) if cell.strip()) + 1
    fits: list[bool] = []
    for cells in beneath:
        numbers = sum(at < len(cells) and as_number(cells[at]) is not None for at in weighed)
        is_as_wide = len(cells) > positions[-1] and not any(map(str.strip, cells[max(width, len(header.cells)) :]))
        if (
            not _is_plainly_data(header, cells)
            and (other := _header(cells, options))
            and (other[0].columns or not fits)
        ):
            break
        if numbers or sum(map(bool, cells)) > 2:
            fits.append(is_as_wide and numbers > 0)
    return sum(fits) / len(fits) if fits else 0.0


def _is_plainly_data(header: Header, cells: Sequence[str]) -> bool:
    first = header.columns.positions[0] if header.columns else 0
    return first < len(cells) and _PLAIN_NUMBER.fullmatch(cells[first]) is not None


def _is_like_its_rows(header: Header, cells: Sequence[str]) -> bool:
    positions = header.columns.positions if header.columns else []
    return bool(positions) and all(at < len(cells) and as_number(cells[at]) is not None for at in positions)


def tables_in(rows: Iterator[Row], options: ReadOptions, stem: str, sheet: str = "") -> Iterator[Table]:
    """`stem` names a lone spectrum that has no name. `sheet` counts as a title."""
    first_rows = list(islice(rows, ROWS_LOOKED_AT))
    start = first_table(first_rows, options)
    if start is None:
        return
    above = [[sheet], *(cells for _, cells in first_rows[: start.at])]
    if start.header is None:
        turned = turning.turned(above[1:], chain(first_rows[start.at :], rows), stem)
        header = header_in(turned.header, (), options) or Header(turned.header, None, turned.problem or _NO_COLOURS)
        if turned.problem:
            header = header._replace(problem=turned.problem)
        yield Table(first_rows[start.at][0], header, said_in([[sheet], *turned.title]), iter(turned.rows), True)
        return
    splitter = _Splitter(chain(first_rows[start.at + 1 :], rows), options, sheet)
    first = Table(first_rows[start.at][0], start.header, said_in(above))
    first.rows_above = [number for number, cells in first_rows[: start.at] if _is_like_its_rows(start.header, cells)]
    table: Table | None = first
    while table:
        table.rows = splitter.rows_of(table.header)
        yield table
        deque(table.rows, maxlen=0)
        table = splitter.next_table


class _Splitter:
    """Hands out one table's rows, and stops at the next header."""

    def __init__(self, rows: Iterator[Row], options: ReadOptions, sheet: str) -> None:
        self._rows = rows
        self._options = options
        self._sheet = sheet
        self.next_table: Table | None = None

    def rows_of(self, header: Header) -> Iterator[Row]:
        self.next_table = None
        positions = header.columns.positions if header.columns else [0]
        first = positions[0]
        is_plain = _PLAIN_NUMBER.fullmatch
        is_rgb = header.columns is not None and first in (header.columns.rgb or ())
        held: list[Row] = []  # with no number in them, so perhaps the next table's title
        is_first = True
        begins_with_its_role = False  # then a row that begins with Standard is no title, even if it has no numbers
        for row in self._rows:
            cells = row[1]
            is_data = first < len(cells) and (is_plain(cells[first]) or (is_rgb and _is_scan(cells, positions)))
            if not is_data:
                if not any(map(str.strip, cells)) or (is_first and _is_units(cells, positions)):
                    continue
                if other := self._next_header(header, cells, held):
                    if other.cells == header.cells and not held:
                        continue
                    self.next_table = Table(row[0], other, said_in([[self._sheet], *(one for _, one in held)]))
                    return
                has_numbers = any(at < len(cells) and as_number(cells[at]) is not None for at in positions)
                is_a_standard = begins_with_its_role and words.key(cells[0]) in words.A_STANDARD
                if not has_numbers and not is_a_standard and len(held) < _MOST_BETWEEN_TABLES:
                    held.append(row)
                    continue
            if held:
                said = said_in([[self._sheet], *(one for _, one in held)])
                if said.standard or said.shade or said.lot:  # a new section under the same header
                    self.next_table = Table(row[0], header, said)
                    self._rows = chain([row], self._rows)
                    return
                yield from held
                held = []
            if is_first:
                begins_with_its_role = len(cells) > 1 and first > 1 and words.key(cells[0]) in words.A_STANDARD
            is_first = False
            yield row
        yield from held

    def _next_header(self, header: Header, cells: list[str], held: list[Row]) -> Header | None:
        if [words.key(cell) for cell in cells] == [words.key(cell) for cell in header.cells]:
            return header
        other = header_in(cells, held[-1][1] if held else (), self._options)
        has_words = any(cell.strip() and as_number(cell) is None for cell in cells[1:])
        return other if other and (other.columns or other.problem == DIFFERENCES or (held and has_words)) else None


def _is_scan(cells: Sequence[str], positions: Sequence[int]) -> bool:
    """RGB may be as large as wavelengths, but does not go on in even steps."""
    values = [as_number(cell) for cell in cells[positions[0] : positions[0] + 4]]
    if None in values[:3]:
        return False
    steps = {after - before for before, after in pairwise(values) if before and after}
    return len(values) < 4 or None in values or len(steps) != 1 or steps == {0}


def _is_units(cells: Sequence[str], positions: Sequence[int]) -> bool:
    units = [cells[at] for at in positions if at < len(cells) and not is_blank(cells[at])]
    return bool(units) and all(words.key(unit) in ("", "nm") or quantity_in(unit) == "reflectance" for unit in units)
