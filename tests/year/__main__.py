"""A seeded run of work and faults on a simulated clock. It prints its counts and broken promises as JSON.

    unshare -Urm python -m tests.year SEED [--days 365] [--busy 0.1]

The jobs run every day. On a `busy` day somebody calibrates and judges batches, and up to three faults overlap.
It goes on past its days until it has met every kind of fault.
"""

import argparse
import json
import logging
import random
import tempfile
from datetime import timedelta
from pathlib import Path

import pytest

from tests.sharing import share_compiled_statements, wait_briefly_on_the_line
from tests.year import faults
from tests.year.books import Books
from tests.year.days import Lab
from tests.year.world import World

_DAY = timedelta(days=1)


def work(lab):
    if lab.chance.random() < 0.8:
        lab.calibrate()
    for _ in range(2):
        lab.judge_some()
        lab.wait(minutes=lab.chance.choice([5, 100, 300]))


def bad_day(lab, first, not_met):
    """The faults begin in the reverse of the order in which they are mended."""
    others = [group for group in faults.GROUPS if first not in group]
    new = [[fault for fault in group if fault in not_met] for group in others]
    # Until every kind has been met, the days are as bad as they can be.
    groups = [group for group in new if group][:2] or lab.chance.sample(others, lab.chance.randrange(3))
    chosen = {first, *map(lab.chance.choice, groups)}
    in_order = [fault for group in faults.GROUPS for fault in dict.fromkeys(group) if fault in chosen]
    lab.books.note(lab.world, [fault.__name__ for fault in in_order])
    lab.calibrate()
    lab.judge_some()
    under_way = [fault(lab) for fault in in_order]
    for one in reversed(under_way):
        next(one)
    lab.judge_some()
    lab.keep_watch()
    if lab.chance.random() < 0.3:  # nobody notices for some days
        lab.wait(days=lab.chance.choice([1, 4]))
    work(lab)
    for one in under_way:
        next(one, None)
    lab.judge_some()
    lab.settle()


def run(disk, seed, days, busy):
    chance = random.Random(seed)
    world = World(disk, seed)
    books = Books()
    lab = Lab(world, books, chance)
    lab.set_up()
    every_kind = [fault for group in faults.GROUPS for fault in group]
    chance.shuffle(every_kind)
    every_kind.sort(key=lambda fault: fault not in max(faults.GROUPS, key=len))

    def not_met():
        return [fault for fault in every_kind if fault.__name__ not in books.count]

    try:
        while world.passed < days * _DAY or not_met():
            if chance.random() < busy:
                bad_day(lab, (not_met() or [chance.choice(every_kind)])[0], not_met())
                lab.go_home()
            lab.wait(seconds=(_DAY - world.passed % _DAY).total_seconds())
        lab.settle()
    except Exception as error:
        logging.getLogger("year").exception("the run ended early")
        books.breach("the run ended early", repr(error)[:200])
    world.stop()
    return {"seed": seed, "count": dict(books.count), "broken": books.broken}


if __name__ == "__main__":
    line = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    line.add_argument("seed", type=int)
    line.add_argument("--days", type=int, default=365)
    line.add_argument("--busy", type=float, default=0.1)
    given = line.parse_args()
    logging.getLogger("shadelab").disabled = True
    share_compiled_statements(pytest.MonkeyPatch())
    wait_briefly_on_the_line(pytest.MonkeyPatch())
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        print(json.dumps(run(Path(folder), **vars(given)), default=str))
