"""Grey cloth in rows of a table. Under CMC(2:1), one unit of L* at 50 is 0.46, so rolls within 2 of it pass."""

import subprocess

from tests.needs import program


def standard(name="grey", L=50, **more):
    return {"id": name, "standard": name, "L": L, "a": 0, "b": 0, **more}


def roll(name, L, of="grey", lot="4711", **more):
    return {"id": name, "standard": of, "lot": lot, "L": L, "a": 0, "b": 0, **more}


def text_of(pdf):
    return subprocess.check_output([program("pdftotext"), "-layout", pdf, "-"], text=True)
