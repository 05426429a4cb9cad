"""Values as JSON and spreadsheets take them. This imports nothing heavy."""

import json
import re
from datetime import date
from decimal import Decimal
from typing import Any

_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def plain(value: Any) -> Any:
    """For `json.dumps(default=...)`."""
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, bytes | memoryview):
        return value.hex()
    return value.tolist() if hasattr(value, "tolist") else str(value)


def spreadsheet_cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    if isinstance(value, str):
        return "'" + value if _FORMULA.match(value) else value
    if isinstance(value, bool | list | tuple | dict):
        return json.dumps(value, default=plain, ensure_ascii=False)
    return value if value is None or isinstance(value, int | float) else plain(value)


def unguarded(text: str) -> str:
    """The reverse of `spreadsheet_cell` for text."""
    return text[1:] if text[:1] == "'" and _FORMULA.match(text) else text
