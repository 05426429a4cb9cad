"""Models on simulated cloth, and their accuracy and uncertainty on a real flatbed's pairs."""

import io
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquire.calibration import anchors, polynomial
from acquire.calibration.methods import METHODS, Fitter, error
from acquire.calibration.model import Model, fit_model
from acquire.calibration.pairs import BANDS, Pairs, group, to_lab
from acquire.calibration.screening import screen
from acquire.colour import spectrum_to_Lab
from drivers.simulated.scanner import GAMMA
from tests import made
from tests.needs import data_file


@pytest.fixture(scope="module")
def epson():
    table = np.loadtxt(
        data_file("scanner/epson_v850_2871_paired.csv"),
        delimiter=",",
        skiprows=1,
        usecols=[2, 3, 4, 8, 9, 10, *range(16, 47)],
        max_rows=1914,
    )
    rows = list(range(len(table)))
    return Pairs(table[:, :3] / 255, table[:, 3:6], group(rows, rows, table[:, 3:6]), "D50", 2, table[:, 6:])


@pytest.fixture(scope="module")
def known():
    return made.pairs(320, seed=1)


@pytest.fixture(scope="module")
def unseen():
    return made.pairs(600, seed=2)


def fitted(pairs, method="auto"):
    return fit_model(screen(pairs, [""] * len(pairs))[0], method)


@pytest.mark.parametrize(("count", "most"), [(50, 1.10), (200, 0.67), (957, 0.50)])
def test_auto_beats_the_baselines_and_knows_its_own_error(epson, count, most):
    model, held_out = fitted(epson.take(slice(count)))
    predicted = model.predict(epson.rgb[957:])
    errors = error(epson.lab[957:], predicted.lab)
    assert errors.mean() < most
    assert held_out.mean() == pytest.approx(errors.mean(), rel=0.15)
    assert 0.90 <= (errors < predicted.uncertainty).mean() <= 0.99


def test_auto_beats_a_matrix_and_knows_its_own_error_on_simulated_cloth(known, unseen):
    pairs = known.take(slice(200))
    model, held_out = fitted(pairs)
    predicted = model.predict(unseen.rgb)
    errors = error(unseen.lab, predicted.lab)
    # The matrix is even told the scanner's true gamma.
    matrix = np.linalg.lstsq(pairs.rgb**GAMMA, pairs.relative_xyz, rcond=None)[0]
    assert errors.mean() < error(unseen.lab, to_lab(unseen.rgb**GAMMA @ matrix)).mean() / 2
    assert held_out.mean() == pytest.approx(errors.mean(), rel=0.15)
    assert 0.90 <= (errors < predicted.uncertainty).mean() <= 0.99


@pytest.mark.parametrize("method", METHODS[4:])
def test_every_method_predicts_and_survives_storage_as_plain_arrays(known, unseen, method):
    model, _ = fitted(known, method)
    stored = model.to_bytes()
    again = Model.from_bytes(stored, "D65", 10)
    assert np.array_equal(again.lab(unseen.rgb), model.lab(unseen.rgb))
    assert error(unseen.lab, again.lab(unseen.rgb)).mean() < 2
    assert np.isfinite(again.predict(np.array([[0.0, 0, 0], [1, 1, 1], [1, 0, 0]])).lab).all()
    with zipfile.ZipFile(io.BytesIO(stored)) as archive:
        assert not any(b"'|O'" in archive.read(name)[:128] for name in archive.namelist())


def test_colours_outside_the_fitted_ones_are_marked_and_less_sure(known, unseen):
    reds = known.take(np.flatnonzero(known.lab[:, 1] > 5))
    predicted = fitted(reds)[0].predict(unseen.rgb)
    green = unseen.lab[:, 1] < -12
    red = unseen.lab[:, 1] > 15
    assert min(green.sum(), red.sum()) > 20
    assert not predicted.in_gamut[green].any()
    assert predicted.in_gamut[red].mean() > 0.85
    assert predicted.uncertainty[green].min() > np.median(predicted.uncertainty[red])


def test_swapped_and_clipped_pairs_are_named_and_no_others(known):
    pairs = known.take(np.arange(80))
    pairs.rgb[[3, 40]] = pairs.rgb[[40, 3]]
    pairs.rgb[7, 0] = 1.0
    fitter, left_out = screen(pairs, [f"p{n}" for n in range(80)])
    assert sorted(left_out) == [3, 7, 40]
    assert ("swapped with p40" in left_out[3], "clipped" in left_out[7], len(fitter.pairs)) == (True, True, 77)


def test_repeats_under_other_names_do_not_flatter_the_error(known):
    once = known.take(slice(50))
    thrice = known.take(np.tile(np.arange(50), 3))
    lab = thrice.lab + np.random.default_rng(0).normal(0, 0.03, (150, 3))
    rows = list(range(150))
    repeated = Pairs(thrice.rgb, lab, group(rows, rows, lab), "D65", 10)
    assert len(set(repeated.groups)) == 50
    assert fitted(repeated)[1].mean() > 0.85 * fitted(once)[1].mean()


def test_estimated_reflectance_gives_the_colour_under_another_light(known, unseen):
    model, _ = fitted(known.take(slice(200)))
    lab = model.lab(unseen.rgb)
    curves = model.reflectance(unseen.rgb, lab)
    assert spectrum_to_Lab(curves, BANDS, illuminant="D65", observer=10) == pytest.approx(lab, abs=1e-6)
    true = spectrum_to_Lab(unseen.reflectance, BANDS, illuminant="A", observer=10)
    assert error(true, model.relit(unseen.rgb, lab, "A", 10)).mean() < 0.8


@given(st.sampled_from(list(polynomial.POLYNOMIALS)), st.integers(0, 1000))
def test_a_polynomial_recovers_data_made_by_its_own_terms(name, seed):
    chance = np.random.default_rng(seed)
    R, G, B = (rgb := chance.uniform(0.05, 0.95, (40, 3))).T
    linear, cross, squares, three = [R, G, B], [R * G, R * B, G * B], [R**2, G**2, B**2], [R * G * B]
    terms = {
        "poly1": linear,
        "poly2": linear + cross,
        "poly3": linear + cross + three,
        "poly4": linear + cross + squares,
        "poly5": linear + cross + squares + three,
        "poly6": linear + cross + squares + three + [R**3, G**3, B**3],
    }[name]
    lab = to_lab(np.column_stack(terms) @ chance.uniform(0, 0.2, (len(terms), 3)))
    assert Fitter(Pairs(rgb, lab, np.arange(40), "D65", 10)).held_out(name) == pytest.approx(lab, abs=1e-6)


def test_anchors_remove_a_shades_offset_and_disagreement_widens_the_bound():
    chance = np.random.default_rng(0)
    seen = np.array([50.0, 30, 10]) + chance.normal(0, 0.3, (7, 3))
    offset, noise = np.array([0.5, -2.0, 1.0]), np.full(3, 0.05)
    steady = anchors.History(seen[:6], seen[:6] + offset)
    changed = anchors.History(seen[:6], seen[:6] + offset * [[1], [1], [1], [1], [1], [-1]])
    alone = anchors.correct(seen[6], 3.0, anchors.History(seen[:0], seen[:0]), noise)
    corrected = anchors.correct(seen[6], 3.0, steady, noise)
    assert corrected.lab == pytest.approx(seen[6] + offset, abs=0.05)
    assert corrected.uncertainty < alone.uncertainty / 5
    assert anchors.correct(seen[6], 3.0, changed, noise).uncertainty > 4 * corrected.uncertainty
