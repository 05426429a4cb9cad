"""Prints rows and records as a table, JSON or CSV."""

import csv
import json
import re
import sys
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, tzinfo
from itertools import chain, islice
from typing import Any

from acquire.cli.common import Format, say
from acquire.exchange.cells import plain, spreadsheet_cell
from acquire.qc.rounding import decimals_of_delta_e
from db.documents import as_document

Row = Mapping[str, Any]
MEASUREMENT_COLUMNS = ("id", "taken_at", "sample", "standard", "source", "L", "a", "b", "delta_e", "verdict", "reason")
_EARLIER = "judged_by_earlier"  # no table shows a verdict without it
_ROWS_A_WRITE = 100
_to_json = json.JSONEncoder(default=plain, ensure_ascii=False, check_circular=False).encode


def print_rows(
    rows: Iterable[object],
    form: Format,
    columns: Sequence[str] = (),
    *,
    zone: tzinfo | None = None,
    digits: int = 2,
    tolerance: Row | None = None,
) -> None:
    """Rows are records or mappings. JSON and CSV stream, and have every key; the table has just `columns`.

    `tolerance` is that of rows which have a ΔE but no tolerance of their own.
    """
    source = map(as_document, rows)
    first = next(source, None)
    everything = chain([] if first is None else [first], source)
    if form is Format.json:
        sys.stdout.write("[")
        between = ""
        while part := list(islice(everything, _ROWS_A_WRITE)):
            sys.stdout.write(between + ",\n".join(map(_to_json, part)))
            between = ",\n"
        sys.stdout.write("]\n")
    elif form is Format.csv:
        keys = list(first or columns)
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(map(spreadsheet_cell, keys))
        writer.writerows([spreadsheet_cell(row.get(key)) for key in keys] for row in everything)
    elif first is None:
        say("Nothing to show.")
    else:
        _print_table(list(everything), columns or list(first), zone, digits, tolerance=tolerance)


def picked(record: object, keys: Sequence[str]) -> Row:
    """Those keys of a record, in that order."""
    document = as_document(record)
    return {key: document.get(key) for key in keys}


def print_record(given: object, form: Format, *, zone: tzinfo | None = None, digits: int = 2) -> None:
    """The table leaves out `warnings`, which commands send to standard error."""
    record = as_document(given)
    if form is Format.json:
        print(_to_json(record))
    elif form is Format.csv:
        print_rows([record], form)
    else:
        record.pop("warnings", None)
        width = max(map(len, record), default=0)
        tables = {
            key: value
            for key, value in record.items()
            if value and isinstance(value, list) and isinstance(value[0], Mapping)
        }
        for key, value in record.items():
            if key not in tables and value not in (None, [], {}):
                print(f"{key:<{width}}  {_shown(value, zone, digits)}")
        for key, rows in tables.items():
            print(f"\n{key}")
            _print_table(rows, list(rows[0]), zone, digits, footer=False)


def _shown(value: Any, zone: tzinfo | None, digits: int) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:z.{digits}f}"
    if isinstance(value, datetime):
        return f"{value.astimezone(zone):%Y-%m-%d %H:%M}"
    if isinstance(value, Mapping):
        return ", ".join(
            f"{key} {_shown(inner, zone, digits)}" for key, inner in value.items() if inner not in (None, [], {})
        )
    if isinstance(value, list | tuple):
        return ", ".join(_shown(inner, zone, digits) for inner in value)
    return "-" if value is None else re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(value))


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _isolated(text: str) -> str:
    """A right-to-left name would otherwise pull the numbers beside it out of order."""
    turns = not text.isascii() and any(unicodedata.bidirectional(c) in ("R", "AL") for c in text)
    return f"\u2068{text}\u2069" if turns and sys.stdout.isatty() else text


def _print_table(
    rows: list[Row],
    columns: Sequence[str],
    zone: tzinfo | None,
    digits: int,
    *,
    footer: bool = True,
    tolerance: Row | None = None,
) -> None:
    """Plain columns, never wrapped or cut, so that no digit is lost on a narrow screen."""
    if "verdict" in columns and _EARLIER not in columns and any(row.get(_EARLIER) for row in rows):
        after = columns.index("verdict") + 1
        columns = [*columns[:after], _EARLIER, *columns[after:]]
    columns = [key for key in columns if any(row.get(key) is not None for row in rows)] or list(columns)
    simulated = {bool(row.get("simulated")) for row in rows}
    lights = {
        f"{row['illuminant']}/{row['observer']}°" for row in rows if row.get("illuminant") and row.get("observer")
    }
    formulas = {row["tolerance"]["formula"] for row in rows if isinstance(row.get("tolerance"), Mapping)}
    mixed = {
        "simulated": len(simulated) > 1,
        "illuminant": len(lights) > 1,
        "observer": len(lights) > 1,
        "tolerance": len(formulas) > 1,
    }
    columns += [key for key, differs in mixed.items() if differs and key not in columns]

    def cell(row: Row, key: str) -> str:
        rules = row.get("tolerance", tolerance)
        is_judged = key == "delta_e" and isinstance(row.get(key), float) and isinstance(rules, Mapping)
        return _shown(row.get(key), zone, max(digits, decimals_of_delta_e(row[key], rules)) if is_judged else digits)

    lines = [list(columns), *([cell(row, key) for key in columns] for row in rows)]
    for position, key in enumerate(columns):
        width = max(_width(line[position]) for line in lines)
        numeric = any(isinstance(row.get(key), int | float) and not isinstance(row.get(key), bool) for row in rows)
        for line in lines:
            padding, text = " " * (width - _width(line[position])), _isolated(line[position])
            line[position] = padding + text if numeric else text + padding
    for line in lines:
        print("  ".join(line).rstrip())
    notes = [*(lights if len(lights) == 1 else ()), *(f"ΔE is {name}" for name in formulas if len(formulas) == 1)]
    if simulated == {True}:
        notes.append("SIMULATED data")
    if footer and notes:
        print(f"({'; '.join(notes)})")
