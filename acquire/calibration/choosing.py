"""Chooses between the two ways to a batch's colour, by which has done better on the paired batches."""

import numpy as np

from acquire.calibration import anchors
from acquire.calibration.methods import error
from acquire.calibration.pairs import NO_SHADE, Pairs
from acquire.calibration.shades import Mill, PairedBatches, Shade
from acquire.calibration.spectra import curves, habits
from acquire.calibration.spectra.sensor import Sensor
from acquire.colour import Array

_FEWEST_TRIALS = 12
_MOST_TRIALS = 40
_USUAL_BOUND = 3.0


def anchors_do_better(pairs: Pairs, held_out: Array, sensors: dict[int, Sensor]) -> bool:
    """Each of the latest batches is estimated both ways, from the earlier batches of its shade alone.

    `held_out` is the model's Lab for each pair. The anchors must gain two standard errors.
    """
    if pairs.shades is None or pairs.reflectance is None:
        return False
    usable = (pairs.shades != NO_SHADE) & ~np.isnan(pairs.reflectance[:, 0])
    latest = np.flatnonzero(usable)[-10 * _MOST_TRIALS :]
    shades = [latest[pairs.shades[latest] == shade] for shade in np.unique(pairs.shades[latest])]
    trials = sorted((int(members[at]), members[:at]) for members in shades for at in range(1, len(members)))
    if len(trials) < _FEWEST_TRIALS:
        return False
    logs = curves.to_logs(pairs.reflectance)
    views = pairs.views
    mill = Mill(sensors, pairs.weights, habits.learn([]), [PairedBatches(views[its], logs[its]) for its in shades])
    noise = anchors.learn_noise([anchors.History(held_out[its], pairs.lab[its]) for its in shades])
    gains = []
    for batch, earlier in trials[-_MOST_TRIALS:]:
        earlier = earlier[-anchors.MOST_ANCHORS :]
        first = earlier[0]
        beyond = pairs.lab[first] - curves.lab_of(pairs.reflectance[first], mill.weights)
        shade = Shade(mill, logs[first], logs[earlier], PairedBatches(views[earlier], logs[earlier]), beyond)
        history = anchors.History(held_out[earlier], pairs.lab[earlier])
        by_anchors = anchors.correct(held_out[batch], _USUAL_BOUND, history, noise).lab
        gains.append(error(pairs.lab[batch], shade.estimate(views[batch]).lab) - error(pairs.lab[batch], by_anchors))
    return bool(np.mean(gains) > 2 * np.std(gains) / len(gains) ** 0.5)
