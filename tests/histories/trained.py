"""The station that every history starts from. It is trained once, and copied for each history."""

import copy
import shutil
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from acquire.api import Filter, QCDatabase
from acquire.station.modelling import fitting
from tests import made
from tests.histories import cloths
from tests.histories.model import Batch, Look, Model
from tests.support import Lab, write_table

AUDIT_EVERY = 3  # the default of 10 would hardly ever be reached
RGB_MAX = 255
_IMPORTED_PAIRS = 16
_QUICK_METHOD = "root2"


@dataclass(frozen=True)
class Trained:
    home: Path
    now: datetime
    model: Model

    def copy_to(self, home):
        """A lab and a model of their own."""
        shutil.copytree(self.home, home, ignore=shutil.ignore_patterns("*.tif", "*.jpg"))
        lab = Lab(home, existing=True)
        lab.clock.now = self.now
        lab.rig.bench.chance = np.random.default_rng(0)
        return lab, copy.deepcopy(self.model)


def train(folder):
    with closing(Lab(folder / "trained", f"[capture]\naudit_every = {AUDIT_EVERY}")) as lab:
        lab.cli.configure("dpi = 30", "dpi = 25")
        lab.cli.configure("spots = 4", "spots = 1\nfollow_standards = false")  # so that modes do get mixed
        lab.reopen()
        model = Model(calibrated_at=lab.clock.now)
        lab.train()
        fitting.fit(lab.station, "polyester", "estimate", force=True)  # so that both ways of judging are tried
        with QCDatabase(lab.cli.home) as qc:
            _tell_of_training(model, qc)
            qc.import_file(_write_pairs(folder / "pairs.csv"), rgb_max=RGB_MAX)
        fitting.fit(lab.station, "cotton", _QUICK_METHOD)
        return Trained(lab.cli.home, lab.clock.now, model)


def _write_pairs(path):
    """Cotton's pairs are SCE, while the station reads SCI. So the two models have different modes."""
    rows = []
    for number, matt in enumerate(made.cloths(_IMPORTED_PAIRS)):
        labels = {"id": f"cotton-{number}", "material": "cotton", "specular": cloths.SCE}
        rows.append({**labels, **rgb_columns(matt + cloths.GLOSS, seed=number), "curve": made.visible(matt)})
    return write_table(path, *rows)


def rgb_columns(cloth, seed):
    rgb = RGB_MAX * made.scanned(cloth, seed)
    return dict(zip("RGB", rgb.round(3), strict=True))


def _tell_of_training(model, qc):
    """Training leaves the standard teal, and three batches that were scanned and then read."""
    teal = model.standard("teal")
    batches = {}
    for measurement in qc.measurements(Filter(sort="id")):
        if not measurement.sample.startswith("teal"):
            continue
        trace = qc.trace(measurement.id)
        look = look_from(trace, mode=cloths.SCI)
        if measurement.sample == "teal":
            look.dyeing = "right"
            teal.take_from_port(look)
        else:
            new = Batch(trace["measurement"]["sample_id"], measurement.sample, teal, lot=None)
            batches.setdefault(new.id, new).looks.append(look)
    model.batches += batches.values()
    model.judge_waiting()


def look_from(trace, **known):
    """A new measurement, for the model. It takes only the ids and the raw spectrum, or a scan's whole answer."""
    row = trace["measurement"]
    reading = trace["reading"]
    facts = {"id": row["id"], "reading_id": reading["id"], "source": row["source"], "taken_at": row["taken_at"]}
    look = Look(lab=None, **(facts | known))
    if look.source == "spectro":
        look.lab = cloths.lab_of(reading["reflectance"], reading["wavelengths"])
    else:
        take_scanners_word(look, trace)
    return look


def take_scanners_word(look, trace):
    row = trace["measurement"]
    look.lab = None if row["L"] is None else (row["L"], row["a"], row["b"])
    look.bound = row["uncertainty"]
    look.verdict = row["verdict"]
    look.audit = row["wanted"] == "audit"
    halves = ("scanner_reading_id", "spectro_reading_id")
    look.anchor_readings = frozenset(pair[half] for pair in trace["anchors"] for half in halves)
