"""Opens a text file however it was saved."""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from acquire.exchange.records import FileError, Notice
from acquire.exchange.values import looks_measured

LONGEST_LINE = 1_000_000
_BLOCK = 1 << 20
_RUN = 4096  # characters whose lines are checked together
# UTF-32 comes first, as its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Turkish's own letters share their bytes with Icelandic's and Czech's, which come with these accents.
_TURKISH = re.compile(b"[%s]" % "ğĞıİşŞ".encode("cp1254"))
_NOT_TURKISH = re.compile(b"[%s]" % "áéíóúčěřšž".encode("cp1250"))
_EDGES = " \t\r\n\ufeff\u200b\u200e\u200f\u202a\u202b\u202c\xa0\u202f\u3000"


def tidy(text: str) -> str:
    """Text without blanks and direction marks at its ends, in one Unicode form."""
    return text.strip() if text.isascii() else unicodedata.normalize("NFC", text.strip(_EDGES))


def folded(name: str) -> str:
    """A name without its capitals, and with one space wherever it has any."""
    return " ".join((name if name.isascii() else unicodedata.normalize("NFC", name)).casefold().split())


def _lines_in(text: str) -> list[str]:
    """`splitlines` is the quickest, but also splits at a form feed and the like."""
    lines = text.splitlines(keepends=True)
    is_right = len(lines) == text.count("\n") + (not text.endswith("\n"))
    return lines if is_right else io.StringIO(text, newline="\n").readlines()


class TextFile:
    """A file's lines, with any line end. `name` is what messages call it."""

    def __init__(self, path: Path, name: str, encoding: str | None) -> None:
        self.path, self.name = path, name
        self.notices: list[Notice] = []
        self.stray_rows: list[int] = []
        self.errors = "strict"
        with path.open("rb") as file:
            head = file.read(4096)
        if not head:
            raise FileError(f"{name}: it is empty")
        marked = next((codec for mark, codec in _MARKS.items() if head.startswith(mark)), None)
        self.encoding = marked or encoding or self._guess(head)
        try:
            "".encode(self.encoding).decode(self.encoding)
        except LookupError:
            raise FileError(f"{name}: unknown --encoding {self.encoding!r}; try cp1252 or cp1256") from None

    def pass_over(self, number: int, line: str) -> None:
        """A line that is no part of the file's format. It is noted if it looks like a row of a table."""
        if any(mark in line and looks_measured(line.split(mark)[1:]) for mark in ",;\t"):
            self.stray_rows.append(number)

    def lines(self) -> Iterator[str]:
        return chain.from_iterable(self._runs_of_lines())

    def _runs_of_lines(self) -> Iterator[list[str]]:
        number = 0
        try:
            with self.path.open(encoding=self.encoding, errors=self.errors) as file:
                while text := file.read(_RUN) + file.readline(LONGEST_LINE):
                    lines = _lines_in(text)
                    if len(lines[-1]) >= LONGEST_LINE or "\0" in text or "\ufeff" in text or "\x1a" in text:
                        lines = [self._checked(line, at) for at, line in enumerate(lines, start=number + 1)]
                    number += len(lines)
                    yield lines
        except UnicodeError as error:
            raise FileError(
                f"{self.name} after line {number}: not valid {self.encoding}; name its encoding with --encoding"
            ) from error

    def _checked(self, line: str, number: int) -> str:
        if len(line) >= LONGEST_LINE:
            raise FileError(f"{self.name} line {number}: over {LONGEST_LINE:,} characters long")
        if "\0" in line:
            raise FileError(f"{self.name} line {number}: binary data where text belongs")
        # DOS programs end a file with 0x1A; joined files keep a byte-order mark inside.
        return line.lstrip("\ufeff").rstrip("\x1a")

    def _guess(self, head: bytes) -> str:
        for codec, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
            if high_bytes.count(0) > 0.4 * len(high_bytes) and head.count(0) < 1.1 * high_bytes.count(0):
                return codec
        if b"\0" in head:
            raise FileError(f"{self.name}: not a text file or a workbook that Shadelab reads")
        decoder = codecs.getincrementaldecoder("utf-8")()
        with self.path.open("rb") as file:
            while True:
                block = file.read(_BLOCK)
                try:
                    decoder.decode(block, final=not block)
                except UnicodeDecodeError as error:
                    return self._code_page(error.object)
                if not block:
                    return "utf-8"

    def _code_page(self, block: bytes) -> str:
        """Accents stand singly among plain letters; Persian and Arabic words are all high bytes.

        Anything else is left undecoded, which matters only if it stands in a name.
        """
        runs = re.findall(rb"[\x80-\xff]+", block)
        words = [run for run in runs if len(run) > 2]
        codec = None
        as_utf8 = block.decode("utf-8", "replace")
        if len(re.findall("[^\0-\x7f\ufffd]", as_utf8)) > as_utf8.count("\ufffd"):
            self.errors = "replace"
            self.notices.append(Notice(f"{self.name}: read as UTF-8, though a few of its bytes are not"))
            return "utf-8"
        if not words and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", block):
            is_turkish = _TURKISH.search(block) and not _NOT_TURKISH.search(block)
            codec = "cp1254" if is_turkish else "cp1252"
        elif words and all(re.fullmatch("[\u0600-\u06ff\u200c-\u200f\xa0]+", w.decode("cp1256")) for w in words):
            codec = "cp1256"
        if codec is None:
            self.errors = "replace"
            self.notices.append(Notice(f"{self.name}: some text is in an unclear code page; --encoding names it"))
            return "ascii"
        self.notices.append(Notice(f"{self.name}: not UTF-8, so read as {codec}; --encoding names another"))
        return codec
