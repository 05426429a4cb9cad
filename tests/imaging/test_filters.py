"""The filters and outlines, against SciPy's."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.optimize import minimize_scalar
from scipy.spatial import ConvexHull

from acquire.imaging import filters, outlines, ranks
from acquire.imaging.average import Box, cut_out
from acquire.imaging.stray_strength import _lowest_place
from drivers.simulated.scanner import _blur


@pytest.fixture(params=[(1, 1), (2, 37), (41, 3), (70, 53)], ids=str)
def image(request):
    return np.random.default_rng(0).uniform(0, 255, (*request.param, 3)).astype(np.float32)


@pytest.mark.parametrize("size", [(1, 1), (7, 19), (33, 18), (80, 90)])
def test_a_resized_pixel_is_the_mean_of_the_area_that_it_covers(image, size):
    columns, rows = size
    lower = image.astype(float).repeat(rows, axis=0).reshape(rows, len(image), -1, 3).mean(axis=1)
    expected = lower.repeat(columns, axis=1).reshape(rows, columns, -1, 3).mean(axis=2)
    np.testing.assert_allclose(filters.resized(image, size), expected, atol=1e-3)
    np.testing.assert_allclose(filters.resized(image[..., 1], size), expected[..., 1], atol=1e-3)
    np.testing.assert_allclose(filters.resized(np.stack([image * 0, image]), size)[1], expected, atol=1e-3)


def test_blurs_and_slopes(image):
    for border, mode in (("reflect", "mirror"), ("edge", "nearest")):
        expected = ndimage.gaussian_filter(image, (2, 2, 0), mode=mode)
        np.testing.assert_allclose(filters.blurred(image, 2, border), expected, atol=1e-3)
    green = image[..., 1]
    np.testing.assert_allclose(filters.box_mean(green, 5), ndimage.uniform_filter(green, 5, mode="mirror"), atol=1e-3)
    for axis, ours in zip((1, 0), np.hstack(list(filters.slopes(image))), strict=True):
        np.testing.assert_allclose(ours[..., 1], ndimage.sobel(green, axis, mode="mirror") / 8, atol=1e-3)
    simulated = _blur(len(green), 3.9) @ green
    np.testing.assert_allclose(simulated, ndimage.gaussian_filter1d(green, 3.9, 0, mode="nearest"), atol=1e-3)


def test_a_median_goes_on_from_strip_to_strip():
    image = np.random.default_rng(0).uniform(0, 255, (150, 161, 3)).astype(np.float32)
    assert image.size > 2 * ranks._VALUES_A_STRIP
    assert np.array_equal(ranks.median_of_25(image), ndimage.median_filter(image, (5, 5, 1), mode="nearest"))


def test_medians_and_openings(image):
    assert np.array_equal(ranks.median_of_25(image), ndimage.median_filter(image, (5, 5, 1), mode="nearest"))
    coarse = image.astype(np.uint8)
    assert np.array_equal(ranks.wide_median(coarse), ndimage.median_filter(coarse, (15, 15, 1), mode="nearest"))
    for plane, side in ((image[..., 0], 11), (image[..., 0] > 40, 3)):
        assert np.array_equal(ranks.opened(plane, side), ndimage.grey_opening(plane, side, mode="nearest"))
    for share in (0.5, 0.75):
        np.testing.assert_allclose(ranks.quantile(image, share, axis=1), np.quantile(image, share, axis=1), atol=1e-3)


def test_colours_between_pixels_and_beyond_the_edge(image):
    y, x = np.random.default_rng(1).uniform(-0.2, 1.2, (2, 300)) * np.array(image.shape[:2])[:, None]
    expected = ndimage.map_coordinates(image[..., 2], [y, x], order=1, mode="nearest")
    np.testing.assert_allclose(filters.between_pixels(image, x, y)[:, 2], expected, atol=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_every_shape_of_a_mask_is_found_with_its_hull(seed):
    mask = ndimage.binary_opening(np.random.default_rng(seed).random((60, 80)) > 0.42, np.ones((2, 2)))
    labels, count = ndimage.label(mask, np.ones((3, 3)))
    points = [np.argwhere(labels == label)[:, ::-1] for label in range(count, 0, -1)]
    found = list(outlines.shapes(mask, 0.5))
    assert [shape.hull.area for shape in found] == pytest.approx([ConvexHull(one).volume for one in points])
    turns = np.exp(1j * np.radians(np.arange(0, 90, 0.05)))[:, None]
    for shape, one in zip(found, points, strict=True):
        assert all(shape.hull.holds(x, y) for x, y in one)
        level, box = (one @ [1, 1j]) / turns, shape.hull.smallest_box()
        least = (np.ptp(level.real, axis=1) * np.ptp(level.imag, axis=1)).min()
        assert box.width * box.height == pytest.approx(least, rel=0.005)
        assert all(outlines.Hull(map(tuple, box.scaled(1.001).corners())).holds(x, y) for x, y in one)


def test_a_shape_has_the_area_of_its_hole_and_what_lies_in_the_hole_is_a_shape_too():
    mask = np.ones((21, 31), bool)
    mask[3:-3, 3:-3] = False
    mask[8:13, 10:20] = True
    inner, outer = outlines.shapes(mask, 1)
    assert (inner.area, outer.area) == (4 * 9, 20 * 30)
    assert inner.hull.smallest_box() == Box(14.5, 10, 9, 4)
    assert not inner.hull.holds(9.9, 10)
    assert [shape.area for shape in outlines.shapes(mask, 37)] == [600]
    assert not list(outlines.shapes(np.zeros((5, 5), bool), 1))


def test_a_box_is_cleared_up_to_the_edge_of_the_mask():
    y, x = np.indices((12, 12))
    for centre in (6, 0, -20):
        mask = np.ones((12, 12), bool)
        outlines.clear(mask, Box(centre, 6, 4 * 2**0.5, 4 * 2**0.5, 45).corners())
        assert np.array_equal(mask, abs(x - centre) + abs(y - 6) > 4)


def test_a_box_is_cut_out_pixel_for_pixel():
    pixels = np.arange(20 * 30 * 3, dtype=np.uint16).reshape(20, 30, 3)
    assert np.array_equal(cut_out(pixels, Box(10, 8, 6, 4)), pixels[6:10, 7:13])
    assert np.array_equal(cut_out(pixels, Box(10, 8, 6, 4, 90)), np.rot90(pixels[5:11, 8:12]))
    assert np.array_equal(cut_out(pixels[::-1], Box(15, 10, 32, 22)), np.pad(pixels[::-1], [[1], [1], [0]], "edge"))


@pytest.mark.parametrize("place", [-1, 0.03, 0.31, 0.5, 0.9, 2])
def test_the_search_for_the_strength_of_stray_light(place):
    def curve(x):
        return np.cosh(x - place) + 0.1 * x

    assert _lowest_place(curve, 0, 1) == pytest.approx(minimize_scalar(curve, bounds=(0, 1)).x, abs=0.002)
