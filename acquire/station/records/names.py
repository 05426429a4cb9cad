"""Checks and tidies the names that people type."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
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


def own_fields(allowed: Sequence[str], given: Mapping[str, str] | None) -> dict[str, str]:
    """The lab's own fields under their configured names. An empty value stays empty, and means none."""
    by_key = {name.casefold(): name for name in allowed}
    found = {}
    for name, value in (given or {}).items():
        if name.strip().casefold() not in by_key:
            raise ShadelabError(
                f"there is no field {name[:_SHOWN_OF_A_BAD_NAME]!r}; this lab has: {', '.join(allowed) or 'none'}"
            )
        found[by_key[name.strip().casefold()]] = checked_name(value, name) if value.strip() else ""
    return found
