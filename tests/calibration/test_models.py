"""Model accuracy and uncertainty on a real flatbed's pairs."""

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


@pytest.mark.parametrize("method", METHODS[4:])
def test_every_method_predicts_and_survives_storage_as_plain_arrays(epson, method):
    model, _ = fitted(epson.take(slice(320)), method)
    stored = model.to_bytes()
    again = Model.from_bytes(stored, "D50", 2)
    assert np.array_equal(again.lab(epson.rgb[957:]), model.lab(epson.rgb[957:]))
    assert error(epson.lab[957:], again.lab(epson.rgb[957:])).mean() < 2
    assert np.isfinite(again.predict(np.array([[0.0, 0, 0], [1, 1, 1], [1, 0, 0]])).lab).all()
    with zipfile.ZipFile(io.BytesIO(stored)) as archive:
        assert not any(b"'|O'" in archive.read(name)[:128] for name in archive.namelist())


def test_colours_outside_the_fitted_ones_are_marked_and_less_sure(epson):
    reds = epson.take(np.flatnonzero(epson.lab[:957, 1] > 10))
    predicted = fitted(reds)[0].predict(epson.rgb[957:])
    green, red = epson.lab[957:, 1] < -35, epson.lab[957:, 1] > 20
    assert not predicted.in_gamut[green].any()
    assert predicted.in_gamut[red].mean() > 0.85
    assert predicted.uncertainty[green].min() > np.median(predicted.uncertainty[red])


def test_swapped_and_clipped_pairs_are_named_and_no_others(epson):
    pairs = epson.take(np.arange(80))
    pairs.rgb[[3, 40]] = pairs.rgb[[40, 3]]
    pairs.rgb[7, 0] = 1.0
    fitter, left_out = screen(pairs, [f"p{n}" for n in range(80)])
    assert sorted(left_out) == [3, 7, 40]
    assert ("swapped with p40" in left_out[3], "clipped" in left_out[7], len(fitter.pairs)) == (True, True, 77)


def test_repeats_under_other_names_do_not_flatter_the_error(epson):
    once = epson.take(slice(50))
    thrice = epson.take(np.tile(np.arange(50), 3))
    lab = thrice.lab + np.random.default_rng(0).normal(0, 0.03, (150, 3))
    rows = list(range(150))
    repeated = Pairs(thrice.rgb, lab, group(rows, rows, lab), "D50", 2)
    assert len(set(repeated.groups)) == 50
    assert fitted(repeated)[1].mean() > 0.85 * fitted(once)[1].mean()


def test_estimated_reflectance_gives_the_colour_under_another_light(epson):
    model, _ = fitted(epson.take(slice(200)))
    rgb = epson.rgb[957:]
    lab = model.lab(rgb)
    assert spectrum_to_Lab(model.reflectance(rgb, lab), BANDS, illuminant="D50", observer=2) == pytest.approx(
        lab, abs=1e-6
    )
    true = spectrum_to_Lab(epson.reflectance[957:], BANDS, illuminant="A", observer=10)
    assert error(true, model.relit(rgb, lab, "A", 10)).mean() < 0.8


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
