"""A lot's report as a PDF. Lengths are in millimetres, and type sizes in points."""

import io
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from acquire.exchange.typesetting import GREY, INK, Line, Style, Typesetter
from acquire.station.base.wording import some_names
from acquire.station.reports import labels
from acquire.station.reports import lot_columns as columns
from acquire.station.reports.letterhead import Letterhead
from acquire.station.reports.lot_columns import Column
from acquire.station.reports.lot_pdf_plot import PLOT_HEIGHT, PLOT_WIDTH, TONES, draw_plot
from acquire.station.reports.lot_shades import Shade, scatter_of
from acquire.station.reports.lots import Lot
from acquire.station.reports.rolls import Roll

_LEFT = 14.0
_WIDTH = 182.0
_TOP = 14.0
_BOTTOM = 278.0
_FOOT = 284.0
_LOGO_WIDTH = 50.0
_LOGO_HEIGHT = 16.0
_LABEL_WIDTH = 29.0
_DISPOSITION_WIDTH = 23.0
_LEAST_NAME_WIDTH = 30.0
_WIDEST_FIELD = 26.0
_PADDING = 1.0
_FIRST_ROWS = 22.0
_SIGNATURE_HEIGHT = 16.0
_CLOSING_HEIGHT = 32.0
_RULE = (200, 200, 200)
_HEADING_FILL = (232, 232, 232)
_BODY = Style(9)
_LABEL = Style(9, colour=GREY)
_CELL = Style(7.5)
_SMALL = Style(7, colour=GREY)


class _Sized(NamedTuple):
    column: Column
    width: float


def write_pdf(lot: Lot, head: Letterhead, issued: datetime, path: Path) -> list[str]:
    """Returns its warnings."""
    document = _Document(lot, head, issued)
    document.compose()
    path.write_bytes(document.type.finished())
    return document.type.warnings()


def _cell_text(column: Column, roll: Roll) -> str:
    value = column.value(roll)
    if value is None:
        return ""
    if column is columns.BOUND:
        return f"±{value:.2f}"
    if column is columns.DELTA_E and roll.measurement:
        return labels.delta_e(roll.measurement.delta_e, roll.measurement.tolerance)
    if isinstance(value, str) or column.form == "whole":
        return str(value)
    return labels.number(value, signed=column.form == "signed")


def _heading(column: Column) -> str:
    return "Scanner" if column is columns.BOUND else column.heading


