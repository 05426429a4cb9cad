"""Sets text of any script on the A4 pages of a PDF. Lengths are in millimetres, and type sizes in points."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Literal, NamedTuple

from fpdf import FPDF
from fpdf.bidi import BidiParagraph
from fpdf.enums import TextDirection, TextMode
from fpdf.fonts import TTFFont

from acquire.exchange import fonts

Colour = tuple[int, int, int]
INK = (26, 26, 26)
GREY = (85, 85, 85)
_MM_A_POINT = 25.4 / 72
_LINE_SPACING = 1.3
# Where fpdf2 puts a cell's baseline: this share of the type size below the cell's middle.
_BASELINE = 0.3
# Bold is an outline around the letters, so that every script has it.
_BOLD_OUTLINE = 0.03
_UNPRINTABLE = "�"
_MOST_LETTERS_NAMED = 10
_MOST_FONTS_SOUGHT = 100
# Letters that stand alone and run from left to right: Latin, Greek, Cyrillic and common signs.
_NEEDS_NO_SHAPING = re.compile("[ -\u00ac\u00ae-\u02ff\u0370-\u0482\u2010-\u2027\u2190-\u2265]*")
# Readers disagree on the order of a right-to-left ligature's letters, so only the one that spelling needs is used.
_LAM_ALEF = re.compile("\u0644[\u064b-\u0652]*[\u0622\u0623\u0625\u0627]")
_SHARES_LEFT_OF_X = {"left": 0.0, "centre": 0.5, "right": 1.0}


class Style(NamedTuple):
    size: float
    bold: bool = False
    colour: Colour = INK

    @property
    def leading(self) -> float:
        return self.size * _MM_A_POINT * _LINE_SPACING


class _Run(NamedTuple):
    """Letters of one font and one direction, in the order in which they are read."""

    text: str
    font: Path
    is_right_to_left: bool


class Line(NamedTuple):
    """A line of a wrapped paragraph, which keeps the paragraph's direction."""

    text: str
    is_right_to_left: bool


def _starts_right_to_left(text: str) -> bool:
    strong = (kind for kind in map(unicodedata.bidirectional, text) if kind in ("L", "R", "AL"))
    return next(strong, "L") != "L"


