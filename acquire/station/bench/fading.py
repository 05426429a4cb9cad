"""Takes the view through a faded filter back to what the filter showed when it was new."""

import numpy as np

from acquire.colour import Array

_DARK_FLOOR = 0.01  # in linear light
_PATCH_NOISE = 0.002  # as a share of its light
# How much of each channel a correction is expected to need, for each unit by which the filter has faded.
_OWN_CHANNEL = 1.0
_OWN_CHANNEL_BARE = 0.2
_OTHER_CHANNEL = 0.05
_LEAST_FADING = 0.003


def change(before: Array, now: Array) -> Array:
    """By channel, the share by which the light of the same patches (n, 3) has grown."""
    return np.asarray(now.sum(axis=0) / before.sum(axis=0) - 1)


def correction(bare: Array, filtered: Array, when_new: Array) -> Array:
    """The matrix (6, 3) that takes both views of the strip's patches to their filtered view `when_new`.

    A dye that bleaches lets through light that the new filter stopped, and only the bare view tells how much
    of that a cloth has. So a gain is the first guess, and the coloured patches move it towards a mixture.
    """
    views = np.hstack([bare, filtered])
    grown = change(when_new, filtered)
    matrix = np.vstack([np.zeros((3, 3)), np.diag(1 / (1 + grown))])
    passed = when_new.sum(axis=0) / bare.sum(axis=0)
    for channel in range(3):
        freedom = np.full(6, _OTHER_CHANNEL * passed[channel]) / np.concatenate([np.ones(3), passed])
        freedom[channel] = _OWN_CHANNEL_BARE * passed[channel]
        freedom[3 + channel] = _OWN_CHANNEL
        freedom *= max(abs(grown).max(), _LEAST_FADING)
        noise = _PATCH_NOISE * (when_new[:, channel] + _DARK_FLOOR)
        scaled = views * freedom / noise[:, None]
        left = (when_new[:, channel] - views @ matrix[:, channel]) / noise
        matrix[:, channel] += freedom * np.linalg.solve(scaled.T @ scaled + np.eye(6), scaled.T @ left)
    return matrix


def corrected(matrix: Array, bare: Array, filtered: Array) -> Array:
    return np.maximum(np.hstack([bare, filtered]) @ matrix, 0)
