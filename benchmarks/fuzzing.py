"""mutations of made files, against each of our own parsers

    python -m benchmarks.fuzzing SECONDS [PARSER ...] [--seed N] [--keep FOLDER]

SECONDS are of processor time, for each parser. The status is 1 if an input gave a traceback, a hang or runaway memory.
"""

import argparse
import random
import re
import resource
import signal
import sys
import tempfile
import time
import traceback
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from acquire.errors import ShadelabError
from acquire.exchange.described import Grid
from acquire.exchange.files import read_file
from acquire.exchange.lamps import read_lamp
from acquire.exchange.records import ReadOptions, Record
from acquire.exchange.writers import write_file
from acquire.imaging.average import ImageError
from acquire.imaging.files import read_image
from tests import made
from tests.exchange import samples

HANG_S = 3
MOST_MEMORY = 500 << 20  # over what the process has already
SECONDS_IN_A_BENCHMARK = 15
MARKS = [bytes([mark]) for mark in b"\"',;\t \r\n=#[]<>&`%-.?\0\xff9"]
NUMBERS = b"0 -1 1 0.5 400 1e308 -1e308 1e-320 1e999 nan inf 99999999999999999999 65536 1,5 1_0 s9999999".split()
WORDS = [
    *b"L a b X Y Z R G B nm %T Abs K/S D65 A standard Total 31/12/9999 END_DATA ##END= XFD1048576 &amp;".split(),
    *(word.encode() for word in ("²", "۴۰۰", "\u2028", "\ufeff", "İ", "9" * 5000)),
]
OPTIONS = [
    *[ReadOptions()] * 6,
    ReadOptions(quantity="absorbance"),
    ReadOptions(quantity="k/s"),
    ReadOptions(reflectance_max=1, xyz_max=1, rgb_max=255, illuminant="D50", observer=2),
    ReadOptions(decimal="comma", table=2),
]


class Hang(BaseException):
    """No parser's handler catches it."""


