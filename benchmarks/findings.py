"""Izadan and Hosseini Ravandi's two findings, on the simulated bench (mean ΔE*ab)"""

from contextlib import closing

import numpy as np

from acquire.calibration.methods import PREDICTORS, Fitter
from acquire.colour import delta_e
from acquire.station.modelling import training
from tests.support import Lab


def mean_error(method, fitted, unseen):
    return delta_e(unseen.lab, PREDICTORS[method](Fitter(fitted).fit(method), unseen.rgb), "de76").mean()


def run(folder):
    pairs = {}
    with closing(Lab(folder / "lab")) as lab:
        lab.calibrate()
        for material, trays in (("polyester", 8), ("cotton", 3)):
            for tray in range(trays):
                lab.pair(*(f"{material}-{tray}-{slot}" for slot in range(23)), material=material)
            pairs[material] = training.gather(lab.station, material)[0].pairs
    polyester = pairs["polyester"]
    for method in ("poly6", "gp"):
        first = polyester.take(slice(50))
        own, other = (mean_error(method, first, unseen) for unseen in (polyester.take(slice(50, 69)), pairs["cotton"]))
        near, far = [], []
        for target in range(0, len(polyester), 8):
            order = np.argsort(np.linalg.norm(polyester.lab[:, 1:] - polyester.lab[target, 1:], axis=1))
            unknowns = polyester.take(order[:4])
            near.append(mean_error(method, polyester.take(order[4:24]), unknowns))
            far.append(mean_error(method, polyester.take(order[-50:]), unknowns))
        print(
            f"{method}: own material {own:.2f}, carried to another {other:.2f}; "
            f"20 near samples {np.mean(near):.2f}, 50 distant {np.mean(far):.2f}"
        )
