"""What the scanner makes of a reflectance curve, learned from the pairs.

Each channel sums the curve under a smooth sensitivity, and adds an offset. Light goes back and forth between the cloth
and the glass or the filter, which brightens light cloth a little more than dark. The scanner then applies its gamma.
A **signal** is the logarithm of that light, with three channels for each view.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from acquire.calibration.pairs import BANDS, Undetermined
from acquire.calibration.spectra.curves import very_smooth
from acquire.calibration.tone import FEWEST_PAIRS
from acquire.colour import Array

A_VIEW = 3
PEDESTAL = 0.002  # of white; it keeps the signal of a deep black from being mere noise
_USUAL_PEAKS_NM = (605, 545, 455)
_USUAL_WIDTH_NM = 32
_DETAIL_NM = 30.0
_SHAPES = 14
# The sensitivities are sought about a guess, which is renewed from the answer before each later round.
_STEPS_OF_EACH_ROUND = (4, 3, 4)
_LEEWAY = 0.8
_LEEWAY_IN_THE_TAILS = 0.01
# How far each may be from nothing, or gamma from its present value, before the pairs are heard.
_OFFSET_LEEWAY = 0.01
_BOUNCE_LEEWAY = 0.1
_GAMMA_LEEWAY = 1.0
_MOST_BOUNCE = 0.4
_GAMMAS = (0.5, 4.0)
_TAILS = 6.0
# At first a scan is taken to miss the curve by this much in level and in each channel, with this many pairs' say.
_USUAL_LEVEL_MISS = 0.008
_USUAL_CHANNEL_MISS = 0.004
_SAY_OF_THE_USUAL = 2.0
_FOR_THE_WEIGHTING = 1.15  # large misses were weighted down, which understates the scatter


@dataclass(frozen=True)
class Response:
    """`sensitivities` are (31, channels), `offsets` (channels,) and `bounces` (views,)."""

    sensitivities: Array
    offsets: Array
    bounces: Array
    gamma: float

    @property
    def channels(self) -> int:
        return len(self.offsets)

    def signal_of_scans(self, rgb: Array) -> Array:
        return np.log(np.maximum(rgb, 0) ** self.gamma + PEDESTAL)

    def signal_of_curves(self, curves: Array) -> Array:
        views = zip(self.bounces, np.hsplit(self.sensitivities, len(self.bounces)), strict=True)
        light = np.concatenate([_bounced(curves, bounce) @ of_a_view for bounce, of_a_view in views], axis=-1)
        return np.log(np.maximum(light + self.offsets, 0) + PEDESTAL)

    def slopes(self, curves: Array, signal: Array) -> Array:
        """(n, channels, 31): how the curves' `signal` changes with the logarithm of each band."""
        bounces = np.repeat(self.bounces, A_VIEW)[:, None]
        each = curves[:, None, :]
        return self.sensitivities.T * each / (1 - bounces * each) ** 2 / np.exp(signal)[..., None]


def _bounced(curves: Array, bounce: float) -> Array:
    return curves / (1 - bounce * curves)


@cache
def _shapes() -> Array:
    """(31, `_SHAPES`): with coefficients of unit variance, they add up to a smooth curve of unit variance."""
    strengths, shapes = np.linalg.eigh(very_smooth(_DETAIL_NM))
    return shapes[:, -_SHAPES:] * np.sqrt(strengths[-_SHAPES:])


def fit(rgb: Array, curves: Array) -> tuple[Response, Array]:
    """The response, and the covariance of what it leaves over on pairs that were left out one at a time."""
    if len(rgb) < FEWEST_PAIRS:
        raise Undetermined(f"it needs {FEWEST_PAIRS + 1} or more pairs with a spectrum")
    search = _Search(np.clip(rgb, 1e-4, None), curves)
    try:
        for number, steps in enumerate(_STEPS_OF_EACH_ROUND):
            if number:
                search.renew_the_guess()
            for step in range(steps):
                search.step(is_early=number == 0 and step < steps - 1)
        return search.response, search.held_out_scatter()
    except np.linalg.LinAlgError:
        raise Undetermined("the scans do not follow the spectra") from None


