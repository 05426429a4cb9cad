"""Each rule alone, at its edges, with no database."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquire.station.files.identity import Fingerprint, is_same_reading
from acquire.station.records.definitions import Definition, Reference, present_definition
from acquire.station.records.readings import Light
from acquire.station.verdicts import anchoring, speaking
from acquire.station.verdicts.deciding import decision_that_applies
from acquire.station.verdicts.reference import are_one_cloth, condition_warnings, reference_for
from acquire.station.verdicts.speaking import Look
from acquire.station.verdicts.wrong_slot import OtherShade, wrong_slot
from db.records import Conditions, Decision, Reading

START = datetime(2026, 3, 16, tzinfo=UTC)
DAY = timedelta(hours=24)
DAYLIGHT = Light("D65", 10)


def look(number, source, hour, apart=0.0, **more):
    """Around a mid grey, a step in L* is the same step in ΔE00, so two looks can be set a known way `apart`."""
    taken_at = START + timedelta(hours=hour)
    return Look(
        **{"id": number, "source": source, "taken_at": taken_at, "lab": (50 + apart, 0, 0), "light": DAYLIGHT, **more}
    )


def speaker(*looks, window=DAY):
    return speaking.who_speaks(looks, window).id


@pytest.mark.parametrize(
    ("later", "speaks"),
    [
        (look(2, "spectro", 1), 2),
        (look(2, "scanner", 0, apart=9), 1),
        (look(2, "scanner", -100, apart=9), 1),
        (look(2, "scanner", 24), 1),
        (look(2, "scanner", 24.01), 2),
        (look(2, "scanner", 1, apart=0.74, uncertainty=0.1), 1),
        (look(2, "scanner", 1, apart=0.76, uncertainty=0.1), 2),
        (look(2, "scanner", 1, apart=1.9, uncertainty=2), 1),
        (look(2, "scanner", 1, apart=2.1, uncertainty=2), 2),
        (look(2, "scanner", 1, apart=3.9, uncertainty=9), 1),
        (look(2, "scanner", 1, apart=4.1, uncertainty=9), 2),
        (look(2, "scanner", 1, verdict="fail"), 2),
        (look(2, "scanner", 1, verdict="check"), 1),
        (look(2, "scanner", 1, lab=None), 1),
        (look(2, "scanner", 1, apart=3, light=Light("A", 10)), 1),
        (look(2, "spectro", 1, apart=0.7, flag="uneven"), 1),
        (look(2, "spectro", 1, apart=0.8, flag="uneven"), 2),
        (look(2, "spectro", 30, flag="uncalibrated"), 2),
        (look(2, "spectro", 0), 2),
        (look(2, "spectro", 0, in_standards_mode=False), 1),
    ],
)
def test_who_speaks_beside_a_reading_that_passed(later, speaks):
    reading = look(1, "spectro", 0, verdict="pass")
    assert speaker(reading, later) == speaker(later, reading) == speaks


def test_a_scan_that_passes_or_fails_may_agree_with_a_reading_that_failed():
    reading = look(1, "spectro", 0, verdict="fail")
    assert [speaker(reading, look(2, "scanner", 1, verdict=word)) for word in ("pass", "fail")] == [1, 1]


def test_a_scan_is_held_against_the_last_sound_reading_and_a_flagged_one_outranks_nothing():
    first = look(1, "spectro", 0)
    assert speaker(first, look(2, "spectro", 1, apart=5), look(3, "scanner", 2)) == 3
    assert speaker(first, look(2, "scanner", 1, apart=5), look(3, "scanner", 2)) == 1
    assert speaker(first, look(2, "spectro", 1, apart=5, flag="uneven"), look(3, "scanner", 2)) == 1
    assert speaker(look(1, "spectro", 0, flag="uneven"), look(2, "scanner", 1)) == 2
    assert speaker(look(1, "spectro", 0), look(2, "spectro", 0, flag="uneven"), look(3, "spectro", -1)) == 1


def test_what_is_no_batch_keeps_its_reading_however_late_the_scan():
    assert speaker(look(1, "spectro", 0), look(2, "scanner", 999, apart=9), window=None) == 1
    assert speaking.who_speaks([], DAY) is None


LOOKS = st.lists(
    st.tuples(st.sampled_from(["spectro", "scanner"]), st.integers(0, 60), st.sampled_from([0.0, 3.0])), min_size=1
).map(lambda drawn: [look(number, *values) for number, values in enumerate(drawn)])


@given(LOOKS, st.randoms())
def test_the_speaker_does_not_depend_on_the_order_given_and_is_never_a_day_older_than_the_last_look(looks, chance):
    speaks = speaking.who_speaks(looks, DAY)
    assert speaking.who_speaks(chance.sample(looks, len(looks)), DAY) == speaks
    assert max(one.taken_at for one in looks) - speaks.taken_at <= DAY
    assert not any(one.source == "spectro" and one.taken_at > speaks.taken_at for one in looks)


def test_a_scan_is_settled_by_the_reading_next_to_it():
    early, scan, late, last = look(1, "spectro", 0), look(2, "scanner", 1), look(3, "spectro", 2), look(4, "spectro", 3)
    assert speaking.settled_by(scan, [last, late, early], DAY) == early
    assert speaking.settled_by(replace(scan, lab=(60, 0, 0)), [last, late, early], DAY) == late
    assert speaking.settled_by(late, [last, late, early], DAY) is None


def test_a_reading_settles_the_scan_of_its_own_capture_whatever_that_shows():
    scan = look(2, "scanner", 1, apart=9, verdict="fail")
    together = look(3, "spectro", 1, verdict="pass")
    assert speaking.settles(together, scan, DAY)
    assert speaking.settled_by(scan, [look(1, "spectro", 0), together, look(4, "spectro", 2)], DAY) == together
    assert speaking.reading_before(scan.taken_at, [together]) is None


def test_a_pairs_halves_are_of_one_cloth_unless_the_batch_changed_between_them():
    scan = look(1, "scanner", 1)
    before, first, same, re_dyed = (
        look(2, "spectro", 0, apart=5),
        look(3, "spectro", 2),
        look(4, "spectro", 3),
        look(5, "spectro", 4, apart=5),
    )
    other_mode = look(6, "spectro", 2, apart=5)
    looks = [scan, before, first, same, re_dyed, other_mode]
    found = [speaking.saw_one_cloth(scan, one, looks, DAY) for one in (before, first, same, re_dyed, other_mode)]
    assert found == [False, True, True, False, True]
    assert not speaking.saw_one_cloth(scan, before, [scan, before], DAY)
    assert speaking.saw_one_cloth(scan, re_dyed, looks, None)
    assert speaking.saw_one_cloth(scan, re_dyed, [scan], DAY)


def test_the_latest_decision_on_the_speaking_measurement_applies():
    made = [
        Decision(on, 1, word, "why", None, START, "who", id=number)
        for number, on, word in [(2, 7, "accepted"), (1, 7, "rejected"), (3, 8, "accepted")]
    ]
    assert decision_that_applies(7, 7, made) == made[0]
    assert [decision_that_applies(*ids, made) for ids in [(7, 8), (9, 9), (7, None)]] == [None] * 3


def reference(number, specular, *, void=False):
    reading = Reading(1, 1, 1, START, False, "spectro", b"", voided_at=START if void else None, id=number)
    return Reference(reading, Conditions(specular=specular))


def test_a_reading_gets_its_own_mode_or_else_the_usual_one():
    both = Definition(1, START, (reference(1, "excluded"), reference(2, "included")))
    assert [reference_for(both, mode).reading.id for mode in ("included", "excluded", None)] == [2, 1, 1]


def test_the_present_definition_is_the_latest_that_has_a_reading_left():
    old = Definition(1, START, (reference(1, "included"), reference(2, "excluded")))
    half_void = Definition(2, START, (reference(3, "included", void=True), reference(4, "excluded")))
    void = Definition(3, START, (reference(5, None, void=True),))
    assert [one.reading.id for one in present_definition([old, half_void, void]).references] == [4]
    assert (present_definition([old, void]), present_definition([void])) == (old, None)


def test_only_conditions_that_both_sides_state_can_differ():
    ours = Conditions("d/8", "included", "SAV", None)
    [warning] = condition_warnings(ours, Conditions("d/8", None, "LAV", "included"))
    assert (warning.kind, warning.code) == ("warning", "aperture")
    assert (
        warning.message == "it was measured with aperture SAV, but the standard with aperture LAV, so ΔE may be wrong"
    )


def grey(reflectance, a=0.0):
    return np.array([116 * reflectance ** (1 / 3) - 16, a, 0])


@pytest.mark.parametrize(
    ("included", "one_cloth"),
    [
        (grey(0.1), True),
        (grey(0.099), True),
        (grey(0.097), False),
        (grey(0.144), True),
        (grey(0.146), False),
        (grey(0.12, a=0.6), True),
        (grey(0.12, a=0.9), False),
    ],
)
def test_two_modes_are_one_cloth_if_they_differ_by_gloss_alone(included, one_cloth):
    assert are_one_cloth(included, grey(0.1)) == one_cloth


def pair(number, error, *, way=(1, 0, 0), specular=None, **more):
    more.setdefault("conditions", Conditions(specular=specular))
    predicted = np.array([50.0, 0, 0])
    values = {"pair_id": number, "sample_id": number, "name": str(number), "error": error, "bound": 1.0}
    return anchoring.Candidate(predicted=predicted, measured=predicted + error * np.array(way), **{**values, **more})


def chosen(*candidates, batch=99, specular="included"):
    anchors = anchoring.choose_anchors(candidates, batch, Conditions(specular=specular))
    return [[one.pair_id for one in kind] for kind in (anchors.confirmed, anchors.unconfirmed, anchors.distrusted)]


def test_what_may_not_anchor():
    unfit = [pair(2, 0, specular="excluded"), pair(3, 0, left_out=True), pair(4, 0, disputed=True), pair(99, 0)]
    assert chosen(pair(1, 0, specular="included"), *unfit, pair(5, 0)) == [[1, 5], [], []]
    assert chosen(*(pair(number, 0) for number in range(40)))[0] == list(range(10, 40))


def test_where_the_model_has_no_mode_the_latest_fit_anchor_gives_it():
    candidates = [pair(1, 0, specular="included"), pair(2, 0, specular="included"), pair(3, 0, specular="excluded")]
    candidates += [
        pair(4, 0),
        pair(5, 0, specular="included", disputed=True),
        pair(6, 0, specular="included", left_out=True),
    ]
    assert chosen(*candidates, specular=None)[0] == [3, 4]
    assert anchoring.choose_anchors(candidates, 99, Conditions()).conditions.specular == "excluded"


@pytest.mark.parametrize("other", [Conditions("45/0"), Conditions(aperture="SAV"), Conditions(uv="cut400")])
def test_no_condition_is_mixed_among_anchors_whether_the_model_or_the_latest_anchor_states_it(other):
    usual = Conditions("d/8", "included", "LAV", "included")
    candidates = [pair(1, 0, conditions=usual), pair(2, 0), pair(3, 0, conditions=other)]
    for of_model, used in ((usual, [1, 2]), (Conditions(), [2, 3])):
        assert [one.pair_id for one in anchoring.choose_anchors(candidates, 99, of_model).used] == used


@pytest.mark.parametrize(
    ("alone", "kind"),
    [
        (pair(1, 1.0), 0),
        (pair(1, 1.01), 1),
        (pair(1, 0.75, read_first=True), 0),
        (pair(1, 0.76, read_first=True), 1),
        (pair(1, 0.6, read_first=True, bound=0.5), 1),
        (pair(1, 4.0), 1),
        (pair(1, 4.01), 2),
        (pair(1, 5.9, bound=3), 1),
        (pair(1, 6.1, bound=3), 2),
        (pair(1, 9.9, bound=8), 1),
        (pair(1, 10.1, bound=8), 2),
    ],
)
def test_a_pair_alone_is_confirmed_unconfirmed_or_distrusted_by_its_error(alone, kind):
    assert chosen(alone)[kind] == [1]


def test_a_second_pair_bears_an_error_out_but_not_a_gross_one():
    assert chosen(pair(1, 5), pair(2, 6.9)) == [[1, 2], [], []]
    assert chosen(pair(1, 2), pair(2, 2.9)) == [[2], [1], []]
    assert chosen(pair(1, 2), pair(2, 2, way=(0, 1, 0))) == [[], [1, 2], []]
    assert chosen(pair(1, 2), pair(2, 2, sample_id=1)) == [[], [1, 2], []]
    assert chosen(pair(1, 20), pair(2, 0), specular=None) == [[2], [], [1]]
    assert chosen(pair(1, 11.9), pair(2, 12.1)) == [[1], [], [2]]
    assert chosen(pair(1, 14.9, bound=5), pair(2, 15.1, bound=5)) == [[1], [], [2]]
    # A fit that has absorbed a pair leaves it a small offset, beside its larger held-out error.
    assert chosen(pair(1, 2, way=(0.1, 0, 0)), pair(2, 0.5, way=(1.4, 0, 0))) == [[1, 2], [], []]


@pytest.mark.parametrize(
    ("apart", "others", "from_a_tray", "says"),
    [
        (1.5, [OtherShade("plum", 0.5, True)], True, "like plum"),
        (1.4, [OtherShade("plum", 0.1, True)], True, None),
        (6.0, [OtherShade("plum", 2.1, True)], True, None),
        (9.9, [OtherShade("plum", 0.1, False)], True, None),
        (10.0, [OtherShade("plum", 0.1, False)], False, "like plum"),
        (40.0, [OtherShade("plum", 5.1, False)], False, None),
        (
            40.0,
            [OtherShade("ash", 0.1, False), OtherShade("fawn", 5, True), OtherShade("plum", 4, True)],
            True,
            "like plum",
        ),
        (14.9, [], True, None),
        (15.0, [], True, "another colour, 15"),
    ],
)
def test_when_a_failing_scan_is_taken_for_the_wrong_swatch(apart, others, from_a_tray, says):
    doubt = wrong_slot(apart, others, from_a_tray=from_a_tray)
    assert doubt is None if says is None else (doubt.code, says in doubt.message) == ("wrong_slot", True)


def test_when_two_readings_in_files_are_one():
    lab = Fingerprint(1, "spectro", b"same", "included", DAYLIGHT, START, START)
    spectrum = replace(lab, light=None)
    relit = replace(lab, light=Light("A", 10))
    same = [
        replace(lab, dated=None),
        replace(lab, specular=None),
        replace(lab, dated=START + timedelta(seconds=0.9)),
        relit,
    ]
    other = [
        replace(lab, digest=b"other"),
        replace(lab, specular="excluded"),
        replace(lab, dated=START - timedelta(seconds=1)),
        replace(lab, source="scanner"),
    ]
    assert all(is_same_reading(one, lab) and is_same_reading(lab, one) for one in same)
    assert not any(is_same_reading(one, lab) or is_same_reading(lab, one) for one in other)
    assert is_same_reading(replace(spectrum, dated=START + DAY), spectrum)
    assert [is_same_reading(one, replace(lab, is_void=True)) for one in (lab, relit)] == [True, False]


@pytest.mark.parametrize(
    ("batch", "standard", "warned_of"),
    [
        ({"geometry": "d/8", "specular": "included"}, {"uv": "cut400"}, ["uv"]),
        ({"geometry": "45/0"}, {"specular": "included"}, ["geometry"]),
        ({"geometry": "d/8", "specular": "included"}, {"specular": "included", "uv": "included"}, []),
        ({}, {"specular": "excluded", "uv": "cut400"}, []),
    ],
)
def test_a_condition_that_an_instrument_does_not_have_is_warned_of(batch, standard, warned_of):
    assert [one.code for one in condition_warnings(Conditions(**batch), Conditions(**standard))] == warned_of
