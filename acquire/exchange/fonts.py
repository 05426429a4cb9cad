"""Finds a font for each letter. Two come with the installation, and the system's serve for other scripts."""

import os
import shutil
import subprocess
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from fontTools.ttLib import TTFont, TTLibError

from acquire.errors import ShadelabError

# Arimo has Latin, Greek, Cyrillic and Hebrew.
_INSTALLED = {
    "fontpkg_arimo": "Arimo[wght].ttf",
    "fontpkg_ibm_plex_sans_arabic": "IBMPlexSansArabic-Regular.ttf",
}
_SUFFIXES = (".ttf", ".otf", ".ttc")
_LONGEST_WAIT_S = 10


@cache
def installed_fonts() -> tuple[Path, ...]:
    """The main font comes first."""
    found = []
    for package, name in _INSTALLED.items():
        spec = find_spec(package)
        path = Path(spec.origin).parent / "files" / name if spec and spec.origin else None
        if path is None or not path.is_file():
            raise ShadelabError(f"a font for reports is missing; install the package {package.replace('_', '-')}")
        found.append(path)
    return tuple(found)


@cache
def letters_of(font: Path) -> frozenset[str]:
    """Empty for a font that is damaged, or has pictures in place of outlines."""
    try:
        with TTFont(font, fontNumber=0, lazy=True) as opened:
            has_outlines = "glyf" in opened or "CFF " in opened
            return frozenset(map(chr, opened.getBestCmap() or ())) if has_outlines else frozenset()
    except (OSError, TTLibError, KeyError):
        return frozenset()


def system_font(letter: str) -> Path | None:
    """Asks fontconfig, where the system has it."""
    program = shutil.which("fc-match")
    if program is None:
        return None
    command = [program, "--format=%{file}", f"sans-serif:charset={ord(letter):x}"]
    try:
        answer = subprocess.run(command, capture_output=True, timeout=_LONGEST_WAIT_S, check=True).stdout
    except (OSError, subprocess.SubprocessError):
        return None
    path = Path(os.fsdecode(answer))
    return path if path.suffix.lower() in _SUFFIXES and letter in letters_of(path) else None
