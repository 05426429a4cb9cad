"""Two histories that meet the main rules, which a short random run may miss. The model says what is right."""

from tests.histories.cloths import SCE, SCI


def follow(history, *steps):
    for step in steps:
        step()
        history.check()


def test_a_name_that_comes_back_again_and_again(history):
    def speaker():
        return history.model.batches[-1].speaker()

    follow(
        history,
        lambda: history.read("roll", "teal", "A", "right"),
        lambda: history.decide(speaker(), "rejected"),
        lambda: history.decide(speaker(), "accepted"),
        lambda: history.scan("teal", "A", {"roll": "right"}),  # agrees, so the reading still speaks
        lambda: history.scan("teal", "A", {"roll": "blue"}),  # does not agree
        lambda: history.capture("tray"),  # a repeat
        lambda: history.void(speaker()),  # the repeat counts now
        lambda: history.void(speaker()),  # the reading speaks again, with its decision
        lambda: history.wait(25, calibrate=True),
        lambda: history.scan("teal", "A", {"roll": "right"}),  # agrees, but comes too late to be outranked
    )


def test_a_standard_that_is_defined_again_and_again(history):
    follow(
        history,
        lambda: history.import_batch("early", "rose", "A", "right", SCI),
        lambda: history.import_standard("rose", "right", [SCE]),
        lambda: history.import_standard("rose", "right", [SCI]),  # the other mode is added
        lambda: history.import_batch("glossy", "rose", "A", "right", SCI),
        lambda: history.import_batch("matt", "rose", "A", "right", SCE),
        lambda: history.import_standard("rose", "blue", [SCE]),  # retires both modes
        lambda: history.import_again(history.files[2]),
        lambda: history.import_batch("old-shade", "rose", "A", "right", SCI),
        lambda: history.void(history.model.standard("rose").present()[0]),  # both modes are back
        lambda: history.import_batch("late", "rose", "A", "right", SCI),
    )
