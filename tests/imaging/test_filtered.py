"""Both halves of a window. The images are drawn here, and the expected light is what was drawn before any blemish."""

import numpy as np
import pytest

from acquire.imaging.average import Box
from acquire.imaging.filtered import clean_light
from acquire.imaging.halves import halves

PER_MM = 6
WINDOW = Box(20 * PER_MM, 20 * PER_MM, 30 * PER_MM, 30 * PER_MM)
CLEARANCE = 1.5 * PER_MM
Y, X = (np.indices((40 * PER_MM, 40 * PER_MM)) + 0.5) / PER_MM
CLOTH = np.array([0.3, 0.2, 0.25])
PASSED = np.array([0.4, 0.72, 0.1])


def window(cloth=CLOTH, edge=20, height=18, tilt=0.0):
    """Woven cloth in a dark mask, with a band of filter from `edge` mm down."""
    inside = (abs(X - 20) < 15) & (abs(Y - 20) < 15)
    weave = 1 + 0.1 * np.sin(9 * X) * np.sin(9 * Y)
    light = np.where(inside[..., None], weave[..., None] * cloth, 0.03)
    below = Y - edge - tilt * (X - 20)
    light[(below > 0) & (below < height)] *= PASSED
    return light


def scanned(light):
    noise = np.random.default_rng(1).normal(0, 0.003, light.shape) * np.sqrt(light)
    return (np.clip(light + noise, 0, 1) * 65535 + 0.5).astype(np.uint16)


def second_view(light):
    pixels = scanned(light)
    parts = halves(pixels, WINDOW, 1.0, CLEARANCE)
    assert parts.lie == "in place"
    return clean_light(pixels, parts.filtered, parts.bare, 1.0)


def with_rings(light, x, y, radius, strength=0.12):
    """The sheet lets more light through where it touches the glass, so they do not average out."""
    reach = np.hypot(X - x, Y - y)[..., None] / radius
    fringes = (1 + np.cos(2 * np.pi * reach**2 * np.array([2.9, 3.3, 4.0]))) / 2
    return light * (1 + strength * fringes * np.clip(1 - reach**2, 0, 1) * (Y > 20)[..., None])


def with_dust(light):
    for x, y in ((12, 24), (19.3, 29), (27, 26.2)):
        light[np.hypot(X - x, Y - y) < 0.4] = 0.5
    return light


def with_a_glinting_edge(light):
    light[abs(Y - 20) < 0.5] += 0.15
    return light


def cut_short(light):
    return np.where((X < 12)[..., None], window(height=0), light)


@pytest.mark.parametrize(
    "blemish", [lambda light: with_rings(light, 16, 27, 4), with_dust, with_a_glinting_edge, cut_short]
)
def test_a_blemish_does_not_reach_the_second_view(blemish):
    light = blemish(window())
    plain_mean = light[(abs(X - 20) < 10.5) & (Y > 20) & (Y < 32)].mean(axis=0)
    assert plain_mean != pytest.approx(CLOTH * PASSED, rel=0.004)
    assert second_view(light) == pytest.approx(CLOTH * PASSED, rel=0.001)


def test_rings_over_the_whole_half_leave_no_second_view():
    assert second_view(with_rings(window(), 20, 27, 13)) is None


@pytest.mark.parametrize("cloth", [CLOTH, [0.012, 0.012, 0.013], [0.8, 0.8, 0.85], [0.7, 0.6, 0.02], [0.03, 0.3, 0.04]])
@pytest.mark.parametrize(("edge", "tilt"), [(20, 0), (17, 0), (23, 0), (20, 0.05)])
def test_both_parts_keep_clear_of_the_edge_on_any_cloth(cloth, edge, tilt):
    pixels = scanned(window(np.array(cloth), edge, tilt=tilt))
    lie, bare, filtered, _ = halves(pixels, WINDOW, 1.0, CLEARANCE)
    assert lie == "in place"
    assert (bare.y + bare.height / 2) / PER_MM < edge - 1
    assert clean_light(pixels, filtered, bare, 1.0) == pytest.approx(cloth * PASSED, rel=0.004)


@pytest.mark.parametrize("edge", [*range(-8, 15, 2), 26, 28, 30])
def test_a_shifted_filter_never_passes_for_bare_cloth(edge):
    lie, bare, filtered, is_spoiled = halves(scanned(window(edge=edge)), WINDOW, 1.0, CLEARANCE)
    assert (lie, filtered) == ("shifted", None)
    assert is_spoiled or (bare.y + bare.height / 2) / PER_MM < edge
    assert not is_spoiled or edge < 14


def test_a_crease_or_a_pen_line_is_no_filter():
    light = window(height=0)
    light[Y > 20] *= 0.8
    light[abs(Y - 12) < 0.4] = (0.02, 0.03, 0.2)
    assert halves(scanned(light), WINDOW, 1.0, CLEARANCE).lie == "missing"
