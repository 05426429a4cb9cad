"""`[SECTION]` and `KEY=value` lines, as QTX and MIF have them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from acquire.exchange.text import TextFile, tidy

# A heading may have run on to the end of the line before it.
_HEADING = re.compile(r"^\s*\[([A-Z_ ]+?)\s*\d*\][\s,;]*$|\[((?:STANDARD|BATCH)_DATA)\s*\d*\]\s*$", re.IGNORECASE)
_MORE_NUMBERS = re.compile(r"[\d\s.,+-]+")


@dataclass
class Section:
    """Keys are in upper case. `whole` is False for a section whose last line broke off at the file's end."""

    kind: str
    line: int
    entries: list[tuple[str, str]] = field(default_factory=list)
    whole: bool = True


def sections(file: TextFile) -> Iterator[Section]:
    current, line = Section("", 0), "\n"
    for number, line in enumerate(file.lines(), start=1):
        heading = _HEADING.search(line) if "[" in line else None
        key, equals, value = line[: heading.start() if heading else None].partition("=")
        if equals:
            current.entries.append((key.strip().upper(), tidy(value)))
        elif current.entries and key.strip() and _MORE_NUMBERS.fullmatch(key):  # a list wrapped by e-mail
            name, begun = current.entries[-1]
            current.entries[-1] = name, f"{begun} {key.strip()}"
        if heading:
            if current.kind:
                yield current
            current = Section((heading[1] or heading[2]).upper(), number)
    if current.kind:
        current.whole = line.endswith("\n")
        yield current
