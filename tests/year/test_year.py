"""A short run of the year's simulation, with every kind of fault in it. `benchmarks/year.py` runs whole years."""

import subprocess

import pytest

from tests.needs import need, program
from tests.year import faults
from tests.year.running import simulate

KINDS = [fault.__name__ for group in faults.GROUPS for fault in group]


@pytest.mark.long
def test_no_promise_is_broken_when_every_day_is_a_bad_one():
    may_mount = subprocess.run([program("unshare"), "-Urm", "true"], check=False).returncode == 0
    need(may_mount, "user namespaces, for a disk that can be filled")
    result = simulate(seed=1, days=1, busy=1)
    assert result["broken"] == []
    assert [kind for kind in KINDS if kind not in result["count"]] == []
    assert all(result["count"][what] for what in ("verdicts", "spooled captures", "recoveries", "due runs", "GO"))
