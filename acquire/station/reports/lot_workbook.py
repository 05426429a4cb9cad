"""A lot's report as a workbook: a sheet for each shade."""

import io
import math
import re
import textwrap
from datetime import datetime
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.drawing.image import Image
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.page import PageMargins

from acquire.qc.rounding import decimals_of_delta_e
from acquire.station.reports import labels
from acquire.station.reports import lot_columns as columns
from acquire.station.reports.letterhead import Letterhead
from acquire.station.reports.lot_columns import Column
from acquire.station.reports.lot_shades import Shade
from acquire.station.reports.lots import Lot
from acquire.station.reports.rolls import Roll

_FORMATS = {"text": "@", "whole": "0", "number": "0.00", "signed": "+0.00;-0.00;0.00", "amount": "General"}
# No leading zero, which marks a code, and no comma before three digits, which may stand for thousands.
_AMOUNT = re.compile(r"(0|[1-9][0-9]{0,8})(\.[0-9]{1,6}|,[0-9]{1,2})?")
_SIGNS = (
    "Each Δ is the roll less the standard. Above zero, ΔL* is lighter, Δa* redder, Δb* yellower and ΔC* brighter. "
    "555 is the shade code; 555 itself is nearest to the standard."
)
_TONES = {"pass": "17572B", "fail": "9C1C1C", "check": "7A5200"}
_HEADING_FILL = PatternFill("solid", fgColor="E4E4E4")
_RULE = Border(bottom=Side(style="thin", color="CCCCCC"))
# Widths are in characters, heights in points, and the logo is in pixels.
_NUMBER_WIDTH = 7
_ROOM_FOR_THE_FILTER = 3
_WIDEST_TEXT = 36
_LABEL_WIDTH = 20
_VALUE_WIDTH = 90
_LINE_HEIGHT = 15
_TALLEST_ROW = 409  # that Excel allows
_LOGO_SIDES = (240, 56)
_LONGEST_SHEET_NAME = 26
_MARGIN_INCHES = 0.4
_FOOT_INCHES = 0.7
_LONGEST_IN_A_FOOT = 60


def write_workbook(lot: Lot, head: Letterhead, issued: datetime, path: Path) -> None:
    """The header block has the first sheet to itself, so that each table can keep its headings in view."""
    workbook = Workbook()
    _summary(workbook.active, lot, head, issued)
    for number, shade in enumerate(lot.shades, start=1):
        _table(workbook.create_sheet(_sheet_name(number, shade)), lot, shade, issued)
    for sheet in workbook:
        sheet.sheet_view.showGridLines = False
        sheet.page_setup.orientation = "landscape"
        sheet.page_setup.paperSize = sheet.PAPERSIZE_A4
        sheet.page_setup.fitToHeight = 0
        sheet.sheet_properties.pageSetUpPr.fitToPage = True
        sheet.page_margins = PageMargins(*[_MARGIN_INCHES] * 3, bottom=_FOOT_INCHES, footer=_MARGIN_INCHES)
        # In a footer, & starts a code.
        sheet.oddFooter.left.text = f"Lot {lot.name[:_LONGEST_IN_A_FOOT]}".replace("&", "&&")
        sheet.oddFooter.right.text = "Page &P of &N"
    workbook.save(path)


def _font(*, bold: bool, size: int = 11, color: str | None = None) -> Font:
    """In the face of the plain cells. With none named, each program picks another."""
    return Font(name="Calibri", family=2, bold=bold, size=size, color=color)


def _sheet_name(number: int, shade: Shade) -> str:
    allowed = re.sub(r"[\[\]:*?/\\']", " ", shade.standard)
    return f"{number} {allowed[:_LONGEST_SHEET_NAME]}".strip()


def _put(sheet: Any, row: int, column: int, value: Any) -> Any:
    """Text stays text, even where it looks like a formula."""
    if not isinstance(value, str):
        return sheet.cell(row, column, value)
    cell = sheet.cell(row, column, ILLEGAL_CHARACTERS_RE.sub(" ", value))
    cell.data_type = "s"
    return cell


def _summary(sheet: Any, lot: Lot, head: Letterhead, issued: datetime) -> None:
    sheet.title = "Lot"
    sheet.column_dimensions["A"].width = _LABEL_WIDTH
    sheet.column_dimensions["B"].width = _VALUE_WIDTH
    _put(sheet, 1, 1, head.name).font = _font(bold=True, size=14)
    _put(sheet, 2, 1, columns.SIMULATED if lot.simulated else "Colour report").font = _font(bold=lot.simulated)
    if head.logo:
        logo = Image(io.BytesIO(head.logo))
        scale = min(_LOGO_SIDES[0] / logo.width, _LOGO_SIDES[1] / logo.height)
        logo.width *= scale
        logo.height *= scale
        sheet.add_image(logo, "C1")
    lines = [("Disposition", lot.outcome.headline), ("Rolls", lot.outcome.summary), ("Lot", lot.name)]
    lines += [*lot.facts().items(), ("Issued", f"{issued:%Y-%m-%d %H:%M %Z}")]
    for number, shade in enumerate(lot.shades, start=1):
        facts = shade.facts()
        if len(lot.customers) < 2:
            facts.pop("Customer", None)
        lines += [("", ""), ("Standard", shade.title()), *facts.items()]
        lines.append(("Rolls", f"{len(shade.rolls):,}, on the sheet “{_sheet_name(number, shade)}”"))
    has_scans = any(columns.BOUND.value(roll) is not None for roll in lot.rolls())
    notes = [columns.DISPOSITION_NOTE, columns.SCANNER_NOTE if has_scans else None, columns.groups_note(lot)]
    lines += [("", ""), *(("Note", note) for note in [*notes, _SIGNS] if note)]
    for row, (heading, text) in enumerate(lines, start=4):
        label = _put(sheet, row, 1, heading)
        label.font = _font(bold=True)
        label.alignment = Alignment(vertical="top")
        _put(sheet, row, 2, text).alignment = Alignment(wrap_text=True, vertical="top", horizontal="left")
        sheet.row_dimensions[row].height = _LINE_HEIGHT * max(1, math.ceil(len(text) / _VALUE_WIDTH))
    sheet["B4"].font = _font(bold=True, color=_TONES[lot.outcome.tone])