class _Document:
    def __init__(self, lot: Lot, head: Letterhead, issued: datetime) -> None:
        self.type = Typesetter()
        self._pdf = self.type.pdf
        self._lot = lot
        self._head = head
        self._issued = issued
        self._varying = lot.varying_fields()
        self._y = _TOP

    def compose(self) -> None:
        self._pdf.set_title(f"Colour report for lot {self._lot.name}")
        self._pdf.set_author(self._head.name)
        self._pdf.set_creator("Shadelab")
        self._pdf.add_page()
        self._letterhead()
        self._disposition()
        self._facts(self._lot_facts(), _WIDTH)
        for shade in self._lot.shades:
            self._standard(shade)
            self._table(shade)
        self._closing()
        self._feet()

    def _new_page_unless_it_fits(self, height: float) -> bool:
        if self._y + height <= _BOTTOM:
            return False
        self._pdf.add_page()
        self._y = _TOP
        return True

    def _paragraph(self, text: str, style: Style, width: float = _WIDTH, left: float = _LEFT) -> None:
        self._y += self.type.block(self.type.wrap(text, style, width), style, left, self._y)

    def _rule(self, left: float = _LEFT) -> None:
        self._pdf.set_draw_color(*_RULE)
        self._pdf.set_line_width(0.15)
        self._pdf.line(left, self._y, _LEFT + _WIDTH, self._y)

    def _letterhead(self) -> None:
        width = _WIDTH
        if self._head.logo:
            from PIL import Image

            logo = Image.open(io.BytesIO(self._head.logo))
            scale = min(_LOGO_WIDTH / logo.width, _LOGO_HEIGHT / logo.height)
            self._pdf.image(logo, _LEFT + _WIDTH - scale * logo.width, _TOP, scale * logo.width, scale * logo.height)
            width -= _LOGO_WIDTH + 4
        self._paragraph(self._head.name, Style(15, bold=True), width)
        self._paragraph("Colour report", Style(11, colour=GREY), width)
        self._y = max(self._y, _TOP + _LOGO_HEIGHT if self._head.logo else 0) + 4
        if self._lot.simulated:
            self._paragraph(columns.SIMULATED, Style(10, bold=True))
            self._y += 2

    def _disposition(self) -> None:
        outcome = self._lot.outcome
        top = self._y
        self._y += 2.5
        inside = {"width": _WIDTH - 10, "left": _LEFT + 6}
        self._paragraph("Final disposition", _LABEL, **inside)
        self._paragraph(outcome.headline, Style(19, bold=True, colour=TONES[outcome.tone]), **inside)
        self._paragraph(outcome.summary, Style(10), **inside)
        self._y += 2.5
        self._pdf.set_draw_color(*TONES[outcome.tone])
        self._pdf.set_fill_color(*TONES[outcome.tone])
        self._pdf.set_line_width(0.3)
        self._pdf.rect(_LEFT, top, _WIDTH, self._y - top)
        self._pdf.rect(_LEFT, top, 2, self._y - top, style="F")
        self._y += 4

    def _lot_facts(self) -> dict[str, str]:
        facts = {"Lot": self._lot.name, **self._lot.facts()}
        times = [roll.measurement.taken_at for roll in self._lot.rolls() if roll.measurement]
        days = sorted({f"{moment.astimezone(self._issued.tzinfo):%Y-%m-%d}" for moment in times})
        if days:
            facts["Measured"] = days[0] if len(days) == 1 else f"{days[0]} to {days[-1]}"
        return facts

    def _facts(self, facts: dict[str, str], width: float) -> None:
        for heading, text in facts.items():
            label = self.type.wrap(heading, _LABEL, _LABEL_WIDTH - _PADDING)
            value = self.type.wrap(text, _BODY, width - _LABEL_WIDTH)
            height = max(len(label), len(value)) * _BODY.leading + 0.7
            self._new_page_unless_it_fits(height)
            self.type.block(label, _LABEL, _LEFT, self._y)
            self.type.block(value, _BODY, _LEFT + _LABEL_WIDTH, self._y)
            self._y += height

    def _standard(self, shade: Shade) -> None:
        scatter = scatter_of(shade)
        width = _WIDTH - PLOT_WIDTH - 4 if scatter else _WIDTH
        title = Style(12, bold=True)
        facts = shade.facts()
        if len(self._lot.customers) < 2:
            facts.pop("Customer", None)
        if instruments := sorted({name for roll in shade.rolls if (name := columns.instrument_of(roll))}):
            facts["Measured by"] = some_names(instruments)
        lines = sum(len(self.type.wrap(text, _BODY, width - _LABEL_WIDTH)) for text in facts.values())
        text_height = (lines + 1) * _LABEL.leading + len(facts) + len(self.type.wrap(shade.title(), title, width)) * 6
        self._y += 4
        following = _FIRST_ROWS + (_CLOSING_HEIGHT if shade is self._lot.shades[-1] else 0)
        if not self._new_page_unless_it_fits(max(text_height, PLOT_HEIGHT if scatter else 0) + following):
            self._rule()
            self._y += 4
        top = self._y
        if scatter:
            draw_plot(self.type, scatter, _LEFT + _WIDTH - PLOT_WIDTH, top)
        self._paragraph("Standard", _LABEL, width)
        self._paragraph(shade.title(), title, width)
        self._y += 2
        self._facts(facts, width)
        self._y = max(self._y, top + PLOT_HEIGHT if scatter else 0) + 3

    def _layout(self, shade: Shade) -> tuple[list[_Sized], list[Column]]:
        """The table's columns, and the lab's own fields that find no room there and go under each row."""

        def sized(column: Column) -> _Sized:
            longest = max((_cell_text(column, roll) for roll in shade.rolls), key=len)
            widest = max(self.type.width(text, _CELL) for text in (_heading(column), longest))
            return _Sized(column, min(widest + 2 * _PADDING + 0.8, _WIDEST_FIELD))

        numbers = [columns.DELTA_E]
        if any(columns.BOUND.value(roll) is not None for roll in shade.rolls):
            numbers.append(columns.BOUND)
        numbers += [*columns.DIFFERENCES, *(columns.GROUPS if self._lot.limit is not None else []), columns.CODE_555]
        right = [sized(column) for column in numbers]
        room = _WIDTH - _DISPOSITION_WIDTH - sum(one.width for one in right)
        fields = []
        below = []
        used = [name for name in self._varying if any(name in roll.fields for roll in shade.rolls)]
        for field in map(sized, columns.own_fields(used)):
            if room - field.width >= _LEAST_NAME_WIDTH:
                fields.append(field)
                room -= field.width
            else:
                below.append(field.column)
        return [_Sized(columns.DISPOSITION, _DISPOSITION_WIDTH), _Sized(columns.ROLL, room), *fields, *right], below

    def _table(self, shade: Shade) -> None:
        layout, below = self._layout(shade)
        self._headings(layout)
        group = shade.rolls[0].group
        for roll in shade.rolls:
            cells = self._wrapped(layout, [_cell_text(one.column, roll) for one in layout])
            remarks = [f"{column.heading}: {column.value(roll)}" for column in below if column.value(roll)]
            remarks += map(labels.sentence, roll.customer_notes)
            notes = [line for text in remarks for line in self.type.wrap(text, _SMALL, _WIDTH - _DISPOSITION_WIDTH - 2)]
            height = max(map(len, cells)) * _CELL.leading + len(notes) * _SMALL.leading + 2 * _PADDING
            # The signature never stands on a page alone.
            if roll is self._lot.shades[-1].rolls[-1]:
                height += _CLOSING_HEIGHT
            if self._new_page_unless_it_fits(height):
                self._paragraph(f"{shade.title()} (continued)", _LABEL)
                self._y += 1
                self._headings(layout)
            elif roll.group != group:
                self._pdf.set_draw_color(*INK)
                self._pdf.set_line_width(0.3)
                self._pdf.line(_LEFT, self._y, _LEFT + _WIDTH, self._y)
            group = roll.group
            self._y += _PADDING
            self._cells(layout, cells, _CELL._replace(bold=True, colour=TONES[roll.tone]), _CELL)
            self._y += self.type.block(notes, _SMALL, _LEFT + _DISPOSITION_WIDTH + _PADDING, self._y) + _PADDING
            self._rule()

    def _wrapped(self, layout: list[_Sized], texts: list[str]) -> list[list[Line]]:
        return [
            self.type.wrap(text, _CELL, one.width - 2 * _PADDING) if one.column.form == "text" else [Line(text, False)]
            for one, text in zip(layout, texts, strict=True)
        ]

    def _headings(self, layout: list[_Sized]) -> None:
        cells = self._wrapped(layout, [_heading(one.column) for one in layout])
        self._pdf.set_fill_color(*_HEADING_FILL)
        self._pdf.rect(_LEFT, self._y, _WIDTH, max(map(len, cells)) * _CELL.leading + 2 * _PADDING, style="F")
        self._y += _PADDING
        bold = _CELL._replace(bold=True)
        self._cells(layout, cells, bold, bold)
        self._y += _PADDING

    def _cells(self, layout: list[_Sized], cells: list[list[Line]], first: Style, others: Style) -> None:
        left = _LEFT
        for one, lines in zip(layout, cells, strict=True):
            style = first if left == _LEFT else others
            if one.column.form == "text":
                self.type.block(lines, style, left + _PADDING, self._y)
            else:
                self.type.line(lines[0], style, left + one.width - _PADDING, self._y, align="right")
            left += one.width
        self._y += max(map(len, cells)) * _CELL.leading

    def _closing(self) -> None:
        has_scans = any(columns.BOUND.value(roll) is not None for roll in self._lot.rolls())
        notes = [columns.DISPOSITION_NOTE, columns.groups_note(self._lot)]
        if has_scans:
            notes.append(f"± marks a roll that a scanner measured. {columns.SCANNER_NOTE}")
        lines = [line for note in notes if note for line in self.type.wrap(note, _SMALL, _WIDTH)]
        self._y += 3
        self._new_page_unless_it_fits(len(lines) * _SMALL.leading + _SIGNATURE_HEIGHT)
        self._y += self.type.block(lines, _SMALL, _LEFT, self._y) + _SIGNATURE_HEIGHT - _BODY.leading
        signature = _LEFT + 0.6 * _WIDTH
        self._rule(signature)
        self.type.line(f"Issued {self._issued:%Y-%m-%d %H:%M %Z}", _LABEL, _LEFT, self._y)
        self.type.line("Signed", _LABEL, signature, self._y)

    def _feet(self) -> None:
        """Every page names its lot, as pages get parted."""
        pages = self._pdf.pages_count
        name = self.type.wrap(self._lot.name, _SMALL, _WIDTH / 2)
        shortened = name[0].text + ("…" if len(name) > 1 else "")
        about = [self._lot.outcome.headline, *(["SIMULATED"] if self._lot.simulated else [])]
        for page in range(1, pages + 1):
            self.type.turn_to(page)
            self.type.line("Lot", _SMALL, _LEFT, _FOOT)
            self.type.line(shortened, _SMALL, _LEFT + 5, _FOOT)
            self.type.line(
                " · ".join([*about, f"Page {page} of {pages}"]), _SMALL, _LEFT + _WIDTH, _FOOT, align="right"
            )
