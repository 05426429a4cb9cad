"""Random histories of a lab, checked after each step against a model of the manual.

| File | Holds |
| --- | --- |
| model.py | The rules: definitions, verdicts, who speaks, decisions and the work list |
| history.py | The steps, each done on a station and told to the model |
| checks.py | What is compared after a step |
| machine.py | How Hypothesis chooses the steps |

For a long run, with other histories:

    HISTORIES=100 HISTORIES_SEED=7 pytest tests/histories/test_random_histories.py -s

A failure prints its steps. `HISTORIES_SHRINK=1` looks for the shortest history that fails, which takes minutes.
"""

import os

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.histories.machine import LabMachine

HISTORIES = int(os.environ.get("HISTORIES", "4"))
SEED = int(os.environ.get("HISTORIES_SEED", "1"))
SHRINK = bool(os.environ.get("HISTORIES_SHRINK"))
STEPS = 25


@pytest.mark.long
def test_the_station_follows_the_manual_in_any_history(trained, tmp_path):
    lengths = []
    chosen = settings(
        max_examples=HISTORIES,
        stateful_step_count=STEPS,
        phases=[Phase.generate, Phase.shrink] if SHRINK else [Phase.generate],
        suppress_health_check=list(HealthCheck),
        report_multiple_bugs=False,
    )

    @seed(SEED)
    def new_machine():
        return LabMachine(trained, tmp_path, lengths)

    run_state_machine_as_test(new_machine, settings=chosen)
    print(f"{len(lengths)} histories, {sum(lengths)} steps")
