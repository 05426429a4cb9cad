"""The shortest forms of histories that once went wrong."""

from tests.histories import checks
from tests.histories.cloths import SCE, SCI


def test_other_cloth_in_the_other_mode_is_another_batch(history):
    history.import_batch("roll", "teal", "A", "blue", SCE, days_ago=3)
    history.import_batch("roll", "teal", "A", "right", SCI, even_in_other_mode=True)
    history.check()


def test_show_passes_over_a_batch_whose_only_look_is_void(history):
    history.read("roll", "teal", "A", "right")
    history.read("roll", "teal", "B", "right")
    history.check()
    history.void(history.model.looks()[-1])
    checks.show(history.fronts, history.model, everything=[], variant=0)


def test_a_file_with_both_modes_does_not_say_that_old_values_stay(history):
    history.import_standard("teal", "right", [SCE, SCI])


def test_a_disputed_repeat_joins_the_work_list_when_it_speaks(history):
    history.read("roll", "teal", "A", "right")
    history.scan("teal", "A", {"roll": "blue"})
    history.capture("tray")
    history.check()
    history.void(history.model.batches[-1].speaker())
    history.check()


def test_a_swapped_pair_does_not_make_the_next_good_roll_fail(history):
    for batch in history.model.batches[1:]:  # leaves one anchor
        history.void(batch.speaker())
    history.read_standard("teal", "blue")
    history.import_standard("teal", "blue", [SCI])
    history.wait(9, calibrate=True)
    history.scan("teal", "A", {"swapped": "blue"})
    history.read("swapped", "teal", "A", "right")
    history.scan("teal", "A", {"good": "blue"})
    history.check()