class Typesetter:
    """Shapes are drawn on `pdf` directly."""

    def __init__(self) -> None:
        self.pdf = FPDF(format="A4")
        self.pdf.set_auto_page_break(False)
        self.pdf.c_margin = 0
        self._fonts = list(fonts.installed_fonts())
        self._families: dict[Path, str] = {}
        self._unprintable: dict[str, None] = {}
        self._widths: dict[tuple[_Run, float], float] = {}

    def warnings(self) -> list[str]:
        if not self._unprintable:
            return []
        named = ", ".join(f"{one} (U+{ord(one):04X})" for one in list(self._unprintable)[:_MOST_LETTERS_NAMED])
        return [f"no font on this computer has {named}; the PDF shows {_UNPRINTABLE} there. Install one, or use XLSX"]

    def finished(self) -> bytes:
        """A page holds right-to-left text backwards, and readers turn it round. So a ligature's text is turned too."""
        for font in self.pdf.fonts.values():
            for glyph, _ in font.subset.items() if isinstance(font, TTFFont) else ():
                if (
                    glyph
                    and isinstance(glyph.unicode, tuple)
                    and _starts_right_to_left("".join(map(chr, glyph.unicode)))
                ):
                    glyph.unicode = glyph.unicode[::-1]
        return bytes(self.pdf.output())

    def turn_to(self, page: int) -> None:
        """Go back to a page that has been filled."""
        self.pdf.page = page
        self.pdf.current_font_is_set_on_page = False

    def width(self, text: str, style: Style) -> float:
        return sum(self._run_width(run, style) for run in self._runs(Line(text, _starts_right_to_left(text))))

    def wrap(self, text: str, style: Style, width: float) -> list[Line]:
        """Breaks at blanks and after hyphens, and within a word that is longer than a line."""
        lines = [text]
        if self.width(text, style) > width:
            lines = [""]
            for word in re.findall(r"[^ _/-]*[ _/-]+|[^ _/-]+", text):
                for piece in [word] if self.width(word.rstrip(), style) <= width else word:
                    if lines[-1] and self.width((lines[-1] + piece).rstrip(), style) > width:
                        lines.append("")
                    lines[-1] += piece
        return [Line(line.strip(), _starts_right_to_left(text)) for line in lines]

    def block(self, lines: Sequence[Line], style: Style, x: float, top: float) -> float:
        """Returns its height."""
        for number, line in enumerate(lines):
            self.line(line, style, x, top + number * style.leading)
        return len(lines) * style.leading

    def line(
        self, text: str | Line, style: Style, x: float, top: float, align: Literal["left", "centre", "right"] = "left"
    ) -> None:
        runs = self._runs(Line(text, _starts_right_to_left(text)) if isinstance(text, str) else text)
        widths = [self._run_width(run, style) for run in runs]
        x -= _SHARES_LEFT_OF_X[align] * sum(widths)
        self.pdf.set_text_color(*style.colour)
        self.pdf.text_mode = TextMode.FILL_STROKE if style.bold else TextMode.FILL
        if style.bold:
            self.pdf.set_draw_color(*style.colour)
            self.pdf.set_line_width(_BOLD_OUTLINE * style.size * _MM_A_POINT)
        for run, width in zip(runs, widths, strict=True):
            if self._choose(run, style):
                self.pdf.set_xy(x, top)
                # A cell leaves its text mode in force, unless it has a context of its own.
                with self.pdf.local_context():
                    self.pdf.cell(width, style.leading, run.text)
            else:
                with self.pdf.local_context():
                    self.pdf.text(x, top + style.leading / 2 + _BASELINE * style.size * _MM_A_POINT, run.text)
            x += width

    def _choose(self, run: _Run, style: Style) -> bool:
        """Takes up the run's font, and says whether the run is shaped. Shaping is slow."""
        if run.font not in self._families:
            self._families[run.font] = f"font{len(self._families)}"
            self.pdf.add_font(self._families[run.font], fname=run.font)
        self.pdf.set_font(self._families[run.font], size=style.size)
        is_shaped = run.is_right_to_left or not _NEEDS_NO_SHAPING.fullmatch(run.text)
        direction = "rtl" if run.is_right_to_left else "ltr"
        features = {"liga": False, "rlig": not run.is_right_to_left or bool(_LAM_ALEF.search(run.text))}
        self.pdf.set_text_shaping(is_shaped, features=features, direction=direction)
        return is_shaped

    def _run_width(self, run: _Run, style: Style) -> float:
        if (run, style.size) not in self._widths:
            self._choose(run, style)
            self._widths[run, style.size] = self.pdf.get_string_width(run.text)
        return self._widths[run, style.size]

    def _runs(self, line: Line) -> list[_Run]:
        """From left to right, by Unicode's bidirectional algorithm."""
        if not line.text:
            return []
        main = self._fonts[0]
        is_plain = not line.is_right_to_left and _NEEDS_NO_SHAPING.fullmatch(line.text)
        if is_plain and fonts.letters_of(main).issuperset(line.text):
            return [_Run(line.text, main, False)]
        direction = TextDirection.RTL if line.is_right_to_left else TextDirection.LTR
        levelled: list[tuple[int, _Run]] = []
        for level, stretch in groupby(_with_levels(line.text, direction), key=lambda pair: pair[0]):
            text = "".join(letter for _, letter in stretch)
            levelled += [(level, _Run(part, font, level % 2 == 1)) for part, font in self._by_font(text)]
        for turned in range(max((level for level, _ in levelled), default=0), 0, -1):
            stretches = [(is_in, list(same)) for is_in, same in groupby(levelled, key=lambda pair: pair[0] >= turned)]
            levelled = [pair for is_in, same in stretches for pair in (same[::-1] if is_in else same)]
        return [run for _, run in levelled]

    def _by_font(self, text: str) -> list[tuple[str, Path]]:
        parts: list[tuple[str, Path]] = []
        for letter in text:
            is_invisible = unicodedata.category(letter) == "Cf"
            joins = is_invisible or unicodedata.category(letter)[0] in "MZ"
            if parts and joins and (is_invisible or letter in fonts.letters_of(parts[-1][1])):
                font: Path | None = parts[-1][1]
            else:
                font = self._fonts[0] if is_invisible else self._font_for(letter)
            if font is None:
                self._unprintable[letter] = None
                letter = _UNPRINTABLE
                font = self._font_for(letter) or self._fonts[0]
            if parts and parts[-1][1] == font:
                parts[-1] = (parts[-1][0] + letter, font)
            else:
                parts.append((letter, font))
        return parts

    def _font_for(self, letter: str) -> Path | None:
        found = next((font for font in self._fonts if letter in fonts.letters_of(font)), None)
        if found or letter in self._unprintable or len(self._unprintable) > _MOST_FONTS_SOUGHT:
            return found
        if found := fonts.system_font(letter):
            self._fonts.append(found)
        return found


def _with_levels(text: str, direction: TextDirection) -> list[tuple[int, str]]:
    """Each letter with its depth of embedding: an odd one runs from right to left."""
    paragraph = BidiParagraph(text=text, base_direction=direction)
    levels = {one.character_index: one.embedding_level for one in paragraph.get_characters_with_embedding_level()}
    found = []
    level = paragraph.base_embedding_level
    for index, letter in enumerate(text):
        # The algorithm drops joiners, which Persian spelling needs.
        if index in levels or letter in "\u200c\u200d":
            level = levels.get(index, level)
            found.append((level, letter))
    return found
