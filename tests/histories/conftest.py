from contextlib import closing

import pytest

from tests.sharing import once

pytest.register_assert_rewrite("tests.histories.checks", "tests.histories.history")


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    # Imported here, after pytest has been told to explain the asserts of these modules.
    from tests.histories.trained import train

    return once(tmp_path_factory, "histories", train)


@pytest.fixture
def history(trained, tmp_path):
    from tests.histories.history import History

    with closing(History(trained, tmp_path)) as opened:
        yield opened
