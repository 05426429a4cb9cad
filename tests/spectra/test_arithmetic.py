"""The parts of the estimate, against a scanner whose workings the test knows."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binomtest

from acquire.calibration.choosing import anchors_do_better
from acquire.calibration.methods import Fitter, error
from acquire.calibration.model import Model, fit_model
from acquire.calibration.pairs import Pairs
from acquire.calibration.spectra import curves, habits, offsets, response, sensor
from acquire.calibration.spectra.updating import Beliefs, update
from acquire.qc.intervals import interval
from benchmarks import mill
from tests.needs import data_file
from tests.spectra import dyehouse
from tests.spectra.dyehouse import NM, bump, cloths, dyed, lab_of, scanned


@pytest.fixture(scope="module")
def model():
    return fit_model(Fitter(dyehouse.pairs(40, np.random.default_rng(0))), "auto")[0]


@settings(max_examples=8)
@given(st.floats(1, 2.4), st.integers(0, 1000))
def test_gamma_and_sensitivities_are_learned_from_the_pairs(gamma, seed):
    pairs = dyehouse.pairs(60, np.random.default_rng(seed), gamma=gamma)
    found, _ = response.fit(pairs.views, pairs.reflectance)
    assert found.gamma == pytest.approx(gamma, rel=0.02)
    bare = found.sensitivities[:, :3]
    assert NM @ bare / bare.sum(axis=0) == pytest.approx([612, 538, 458], abs=3)
    assert found.bounces[1] - found.bounces[0] == pytest.approx(0.08, abs=0.03)


def test_one_swapped_pair_does_not_bend_the_sensitivities():
    pairs = dyehouse.pairs(40, np.random.default_rng(1))
    swapped = pairs.views[[1, 0, *range(2, 40)]]
    found, scatter = response.fit(swapped, pairs.reflectance)
    unseen = cloths(100, np.random.default_rng(2))
    assert np.median(abs(found.signal_of_scans(scanned(unseen)) - found.signal_of_curves(unseen))) < 0.01
    assert np.sqrt(np.diag(scatter)).max() < 0.03


def test_the_update_is_bayes_rule():
    """Against draws from the prior, each weighted by how well it explains the scan."""
    chance = np.random.default_rng(0)
    known = response.Response(dyehouse.SENSITIVITIES / 7, np.zeros(3), np.array([0.05]), 1.0)
    mean = np.log(dyed([1, 0.4, 0.7]))
    covariance = 0.05**2 * curves.smooth(60.0)
    noise = 0.02**2 * np.eye(3)
    signal = known.signal_of_curves(np.exp(mean)) + np.array([0.05, -0.02, 0.03])
    draws = chance.multivariate_normal(mean, covariance, 200_000, method="eigh")
    likelihood = np.exp(-((known.signal_of_curves(np.exp(draws)) - signal) ** 2).sum(axis=1) / (2 * 0.02**2))
    found = update(known, Beliefs(mean[None], covariance[None]), signal, noise, times=3)
    assert found.means[0] == pytest.approx(np.average(draws, axis=0, weights=likelihood), abs=0.002)
    after = covariance - found.reach[0] @ found.precision[0] @ found.reach[0].T
    assert after == pytest.approx(np.cov(draws.T, aweights=likelihood), abs=1e-4)
    assert found.evidence[0] == pytest.approx(np.log(likelihood.mean() / 0.02**3), abs=0.05)


def test_a_second_view_halves_the_error_and_its_bound_holds(model):
    chance = np.random.default_rng(5)
    unseen = cloths(300, chance)
    rgb = scanned(unseen, chance)
    both, bare = (error(lab_of(unseen), model.lab(rgb[:, :channels])) for channels in (6, 3))
    assert both.mean() < bare.mean() / 2
    assert (both <= model.predict(rgb).uncertainty).mean() > 0.88


def test_a_view_through_another_filter_or_none_is_not_used(model):
    unseen = cloths(50, np.random.default_rng(6))
    for gel in (dyehouse.AMBER_GEL, 1.0):
        rgb = scanned(unseen, gel=gel)
        predicted = model.predict(rgb)
        assert not predicted.by_both_views.any()
        assert predicted.lab == pytest.approx(model.lab(rgb[:, :3]))


def test_a_stored_model_keeps_both_views(model):
    rgb = scanned(cloths(5, np.random.default_rng(7)))
    rgb[0, 3:] = np.nan
    again = Model.from_bytes(model.to_bytes(), "D65", 10).predict(rgb)
    assert again.by_both_views.tolist() == [False, True, True, True, True]
    assert again.lab == pytest.approx(model.lab(rgb))


def test_a_second_view_that_tells_nothing_is_left_out():
    chance = np.random.default_rng(8)
    pairs = dyehouse.pairs(40, chance)
    noisy = Pairs(**{**vars(pairs), "filtered": chance.uniform(0.1, 0.6, (40, 3))})
    unseen = cloths(200, chance)
    rgb = np.hstack([scanned(unseen)[:, :3], chance.uniform(0.1, 0.6, (200, 3))])
    fitted, _ = fit_model(Fitter(noisy), "auto")
    assert error(lab_of(unseen), fitted.lab(rgb)).mean() < 1.1 * error(lab_of(unseen), fitted.lab(rgb[:, :3])).mean()


def test_without_spectra_batches_are_judged_by_their_anchors():
    pairs = dyehouse.pairs(30, np.random.default_rng(9))
    fitted, _ = fit_model(Fitter(Pairs(**{**vars(pairs), "reflectance": None})), "auto")
    assert (fitted.judges_by_spectrum, fitted.share_of_both_views) == (False, 0)


@pytest.mark.parametrize(("gamma_of_the_sensor", "chosen"), [(1.8, False), (0.6, True)])
def test_the_anchors_are_kept_where_they_do_better(gamma_of_the_sensor, chosen):
    chance = np.random.default_rng(10)
    known = dyehouse.pairs(40, chance, gamma=gamma_of_the_sensor)
    shades = np.repeat(np.arange(4), 6)
    batches = dyed(np.exp(chance.uniform(-1, 0.5, (4, 3))[shades] + 0.1 * chance.standard_normal((24, 3))))
    lab = lab_of(batches)
    pairs = Pairs(scanned(batches, chance)[:, :3], lab, shades, "D65", 10, batches, shades=shades)
    held_out = lab + 1 + 0.1 * chance.standard_normal(lab.shape)
    assert anchors_do_better(pairs, held_out, {3: sensor.fit(known.rgb, known.reflectance)}) == chosen


def test_a_mills_own_steps_take_over_from_the_rule():
    chance = np.random.default_rng(11)
    logs = np.log(dyed([1, 1, 1]))
    own = bump(560, 12)
    batches = logs + 0.04 * chance.standard_normal((400, 1)) * own
    before, after = (habits.learn(one).step(logs) for one in ([], [habits.ShadeHistory(None, batches)]))
    assert np.linalg.eigvalsh(after).min() > 0
    assert after[16, 16] / after[5, 5] > 3 * before[16, 16] / before[5, 5]


@settings(max_examples=10)
@given(st.floats(0.002, 0.02), st.integers(0, 1000))
def test_noise_is_learned_within_shades_whatever_their_offsets(size, seed):
    chance = np.random.default_rng(seed)
    shades = [0.05 * chance.standard_normal(3) + size * chance.standard_normal((10, 3)) for _ in range(40)]
    assert np.sqrt(np.diag(offsets.learn_noise(0.015**2 * np.eye(3), shades))) == pytest.approx([size] * 3, rel=0.3)


@given(st.integers(1, 500), st.floats(0, 1), st.sampled_from([0.8, 0.95]))
def test_intervals_are_wilsons(of, share, confidence):
    theirs = binomtest(round(share * of), of).proportion_ci(confidence, "wilson")
    ours = interval(round(share * of), of, confidence)
    assert (ours.low, ours.high) == pytest.approx((theirs.low, theirs.high), abs=1e-9)


@pytest.mark.parametrize(("channels", "most"), [(6, 0.55), (3, 1.45)])
def test_on_a_real_imager(channels, most):
    """A plain Gaussian process errs by 0.67 from six channels, and by 1.59 from three."""
    data_file("textile/cotton_204_imager.csv")
    cottons = mill.cloths("textile/cotton_204_imager.csv")
    lab = lab_of(cottons.curves)
    rgb = cottons.rgb[:, :channels]
    pairs = Pairs(rgb[:, :3], lab, np.arange(204), "D65", 10, cottons.curves, rgb[:, 3:] if channels == 6 else None)
    fitted, _ = fit_model(Fitter(pairs.take(slice(50))), "auto")
    assert error(lab[50:], fitted.lab(rgb[50:])).mean() < most
