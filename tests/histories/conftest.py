import functools
from contextlib import closing

import pytest
import typer.main

pytest.register_assert_rewrite("tests.histories.checks", "tests.histories.history")


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    # Imported here, after pytest has been told to explain the asserts of these modules.
    from tests.histories.trained import train

    return train(tmp_path_factory.mktemp("histories"))


@pytest.fixture
def history(trained, tmp_path):
    from tests.histories.history import History

    with closing(History(trained, tmp_path)) as opened:
        yield opened


@pytest.fixture(autouse=True)
def _build_the_command_once(monkeypatch):
    monkeypatch.setattr(typer.main, "get_command", functools.cache(typer.main.get_command))
