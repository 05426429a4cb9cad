"""`[SECTION]` and `KEY=value` lines, as QTX, MIF and XTF have them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from acquire.exchange.text import TextFile, tidy

_HEADING = re.compile(r"\s*\[([A-Z_][A-Z_ ]{0,40})\s{0,9}\d*\][\s,;]*$", re.IGNORECASE)
# A heading may have run on to the end of the line before it, unless that line is a name.
_RUN_ON = re.compile(r"\[((?:STANDARD|BATCH)_DATA)\s*\d*\]\s*$", re.IGNORECASE)
_NAME = re.compile(r"\s*(STD_NAME|BAT_NAME|SHADELAB_\w+)\s*=", re.IGNORECASE)
_MORE_NUMBERS = re.compile(r"[\d\s.,+-]+")


@dataclass
class Section:
    """Keys are in upper case. `whole` is False for a section whose last line broke off at the file's end.

    It `is_padded` if a spreadsheet has filled each line up with commas.
    """

    kind: str
    line: int
    entries: list[tuple[str, str]] = field(default_factory=list)
    whole: bool = True
    is_padded: bool = False


def sections(file: TextFile) -> Iterator[Section]:
    current, line = Section("", 0), "\n"
    wrapped: list[str] = []  # the rest of a list that e-mail has broken into lines
    for number, line in enumerate(file.lines(), start=1):
        heading = _heading_in(line) if "[" in line else None
        key, equals, value = (line[: heading.start()] if heading else line).partition("=")
        if equals and not heading and not wrapped and line.isascii():  # as nearly every line is
            current.entries.append((key.strip().upper(), value.strip()))
            continue
        if not equals and current.entries and key.strip() and _MORE_NUMBERS.fullmatch(key):
            wrapped.append(key.strip())
        elif not equals and not heading:
            file.pass_over(number, line)
        if wrapped and (equals or heading):
            _join(current, wrapped)
        if equals:
            current.entries.append((key.strip().upper(), tidy(value)))
        if heading:
            if current.kind:
                yield current
            current = Section(heading[1].strip().upper(), number, is_padded=line.rstrip().endswith(",,"))
    if wrapped:
        _join(current, wrapped)
    if current.kind:
        current.whole = line.endswith("\n")
        yield current


def _heading_in(line: str) -> re.Match[str] | None:
    return _HEADING.match(line) or (None if _NAME.match(line) else _RUN_ON.search(line))


def _join(section: Section, wrapped: list[str]) -> None:
    name, begun = section.entries[-1]
    section.entries[-1] = name, " ".join([begun, *wrapped])
    wrapped.clear()
