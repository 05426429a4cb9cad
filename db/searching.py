"""Finds samples by a part of their name, lot or other text, in any case and with or without accents.

SQLite folds case only in ASCII, so each sample keeps its text folded: a line each for the name, the lot and the rest.
"""

import unicodedata
from typing import Literal

from sqlalchemy import ColumnElement

from db import schema
from db.records import Sample

Part = Literal["name", "lot", "anywhere"]
_PATTERNS: dict[Part, str] = {"name": "%{}%\n%\n%", "lot": "%\n%{}%\n%", "anywhere": "%{}%"}
_ESCAPE = "\\"


def folded(text: str) -> str:
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def search_text(name: str, lot: str | None, others: str = "") -> str:
    return folded(f"{name}\n{lot or ''}\n{others}")


def searchable(sample: Sample) -> Sample:
    """Every sample passes through this before it is stored or changed."""
    others = [sample.customer or "", *(sample.fields or {}).values()]
    return sample._replace(search_text=search_text(sample.name, sample.lot, "\t".join(filter(None, others))))


def contains(part: Part, typed: str) -> ColumnElement[bool]:
    return has(schema.sample.c.search_text, typed, part)


def has(column: ColumnElement[str], typed: str, part: Part = "anywhere") -> ColumnElement[bool]:
    """As `contains`, for any column of folded text."""
    text = folded(" ".join(typed.split()))
    escaped = "".join(_ESCAPE + letter if letter in f"%_{_ESCAPE}" else letter for letter in text)
    # An ESCAPE clause slows SQLite's scan, so it is given only where it is needed.
    return column.like(_PATTERNS[part].format(escaped), escape=_ESCAPE if escaped != text else None)
