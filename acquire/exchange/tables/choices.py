"""The user's own word on which column is which: `--column FIELD=HEADING`."""

import hashlib
from collections.abc import Mapping, Sequence

from acquire.errors import ShadelabError
from acquire.exchange.records import ReadOptions
from acquire.exchange.tables import words
from acquire.exchange.tables.columns import COLOUR_FIELDS, SPECTRUM
from acquire.exchange.text import tidy

NONE = "none"
# The user's name for each meaning of a text column.
TEXT_FIELDS = {
    "id": "name",
    **{name: name for name in ("standard", "role", "material", "lot")},
    "date": "measured_at",
    **{
        name: name
        for name in ("illuminant", "observer", "geometry", "specular", "aperture", "uv", "instrument", "serial")
    },
    "tolerance_formula": "formula",
    "tolerance_limit": "limit",
}
FIELDS = (*TEXT_FIELDS, *(name for names in COLOUR_FIELDS.values() for name in names), SPECTRUM)
_OTHER_NAMES = {"name": "id", "sample": "id", "batch": "id", "light": "illuminant", "l*": "L", "a*": "a", "b*": "b"}
_MOST_NAMED = 12


def parsed(pairs: Sequence[str]) -> dict[str, str]:
    """From FIELD=HEADING. The heading may be `none`, or a column's number such as `#3`."""
    found: dict[str, str] = {}
    for pair in pairs:
        name, equals, heading = (part.strip() for part in pair.partition("="))
        fitting = [one for one in FIELDS if one == name] or [one for one in FIELDS if one.lower() == name.lower()]
        field = fitting[0] if fitting else _OTHER_NAMES.get(name.lower())
        if not equals or field is None:
            raise ShadelabError(f"give --column as FIELD=HEADING, where FIELD is one of {', '.join(FIELDS)}")
        if field == SPECTRUM and heading not in ("", NONE):
            raise ShadelabError(f"wavelengths go by their headings; --column {SPECTRUM}={NONE} leaves them out")
        if found.setdefault(field, heading or NONE) != (heading or NONE):
            raise ShadelabError(f"--column names two columns for {field}")
    return found


def quoted(heading: str) -> str:
    """As it would be typed after --column."""
    return heading if heading.isalnum() else f'"{heading}"'


def signature(cells: Sequence[str]) -> str:
    """The same for files with this header, however it is spaced or cased."""
    keys = [words.key(cell) for cell in cells]
    while keys and not keys[-1]:
        keys.pop()
    return hashlib.sha256("\n".join(keys).encode()).hexdigest()[:32]


def for_header(cells: Sequence[str], options: ReadOptions) -> dict[str, str]:
    """What is given now outranks what was remembered."""
    remembered = options.surroundings.remembered
    return {**(remembered.get(signature(cells), {}) if remembered else {}), **options.columns}


def positions(cells: Sequence[str], wanted: Mapping[str, str]) -> dict[str, int | None]:
    """By field. One whose heading is not there is left out."""
    found: dict[str, int | None] = {}
    for field, heading in wanted.items():
        if fitting := _fitting(cells, heading):
            if len(fitting) == 1:
                found[field] = fitting[0]
        elif heading.lower() == NONE:
            found[field] = None
    return found


def _fitting(cells: Sequence[str], heading: str) -> list[int]:
    if exact := [at for at, cell in enumerate(cells) if tidy(cell) == tidy(heading)]:
        return exact
    if heading[:1] == "#" and heading[1:].isdecimal() and len(heading) < 8:
        return [int(heading[1:]) - 1] if 0 < int(heading[1:]) <= len(cells) else []
    return [at for at, cell in enumerate(cells) if words.key(heading) and words.key(cell) == words.key(heading)]


def problem(cells: Sequence[str], wanted: Mapping[str, str]) -> str | None:
    found = positions(cells, wanted)
    for field in wanted.keys() - found.keys():
        if twice := _fitting(cells, wanted[field]):
            return f"the column {wanted[field]!r} stands twice; give its number, as in --column {field}=#{twice[0] + 1}"
        headings = [repr(tidy(cell)) for cell in cells if cell.strip()]
        more = ", ..." if headings[_MOST_NAMED:] else ""
        return (
            f"it has no column {wanted[field]!r} for --column {field}; it has {', '.join(headings[:_MOST_NAMED])}{more}"
        )
    return None
