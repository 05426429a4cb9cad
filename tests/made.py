"""Data that the tests make for themselves: dyed cloth, its scanner RGB, and files in other programs' formats.

The files are written as plain text here, not by Shadelab's writers, so that they can check its readers.
"""

import csv

import numpy as np

from acquire.calibration.pairs import Pairs
from acquire.colour import spectrum_to_Lab
from drivers.simulated import fabrics, scanner

BANDS = list(range(400, 701, 10))
_VISIBLE = np.isin(fabrics.WAVELENGTHS, BANDS)
_SCANNER_NOISE = 0.002


def cloths(count, seed=0, material="cotton"):
    """Reflectance (count, 39) at 360-740 nm of cloths from pale to deep and from dull to bright."""
    return np.array([fabrics.fabric(f"cloth {seed} {number}", material) for number in range(count)])


def visible(curves):
    """The 31 values at `BANDS`."""
    return curves[..., _VISIBLE]


def scanned(curves, seed=0):
    """RGB on 0-1 as the simulated flatbed gives it, with its gamma and a little noise."""
    light = scanner.response(curves)
    noise = np.random.default_rng(seed).normal(0, _SCANNER_NOISE, light.shape)
    return (light * (1 + noise)) ** (1 / scanner.GAMMA)


def lab_of(curves, illuminant="D65", observer=10):
    return spectrum_to_Lab(visible(curves), BANDS, illuminant=illuminant, observer=observer)


def pairs(count, seed=0, material="cotton", illuminant="D65", observer=10):
    """Pairs of different cloths, to fit a model on."""
    curves = cloths(count, seed, material)
    lab = lab_of(curves, illuminant, observer)
    return Pairs(scanned(curves, seed), lab, np.arange(count), illuminant, observer, visible(curves))


def write_pairs(path, count, seed=0, material="cotton"):
    """A table of `cloth-SEED-N` with material, RGB on 0-255 and reflectance."""
    labels = [{"id": f"cloth-{seed}-{number}", "material": material} for number in range(count)]
    return _write_table(path, labels, cloths(count, seed, material), seed)


def write_shades(path, shades, batches, seed=0, material="cotton"):
    """As `write_pairs`, of standards `shade-N`, each followed by its batches `shade-N-M`. Some are off shade."""
    labels = []
    curves = []
    for number, standard in enumerate(cloths(shades, seed, material), start=1):
        shade = f"shade-{number}"
        labels.append({"id": shade, "material": material, "standard": shade, "role": "standard"})
        curves.append(standard)
        for batch in range(1, batches + 1):
            name = f"{shade}-{batch}"
            labels.append({"id": name, "material": material, "standard": shade, "role": "batch"})
            curves.append(fabrics.batch_of(standard, name, material))
    return _write_table(path, labels, np.array(curves), seed)


def _write_table(path, labels, curves, seed):
    numbers = np.hstack([255 * scanned(curves, seed), visible(curves)]).round(5)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*labels[0], *"RGB", *BANDS])
        writer.writerows([*label.values(), *row] for label, row in zip(labels, numbers.tolist(), strict=True))
    return path


def qtx_standard(name, curve, **options):
    """A section of a Datacolor QTX file. `curve` is reflectance on 0-1 by 10 nm."""
    return f"[STANDARD_DATA 0]\nSTD_NAME={name}\n" + _qtx_reading("STD", curve, **options)


def qtx_batch(name, standard, curve, **options):
    return f"[BATCH_DATA 0]\nSTD_NAME={standard}\nBAT_NAME={name}\n" + _qtx_reading("BAT", curve, **options)


def _qtx_reading(prefix, curve, start_nm=400, viewing="%R LAV SCI d/8 UV Inc"):
    entries = {
        "DATETIME": "1700000000,",  # 2023-11-14 22:13:20 UTC
        "REFLPOINTS": f"{len(curve)},",
        "REFLINTERVAL": "10,",
        "REFLLOW": f"{start_nm},",
        "VIEWING": viewing,
        "R": "".join(f"{100 * value:.4f}," for value in curve),
    }
    return "".join(f"{prefix}_{key}={value}\n" for key, value in entries.items())


def mif_standard(name, included, excluded, tolerance="In CMC D65/10 2 1 1"):
    """An X-Rite MIF standard, with 31 values on 0-1 in each specular mode."""
    lines = ["[STANDARD]", f"NAME={name}", f"TOLR={tolerance}", "[MEASUREMENT]", "INST=SP62"]
    for mode, curve in (("In", included), ("Ex", excluded)):
        lines.append(f"ANGL={mode} " + " ".join(f"{100 * value:.6e}" for value in curve))
    return "\n".join(lines) + "\n"


def cgats(fields, rows, heading="CGATS.17"):
    """A CGATS table, with tabs between its cells."""
    lines = [heading, f"NUMBER_OF_FIELDS\t{len(fields)}", "BEGIN_DATA_FORMAT", "\t".join(fields), "END_DATA_FORMAT"]
    lines += [f"NUMBER_OF_SETS\t{len(rows)}", "BEGIN_DATA"]
    lines += ["\t".join(map(str, row)) for row in rows]
    return "\n".join([*lines, "END_DATA", ""])
