"""A dyehouse and a two-view scanner that share no code with the product, so that they can check it."""

import numpy as np

from acquire.calibration.pairs import Pairs
from acquire.colour import spectrum_to_Lab
from tests.support import write_table

NM = np.arange(400, 701, 10)
CHANNELS = ("R", "G", "B", "R2", "G2", "B2")


def bump(peak, width):
    return np.exp(-(((NM - peak) / width) ** 2) / 2)


USUAL_DYES = np.array([bump(425, 38), bump(530, 36), bump(620, 48)])
OTHER_DYES = np.array([bump(445, 24), bump(548, 22) + 0.5 * bump(505, 14), bump(655, 30) + 0.5 * bump(590, 18)])
SENSITIVITIES = np.array([bump(612, 24), bump(538, 30), bump(458, 24)]).T
GREEN_GEL = 0.15 + 0.7 * bump(520, 55)
AMBER_GEL = 0.1 + 0.75 / (1 + np.exp((530 - NM) / 20))


def dyed(amounts, dyes=USUAL_DYES):
    """By Kubelka and Munk."""
    depth = 0.02 + np.asarray(amounts) @ dyes
    return 0.01 + 0.98 * (1 + depth - np.sqrt(depth**2 + 2 * depth))


def lab_of(curves, illuminant="D65"):
    return spectrum_to_Lab(curves, NM, illuminant=illuminant, observer=10)


def scanned(curves, chance=None, gel=GREEN_GEL, gamma=1.8):
    """(n, 6) on 0-1. With `chance`, each channel has a little noise."""
    weights = 0.9 * SENSITIVITIES / SENSITIVITIES.sum(axis=0)
    light = np.concatenate([curves @ weights, (curves * gel**2 / (1 - 0.08 * curves)) @ weights], axis=-1) + 0.002
    if chance:
        light = light * (1 + 0.001 * chance.standard_normal(light.shape))
    return light ** (1 / gamma)


def cloths(count, chance):
    """Each is dyed with some of both sets of dyes, so three channels cannot tell its colour."""
    amounts = np.exp(chance.uniform(-3.5, 1.3, (count, 6))) * (chance.uniform(size=(count, 6)) < 0.7)
    return dyed(amounts, np.vstack([USUAL_DYES, OTHER_DYES]))


def pairs(count, chance, **scanner):
    curves = cloths(count, chance)
    rgb = scanned(curves, chance, **scanner)
    return Pairs(rgb[:, :3], lab_of(curves), np.arange(count), "D65", 10, curves, rgb[:, 3:])


def scans_alike(curve, dyes=OTHER_DYES):
    """Cloth of other dyes whose bare view is the same."""
    logs = np.zeros(3)

    def miss(trial):
        return np.log(scanned(dyed(np.exp(trial), dyes))[:3] / scanned(curve)[:3])

    for _ in range(30):
        slopes = np.array([(miss(logs + 1e-5 * unit) - miss(logs)) / 1e-5 for unit in np.eye(3)]).T
        logs -= np.clip(np.linalg.solve(slopes, miss(logs)), -1, 1)
    assert abs(miss(logs)).max() < 1e-6
    return dyed(np.exp(logs), dyes)


class Dyehouse:
    """Gives a station its cloth through files."""

    def __init__(self, command, seed=0):
        self.cli = command
        self.chance = np.random.default_rng(seed)

    def row(self, name, curve, standard=None, *, read=True, views=2, **scanner):
        rgb = 255 * scanned(curve, self.chance, **scanner)[: 3 * views]
        role = "" if standard is None else "standard" if standard == name else "batch"
        labels = {"id": name, "material": "cotton", "standard": standard or "", "role": role}
        return {**labels, **dict(zip(CHANNELS, rgb, strict=False)), "curve": curve if read else None}

    def send(self, *rows):
        path = write_table(self.cli.home.parent / "sent.csv", *rows)
        return self.cli.ok("import", path, "--rgb-max", 255, "--reflectance-max", 1)

    def batch(self, amounts, spread=0.03):
        return dyed(np.asarray(amounts) * np.exp(spread * self.chance.standard_normal(3)))

    def shade(self, name, amounts, paired=3):
        """The rows of a standard and of its first batches."""
        batches = [self.row(f"{name}-{number}", self.batch(amounts), name) for number in range(paired)]
        return [self.row(name, dyed(amounts), name), *batches]

    def scan(self, name, curve, standard, **options):
        self.send(self.row(name, curve, standard, read=False, **options))
        [row] = self.cli.json("query", "--sample", name)
        return row