class _Search:
    """Gauss-Newton on all of a response at once. Misses are Student's t, so that a wrong pair has little pull."""

    def __init__(self, rgb: Array, curves: Array) -> None:
        self._rgb = rgb
        self._curves = curves
        channels = rgb.shape[1]
        self.response = _first_guess(rgb, curves)
        self._guess = self.response.sensitivities
        peaks = self._guess.max(axis=0)
        self._leeway = 0.7 * np.sqrt(self._guess * peaks) + 0.03 * peaks
        self._amounts = np.zeros((channels, _SHAPES))
        self._scatter = 0.03**2 * (np.eye(channels) + 1)
        self._weights = np.ones(len(rgb))
        self._own_shares = np.zeros((len(rgb), channels, channels))

    def renew_the_guess(self) -> None:
        """Where a channel has shown no sensitivity, it is given little room to find one."""
        blur = very_smooth(_DETAIL_NM)
        self._guess = blur @ np.maximum(self.response.sensitivities, 0) / blur.sum(axis=1, keepdims=True)
        self._leeway = _LEEWAY * self._guess + _LEEWAY_IN_THE_TAILS * self._guess.max(axis=0)
        self._amounts = np.zeros_like(self._amounts)
        self.response = Response(self._guess, self.response.offsets, self.response.bounces, self.response.gamma)

    def step(self, *, is_early: bool) -> None:
        now = self.response
        misses = self._misses()
        slopes = self._slopes(np.zeros_like(misses) if is_early else misses)
        whiten = np.linalg.inv(np.linalg.cholesky(self._scatter))
        roots = np.sqrt(self._weights)[:, None]
        design = (whiten @ slopes * roots[..., None]).reshape(misses.size, -1)
        counts = [self._amounts.size, now.channels, len(now.bounces), 1]
        pull = np.repeat([1.0, _OFFSET_LEEWAY, _BOUNCE_LEEWAY, _GAMMA_LEEWAY], counts) ** -2
        present = np.concatenate([self._amounts.ravel(), now.offsets, now.bounces, [0]])
        doubt = np.linalg.inv(design.T @ design + np.diag(pull))
        change = doubt @ (design.T @ (misses @ whiten.T * roots).ravel() - pull * present)
        amounts, offsets, bounces, [gamma_step] = np.split(present + change, np.cumsum(counts)[:-1])
        self._amounts = amounts.reshape(self._amounts.shape)
        self.response = Response(
            self._guess + self._leeway * (_shapes() @ self._amounts.T),
            offsets,
            np.clip(bounces, -_MOST_BOUNCE, _MOST_BOUNCE),
            float(np.clip(now.gamma + gamma_step, *_GAMMAS)),
        )
        misses = self._misses()
        flat = slopes.reshape(misses.size, -1)
        leverage = (flat @ doubt).reshape(slopes.shape) @ slopes.transpose(0, 2, 1)
        self._own_shares = leverage @ (whiten.T @ whiten) * self._weights[:, None, None]
        if not is_early:
            self._weights = _weights_of(misses, self._scatter)
        hidden_by_the_fit = np.tensordot(self._weights, leverage, 1)
        self._scatter = (self._squares(misses) + hidden_by_the_fit) / (len(misses) + _SAY_OF_THE_USUAL)

    def held_out_scatter(self) -> Array:
        """A pair at the edge of the others is missed by far more when it is left out, so all are weighted anew."""
        others_share = np.eye(self.response.channels) - self._own_shares
        left_out = np.linalg.solve(others_share, self._misses()[..., None])[..., 0].astype(float)
        scatter = self._scatter
        for _ in range(4):
            self._weights = _weights_of(left_out, scatter)
            scatter = self._squares(left_out) / (len(left_out) + _SAY_OF_THE_USUAL)
        return scatter * _FOR_THE_WEIGHTING

    def _squares(self, misses: Array) -> Array:
        usual = _USUAL_CHANNEL_MISS**2 * np.eye(self.response.channels) + _USUAL_LEVEL_MISS**2
        return (misses * self._weights[:, None]).T @ misses + _SAY_OF_THE_USUAL * usual

    def _misses(self) -> Array:
        return self.response.signal_of_scans(self._rgb) - self.response.signal_of_curves(self._curves)

    def _slopes(self, misses: Array) -> Array:
        """(pairs, channels, unknowns): amounts of each shape, then offsets, bounces and gamma."""
        now = self.response
        light = np.exp(now.signal_of_curves(self._curves))
        first_offset = self._amounts.size
        first_bounce = first_offset + now.channels
        slopes = np.zeros((*light.shape, first_bounce + len(now.bounces) + 1))
        for channel in range(now.channels):
            view = channel // A_VIEW
            bounced = _bounced(self._curves, now.bounces[view])
            own = slice(channel * _SHAPES, (channel + 1) * _SHAPES)
            slopes[:, channel, own] = bounced @ (self._leeway[:, channel, None] * _shapes())
            slopes[:, channel, first_offset + channel] = 1
            slopes[:, channel, first_bounce + view] = bounced**2 @ now.sensitivities[:, channel]
        slopes /= light[..., None]
        linear = self._rgb**now.gamma
        # A smaller gamma shrinks every miss, which is no gain; the last term takes that out.
        slopes[..., -1] = -linear * np.log(self._rgb) / (linear + PEDESTAL) + misses / now.gamma
        return slopes


def squared_sizes(misses: Array, covariance: Array) -> Array:
    """Of each row, in units of what the covariance expects."""
    return (misses @ np.linalg.inv(covariance) * misses).sum(axis=1)


def _weights_of(misses: Array, scatter: Array) -> Array:
    return (_TAILS + len(scatter)) / (_TAILS + squared_sizes(misses, scatter))


def _first_guess(rgb: Array, curves: Array) -> Response:
    views = rgb.shape[1] // A_VIEW
    bumps = np.exp(-(((BANDS[:, None] - np.tile(_USUAL_PEAKS_NM, views)) / _USUAL_WIDTH_NM) ** 2) / 2)
    bumps /= bumps.sum(axis=0)
    light = curves @ bumps + PEDESTAL
    scanned = np.log(rgb) - np.log(rgb).mean(axis=0)
    gammas = (scanned * np.log(light)).sum(axis=0) / ((scanned**2).sum(axis=0) + 1e-12)
    gamma = float(np.clip(np.median(gammas), *_GAMMAS))
    gains = np.median(rgb**gamma / light, axis=0)
    return Response(bumps * gains, np.full(rgb.shape[1], PEDESTAL), np.zeros(views), gamma)
