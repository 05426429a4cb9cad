"""colours by way of the estimated spectrum, on a real imager and a real flatbed; and the time for a tray"""

import numpy as np

from acquire.calibration.methods import error
from acquire.calibration.model import fit_model
from acquire.calibration.pairs import Pairs, group
from acquire.calibration.screening import screen
from acquire.colour import spectrum_to_Lab
from acquire.station.service.opening import open_station
from acquire.station.verdicts.cases import cases_of
from acquire.station.verdicts.judging_scans import judge_scans
from benchmarks import mill
from benchmarks.tools import median_ms, new_station
from db import tables
from tests.support import write_table

DRAWS = 20
TRAY = 24


def scored(rgb, curves, lab, light, fitted, unseen, method):
    """The mean error on the `unseen` rows, and the share of errors that are inside their bound."""
    rows = list(range(len(fitted)))
    filtered = rgb[fitted, 3:] if rgb.shape[1] > 3 else None
    pairs = Pairs(rgb[fitted, :3], lab[fitted], group(rows, rows, lab[fitted]), *light, curves[fitted], filtered)
    predicted = fit_model(screen(pairs, rows)[0], method)[0].predict(rgb[unseen])
    errors = error(lab[unseen], predicted.lab)
    return errors.mean(), (errors <= predicted.uncertainty).mean()


def report(name, rgb, curves, lab, light, splits):
    ours, before = (np.array([scored(rgb, curves, lab, light, *one, how) for one in splits]) for how in ("auto", "gp"))
    spread = f"({ours[:, 0].min():.2f}-{ours[:, 0].max():.2f})" if splits[1:] else ""
    print(
        f"{name:<44}{ours[:, 0].mean():6.3f} {spread:<12}{ours[:, 1].mean():7.1%}{before[:, 0].mean():9.3f}", flush=True
    )


def colours():
    print(f"{'mean ΔE00':<46}auto{'inside the bound':>20}{'gp alone':>9}")
    chance = np.random.default_rng(2026)
    cottons = mill.cloths("textile/cotton_204_imager.csv")
    lab = spectrum_to_Lab(cottons.curves, mill.BANDS, illuminant="D65", observer=10)
    for count in (50, 20):
        splits = [np.split(chance.permutation(len(lab)), [count]) for _ in range(DRAWS)]
        for channels in (6, 3):
            name = f"imager, {count} pairs at random, {channels} channels"
            report(name, cottons.rgb[:, :channels], cottons.curves, lab, ("D65", 10), splits)
    rows = mill.table("scanner/epson_v850_2871_paired.csv")
    epson = (
        mill.numbers(rows, "RGB") / 255,
        mill.numbers(rows, mill.BANDS),
        mill.numbers(rows, [f"{key}_D50_2" for key in "Lab"]),
        ("D50", 2),
    )
    unseen = np.arange(957, 1914)
    for count in (50, 200, 957):
        report(f"V850, the first {count}", *epson, [(np.arange(count), unseen)])
    for count in (50, 200):
        report(f"V850, {count} at random", *epson, [(chance.permutation(957)[:count], unseen) for _ in range(10)])


def tray(folder):
    """On a station that has paired all the mill's batches. The time takes in reading its past from the database."""
    cottons = mill.cloths("textile/cotton_204_two_views.csv").rows(2)
    batches = mill.cloths("textile/mill_batches_two_views.csv").rows(2)
    command = new_station(folder / "tray")
    command.ok("import", write_table(folder / "pairs.csv", *cottons, *batches), "--rgb-max", 255)
    command.ok("model", "fit", "--material", "cotton")
    batches = [row for row in batches if row["role"] == "batch"]
    trays = {
        "one shade": [row for row in batches if row["standard"] == "shade-08"][:TRAY],
        "24 shades": list({row["standard"]: row for row in batches}.values()),
    }
    for name, rows in trays.items():
        scans = [{**row, "id": f"{row['id']} on {name}", "curve": None} for row in rows]
        command.ok("import", write_table(folder / "tray.csv", *scans), "--rgb-max", 255)
        print(f"judging a tray of {len(rows)}, {name}: {_judging_ms(command.home):.0f} ms", flush=True)


def _judging_ms(home):
    station = open_station(home)
    with station.read() as connection:
        latest = tables.readings.select().order_by(tables.readings.c.id.desc()).limit(TRAY)
        readings = tables.readings.all(connection, latest)
        samples = tables.samples.by_id(connection, (one.sample_id for one in readings))
        cases = cases_of(station, connection, readings, samples)
        return median_ms(lambda: judge_scans(station, connection, cases))


def run(folder):
    colours()
    tray(folder)
