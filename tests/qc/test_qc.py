"""Tolerances, verdicts and control charts, with no station. Expected values are worked out by hand."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquire.errors import ShadelabError
from acquire.qc import control
from acquire.qc.tolerance import Tolerance
from acquire.qc.verdicts import chance_within, scanner_verdict, spectro_verdicts

GREY = np.array([50.0, 0, 0])
UNKNOWN = np.full(3, np.nan)


def tolerance(**rules):
    return Tolerance.from_rules({"formula": "de76", "limit": 1, **rules})


def verdict(rules, step, **others):
    """`step` is the batch less the standard. Each of `others` is that under another light."""
    under = {light: (GREY[None], (GREY + other)[None]) for light, other in others.items()}
    [found] = spectro_verdicts(rules, GREY[None], (GREY + step)[None], under)
    return found


def test_a_batch_on_the_limit_passes_and_one_beyond_it_fails_with_the_reason():
    assert verdict(tolerance(), [0.6, 0.8, 0]) == ("pass", None, None)
    assert verdict(tolerance(), [0.6, 0.81, 0]) == ("fail", "ΔE 1.01 is over 1", None)
    assert verdict(tolerance(), [0, 0, 0]).word == "pass"


def test_each_of_many_batches_gets_its_own_verdict():
    batches = GREY + np.array([[0, 0, 0], [2, 0, 0], [0, 0.5, 0], [0, 0, -3]])
    found = spectro_verdicts(tolerance(), np.array([GREY] * 4), batches, {})
    assert [one.reason for one in found] == [None, "ΔE 2.00 is over 1", None, "ΔE 3.00 is over 1"]


def test_each_component_has_its_own_signed_range():
    rules = tolerance(limit=9, dL=[-0.5, 1], db=[-2, 0.1])
    assert [verdict(rules, step).word for step in ([-0.5, 3, 0.1], [1, 3, -2])] == ["pass", "pass"]
    assert verdict(rules, [-0.6, 0, 0.2]).reason == "dL -0.60 is under -0.5; db 0.20 is over 0.1"


def test_other_lights_and_metamerism():
    assert verdict(tolerance(illuminants=["A"]), [0, 0, 0], A=[0, 0, 1.5]).reason == "ΔE under A 1.50 is over 1"
    assert verdict(tolerance(illuminants=["A"]), [0, 0, 0], A=[0, 0, 0.5]).word == "pass"
    # The index is the change of the difference from one light to the other: here 3, 4 and 5.
    metameric = verdict(tolerance(metamerism=0.4), [0.9, 0, 0], A=[1.2, 0.4, 0])
    assert metameric.reason == "metamerism under A 0.50 is over 0.4"
    assert verdict(tolerance(metamerism=0.4), [0.9, 0, 0], A=[1.2, 0, 0]).word == "pass"
    assert [
        tolerance(**rules).other_lights for rules in ({}, {"metamerism": 1}, {"metamerism": 1, "illuminants": ["CWF"]})
    ] == [(), ("A", "F11"), ("F2",)]


def test_a_colour_that_is_unknown_under_another_light_can_fail_but_not_pass():
    rules = tolerance(illuminants=["A", "F11"], dL=[-0.5, 0.5])
    assert verdict(rules, [0, 0, 0], A=UNKNOWN, F11=[0, 0, 0])[::2] == ("check", "needs_spectra")
    assert verdict(rules, [0.7, 0, 0], A=UNKNOWN, F11=UNKNOWN).reason == "dL 0.70 is over 0.5"
    without_standard = {"A": (np.array([UNKNOWN, GREY]), np.array([GREY, GREY]))}
    both = np.array([GREY, GREY])
    assert [one.word for one in spectro_verdicts(rules, both, both, without_standard)] == ["check", "pass"]


def test_the_chance_is_the_share_of_possible_colours_that_meet_every_test():
    possible = GREY + np.array([[0, 0, 0], [0.4, 0, 0], [0.6, 0, 0], [0, 1.1, 0]])
    assert chance_within(tolerance(dL=[-0.5, 0.5]), GREY, possible) == 0.5


@pytest.mark.parametrize(
    ("chance", "anchored", "word", "says"),
    [
        (1.0, True, "pass", "over 99% likely to be within tolerance"),
        (0.99, True, "pass", "99% likely"),
        (0.92, True, "pass", "92% likely"),
        (0.919, True, "check", "too near the limit for the scanner: 92% likely"),
        (0.151, True, "check", "too near"),
        (0.15, True, "fail", "15% likely"),
        (0.01, True, "fail", "1% likely"),
        (1.0, False, "check", "no batch of this shade"),
        (0.041, False, "check", "no batch of this shade"),
        (0.039, False, "fail", "4% likely"),
    ],
)
def test_how_sure_the_scanner_must_be(chance, anchored, word, says):
    found = scanner_verdict(tolerance(), chance, anchored=anchored)
    assert (found.word, found.reason.startswith(says)) == (word, True)
    assert found.doubt == (None if word != "check" else "near_limit" if anchored else "no_anchor")


def test_a_batch_that_looks_right_is_not_failed_because_the_scanner_is_unsure():
    assert [scanner_verdict(tolerance(), 0, anchored=one, looks_within=True).word for one in (True, False)] == [
        "check"
    ] * 2


def test_a_scanner_can_fail_a_tolerance_for_other_lights_but_not_pass_it():
    rules = tolerance(illuminants=["A"])
    assert [scanner_verdict(rules, chance, anchored=True).word for chance in (0, 1)] == ["fail", "check"]


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ({"limit": 0}, "the limit must be above zero"),
        ({"limit": math.inf}, "the limit must be above zero"),
        ({"metamerism": -1}, "the metamerism limit must be above zero"),
        ({"dL": [1, 1]}, "dL must run from a lower number"),
        ({"dH": [-math.inf, 1]}, "dH must run"),
        ({"dC": [0, math.inf]}, "dC must run"),
        ({"dE": 1}, "no setting 'dE'"),
        ({"illuminants": ["D66"]}, "D66"),
    ],
)
def test_a_bad_tolerance_is_refused(rules, cause):
    with pytest.raises(ShadelabError, match=cause):
        tolerance(**rules)


def test_rules_are_stored_in_one_tidy_form():
    typed = tolerance(limit="0.5", illuminants=["tl84", "F11", "a"], metamerism=0.8, da=(-1, 2), db=None)
    assert typed.rules() == {
        "formula": "de76",
        "limit": 0.5,
        "illuminants": ["F11", "A"],
        "da": [-1, 2],
        "metamerism": 0.8,
    }
    assert Tolerance.from_rules(typed.rules()) == typed


@given(st.floats(0.01, 5), st.floats(0.01, 5), st.floats(-5, 5))
def test_a_wider_limit_never_fails_what_a_narrower_one_passes(one, other, step):
    narrow, wide = (verdict(tolerance(limit=limit), [step, 0, 0]).word for limit in sorted((one, other)))
    assert (narrow, wide) != ("pass", "fail")


def test_the_moving_average_takes_a_fifth_of_each_step():
    assert control.smoothed([10, 10, 0], 5) == pytest.approx([6, 6.8, 5.44])


@pytest.mark.parametrize(
    ("values", "ewma_limit"),
    [
        ([], 1),
        ([0.1], 1),
        ([0, 0.1] * 5, 1),
        ([0, 9] * 5, 2),
        # A mean range of 1.692 is a sigma of 1.5, and three sigmas of the EWMA are then 1.5. Later steps do not count.
        ([0, 1.692] * 5 + [50], 1.5),
    ],
)
def test_the_ewma_limit_is_three_sigmas_but_between_a_quarter_and_a_half_of_the_limit(values, ewma_limit):
    assert control.chart(values, 4).ewma_limit == pytest.approx(ewma_limit)


def test_a_chart_drifts_when_its_last_average_is_beyond_that_limit_on_either_side():
    assert [control.chart([10 + step] * 30, 4, centre=10).drifting for step in (0.9, 1.1, -1.1)] == [False, True, True]
    chart = control.chart([15.0], 4, centre=10)
    assert (chart.values, chart.ewma, chart.limit, chart.drifting) == ([15], [11], 4, False)
    assert not control.chart([], 4).drifting
    assert (control.chart([1.0], 0.4).ewma, control.chart([1.0], 0.4).ewma_limit) == ([0.2], 0.1)
