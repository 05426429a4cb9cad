"""What the benchmarks share."""

import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from tests.needs import DATA
from tests.support import Shadelab

# Peak memory is inherited across exec, so a small go-between starts the command and reports for it.
_MEASURE = """
import os, subprocess, sys, time
start = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss / 1024, status)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


def cost(*command, times=1, cwd=None):
    """The median wall time and the peak memory of a whole process."""
    runs = []
    for _ in range(times):
        line = subprocess.check_output([sys.executable, "-c", _MEASURE, *map(str, command)], text=True, cwd=cwd)
        seconds, megabytes, status = map(float, line.split())
        if status:
            raise SystemExit(f"failed: {' '.join(map(str, command))}")
        runs.append((seconds, megabytes))
    return Cost(statistics.median(run[0] for run in runs), max(run[1] for run in runs))


def shadelab_cost(home, *arguments, times=1):
    return cost(Path(sys.executable).with_name("shadelab"), "--home", home, *arguments, times=times)


def median_ms(action, times=7):
    lengths = []
    for _ in range(times):
        start = time.perf_counter()
        action()
        lengths.append(1000 * (time.perf_counter() - start))
    return statistics.median(lengths)


def new_station(home, *options):
    command = Shadelab(home)
    command.ok("init", *options)
    return command


def data(name):
    if not (DATA / name).exists():
        raise SystemExit(f"this benchmark needs the reference data file {DATA / name}")
    return DATA / name
