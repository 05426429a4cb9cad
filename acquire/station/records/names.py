"""Checks and tidies the names that people type."""

import re
import unicodedata
from functools import lru_cache

from acquire.errors import ShadelabError

LONGEST_NAME = 200
_SHOWN_OF_A_BAD_NAME = 40
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def checked_name(name: str, what: str) -> str:
    name = name.strip()
    if not name or len(name) > LONGEST_NAME or _CONTROL.search(name):
        shown = name[:_SHOWN_OF_A_BAD_NAME]
        raise ShadelabError(f"the {what} {shown!r} must be one line of 1 to {LONGEST_NAME} characters")
    return name if name.isascii() else unicodedata.normalize("NFC", name)


@lru_cache(maxsize=256)
def material_name(name: str | None) -> str | None:
    """`Cotton` and `cotton` are one material."""
    return checked_name(name, "material").lower() if name else None


@lru_cache(maxsize=256)
def lot_name(name: str | None) -> str | None:
    return checked_name(name, "lot") if name else None