def _time_of(roll: Roll, issued: datetime) -> str | None:
    return f"{roll.measurement.taken_at.astimezone(issued.tzinfo):%Y-%m-%d %H:%M}" if roll.measurement else None


def _as_amount(column: Column) -> Column:
    """Its plain numbers are stored as numbers, so that they can be summed."""

    def value(roll: Roll) -> str | float | None:
        text = column.value(roll)
        return float(text.replace(",", ".")) if isinstance(text, str) and _AMOUNT.fullmatch(text) else text

    return Column(column.heading, "amount", value)


def _columns(lot: Lot, shade: Shade, issued: datetime) -> list[Column]:
    has_scans = any(columns.BOUND.value(roll) is not None for roll in shade.rolls)
    return [
        columns.DISPOSITION,
        columns.ROLL,
        columns.DELTA_E,
        *([columns.BOUND] if has_scans else []),
        *columns.DIFFERENCES,
        *columns.COLOUR,
        *(columns.GROUPS if lot.limit is not None else []),
        columns.CODE_555,
        *(
            _as_amount(one) if name in lot.amounts else one
            for name, one in zip(lot.fields, columns.own_fields(list(lot.fields)), strict=True)
        ),
        columns.VERDICT,
        Column("Instrument", "text", columns.instrument_of),
        Column("Measured", "text", lambda roll: _time_of(roll, issued)),
        Column("Notes", "text", lambda roll: labels.sentence("; ".join(roll.customer_notes)) or None),
    ]


def _table(sheet: Any, lot: Lot, shade: Shade, issued: datetime) -> None:
    title = f"Lot {lot.name}: {lot.outcome.headline}" + (f". {columns.SIMULATED}" if lot.simulated else "")
    _put(sheet, 1, 1, title).font = _font(bold=True, size=12)
    _put(sheet, 2, 1, "; ".join([f"Standard {shade.title()}", *shade.facts().values()]))
    top = 4
    shown = _columns(lot, shade, issued)
    for place, column in enumerate(shown, start=1):
        is_text = column.form == "text"
        # Text stands off from a number on its left.
        indent = int(is_text and place > 1 and shown[place - 2].form != "text")
        side = "left" if is_text else "right"
        alignment = Alignment(horizontal=side, vertical="top", wrap_text=is_text, indent=indent)
        values = [column.value(roll) for roll in shade.rolls]
        heading = _put(sheet, top, place, column.heading)
        heading.font = _font(bold=True)
        heading.fill = _HEADING_FILL
        heading.alignment = Alignment(horizontal="left" if is_text else "center", indent=indent)
        for row, value in enumerate(values, start=top + 1):
            cell = _put(sheet, row, place, value)
            cell.number_format = _FORMATS[column.form]
            cell.alignment = alignment
            cell.border = _RULE
        longest = max((len(text) + 2 for text in values if isinstance(text, str)), default=_NUMBER_WIDTH)
        width = max(longest, len(column.heading) + _ROOM_FOR_THE_FILTER) + indent
        sheet.column_dimensions[get_column_letter(place)].width = min(width, _WIDEST_TEXT)
    for row, roll in enumerate(shade.rolls, start=top + 1):
        sheet.cell(row, 1).font = _font(bold=True, color=_TONES[roll.tone])
        if one := roll.measurement:
            decimals = decimals_of_delta_e(one.delta_e, one.tolerance)
            sheet.cell(row, shown.index(columns.DELTA_E) + 1).number_format = "0." + "0" * decimals
        # Left to itself, a program may make the row too low, and cut off the end of a note.
        texts = (value for column in shown if isinstance(value := column.value(roll), str))
        lines = max(
            (len(textwrap.wrap(text, _WIDEST_TEXT - 1)) for text in texts if len(text) >= _WIDEST_TEXT), default=1
        )
        sheet.row_dimensions[row].height = min(_LINE_HEIGHT * max(lines, 1), _TALLEST_ROW)
    sheet.freeze_panes = sheet.cell(top + 1, 3)
    sheet.auto_filter.ref = f"A{top}:{get_column_letter(len(shown))}{top + len(shade.rolls)}"
    sheet.print_title_rows = f"{top}:{top}"