def mutated(content, chance):
    for _ in range(chance.choice((1, 1, 2, 3, 8))):
        at = chance.randrange(len(content) + 1)
        # Headers are short, and decide the most.
        at = at if chance.random() < 0.7 else at % 200
        end = at + chance.choice((0, 1, 1, 2, 10, 200))
        lines = content.splitlines(keepends=True) or [b""]
        kind = chance.randrange(9)
        if kind < 3 and (word := re.compile(rb"[\w.]+").search(content, at)):
            new = chance.choice(NUMBERS + WORDS)
            content = (
                content.replace(word[0], new, 300)
                if kind == 0
                else content[: word.start()] + new + content[word.end() :]
            )
        elif kind == 3:
            content = content[:at] + chance.choice([b"", chance.randbytes(2), *MARKS]) + content[end:]
        elif kind == 4:
            piece = chance.choice([content[at:end], *MARKS])
            content = content[:at] + piece * (chance.choice((20, 500, 60_000)) // (len(piece) + 1)) + content[at:]
        elif kind == 5:
            lines.insert(chance.randrange(len(lines)), chance.choice(lines))
            content = b"".join(lines)
        elif kind == 6:
            del lines[chance.randrange(len(lines))]
            content = b"".join(lines)
        elif kind == 7:
            content = content.replace(chance.choice(MARKS), chance.choice(MARKS))
        else:
            content = content[:at]
    return content


def next_input(seed, chance):
    """A workbook is mostly damaged inside its archive, or nothing would get past the checksums."""
    if not isinstance(seed, dict):
        return mutated(samples.as_bytes(seed), chance)
    if chance.random() < 0.1:
        return mutated(samples.zipped(seed), chance)
    part = chance.choice([*seed, *["xl/s.xml"] * 6])
    return samples.zipped(seed | {part: mutated(seed[part].encode(), chance)})


def read_records(path, chance):
    for item in read_file(path, chance.choice(OPTIONS)):
        if isinstance(item, Record):
            curve = () if item.reflectance is None else item.reflectance
            numbers = [*curve, *(item.lab or ()), *(item.xyz or ()), *(item.rgb or ())]
            assert numbers, "a record without a colour"
            assert np.isfinite(numbers).all(), "a colour that is not finite"


def read_pixels(path, _):
    try:
        read_image(path)
    except ImageError as error:
        if error.__cause__:  # an error of ours, which the handler for other people's decoders caught
            raise error.__cause__ from None


def parsers(folder):
    """By name: how to read, and the files to start from."""
    shade = samples.shade(3)
    (folder / "seed").write_text(samples.qtx(shade))
    records = list(read_file(folder / "seed", ReadOptions()))
    records[0].rgb, records[0].tolerance = (0.2, 0.3, 0.4), {"formula": "cmc:2:1", "limit": 1.0}
    records[1].reflectance, records[1].step_nm, records[1].lab = None, 0, (50.0, 1.0, 2.0)
    records[1].illuminant, records[1].observer = "D65", 10
    ours = {}
    for kind in ("csv", "qtx", "cxf", "cgats"):
        write_file(kind, records, {Grid(400, 10, 31)}, folder / "seed")
        ours[kind] = (folder / "seed").read_bytes()
    table = "Report D65/10\nName;Light;L*;a*;b*;X;Y;Z;R;G;B\n" + "x 1;D65;50;0;0;17,46;18,42;19,77;120;121;119\n" * 3
    report = (
        "Shade: navy\nRoll,Standard,Type,Lot,Date,Time,L*,a*,b*,Wet L*,Wet a*,Wet b*,DL*,Result,dE limit,Note\n"
        'r1,navy,Batch,L1,26/12/05,2:30 p. m.,30,1,-30,25,1,-30,0.1,Pass,0.5,"two\nlines"\n'
        "r2,navy,Batch,,5 Dec 2026,14:30,33,1,-30,26,1,-30,3.0,Fail,0.5,\n\n"
        "Batch Name:,r3\nIll/Obs,L*,a*,b*\nD65 10 Deg,30,1,-30\nA-10,28,-6,-33\n"
    )
    merges = '</sheetData><mergeCells><mergeCell ref="B2:B4"/><mergeCell ref="A1:C1"/></mergeCells>'
    merged = {name: part.replace("</sheetData>", merges) for name, part in samples.xlsx_parts(shade).items()}
    points = "\n".join(f"{nm + 0.3}, {value}" for nm, value in zip(samples.NM, shade[0].curve, strict=True))
    bands = [f"SPEC_{nm:.0f}" for nm in np.linspace(380, 730, 106)]
    sp = made.cgats(bands, [[50.5] * 106], 'SPECT\nSPECTRAL_START_NM "380"\nSPECTRAL_END_NM "730"\nSPECTRAL_NORM "100"')
    in_turn = [["1", *(cell for nm in samples.NM for cell in (nm, "0,25"))]] * 2
    in_turn = made.cgats(["SAMPLE_ID", *["SPECTRAL_NM", "SPECTRAL_DEC"] * 31], in_turn)
    lights = [("a", samples.cxf_triple("LAB", (50, 1, 2)) + samples.cxf_triple("XYZ", (20, 18, 6), "A"))]
    pixels = np.random.default_rng(0).integers(0, 256, (32, 32, 3))
    return {
        "csv-across": (read_records, [samples.csv_across(shade), ours["csv"], table, report]),
        "csv-down": (read_records, [samples.csv_down(shade), f"Brick\nnm,%R\n{points}\n"]),
        "xlsx": (read_records, [samples.xlsx_parts(shade), merged]),
        "cgats": (read_records, [samples.cgats(shade), ours["cgats"], sp, in_turn]),
        "qtx": (read_records, [samples.qtx(shade), ours["qtx"], samples.qtx_xyz("a", (0.2, 0.1, 0.05))]),
        "cxf": (read_records, [samples.cxf(shade), ours["cxf"], samples.cxf_of(lights)]),
        "mif": (read_records, [samples.mif(shade)]),
        "xtf": (read_records, [samples.xtf(shade, angles) for angles in (1, 2, 5)]),
        "jcamp": (read_records, [samples.jcamp(shade), samples.jcamp(shade, "AFFN"), samples.jcamp_block("a", points)]),
        "pnm": (read_pixels, [samples.pnm(pixels), samples.pnm(pixels * 4, 1023), samples.pnm(pixels, plain=True)]),
        "lamp": (lambda path, _: read_lamp(path), [sp, "".join(f"{nm},{nm / 7:.2f}\n" for nm in range(380, 781, 5))]),
    }


@contextmanager
def limits():
    """A warning counts as a traceback, since the user would see it."""

    def hang(*_):
        raise Hang

    usual = resource.getrlimit(resource.RLIMIT_AS)
    size = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    signal.signal(signal.SIGVTALRM, hang)
    resource.setrlimit(resource.RLIMIT_AS, (size + MOST_MEMORY, usual[1]))
    signal.setitimer(signal.ITIMER_VIRTUAL, HANG_S)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        resource.setrlimit(resource.RLIMIT_AS, usual)


def fault_in(read, path, chance):
    """Its kind and its last place in our code, or None."""
    try:
        with limits():
            read(path, chance)
    except ShadelabError:
        return None
    except (Exception, Hang) as error:
        frames = traceback.extract_tb(error.__traceback__)
        last = ([frame for frame in frames if "/acquire/" in frame.filename] or frames)[-1]
        return f"{type(error).__name__} at {last.filename.rpartition('/acquire/')[2]}:{last.lineno}", str(error)[:80]
    return None


def fuzz(folder, seconds, names=(), seed=0, keep=None):
    """Returns the number of distinct faults."""
    every = parsers(folder)
    if unknown := set(names) - every.keys():
        sys.exit(f"no parser {min(unknown)!r}; there are: {', '.join(every)}")
    path, total = folder / "input", 0
    for name in names or every:
        read, seeds = every[name]
        faults, count, end = set(), 0, time.process_time() + seconds
        while time.process_time() < end:
            count += 1
            chance = random.Random(f"{seed} {name} {count}")
            path.write_bytes(next_input(chance.choice(seeds), chance))
            if (fault := fault_in(read, path, chance)) and fault[0] not in faults:
                faults.add(fault[0])
                print(f"  {name}-{seed}-{count}: {fault[0]}: {fault[1]}", flush=True)
                if keep:
                    keep.mkdir(parents=True, exist_ok=True)
                    (keep / f"{name}-{seed}-{count}").write_bytes(path.read_bytes())
        print(f"{name}: {count:,} inputs, {len(faults)} faults", flush=True)
        total += len(faults)
    return total


def run(folder):
    fuzz(folder, SECONDS_IN_A_BENCHMARK)


if __name__ == "__main__":
    line = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    line.add_argument("seconds", type=float)
    line.add_argument("names", nargs="*", metavar="parser")
    line.add_argument("--seed", type=int, default=0)
    line.add_argument("--keep", type=Path, help="a folder for the first input of each fault")
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(bool(fuzz(Path(scratch), **vars(line.parse_args()))))
