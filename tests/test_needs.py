"""When a test may skip."""

import pytest

from tests import needs

SKIPPED = pytest.skip.Exception
FAILED = pytest.fail.Exception


def outcome(ask, name):
    """Both are caught, so that a wrong skip cannot skip the test that looks for it."""
    with pytest.raises((SKIPPED, FAILED), match=name) as caught:
        ask(name)
    return caught.type


@pytest.mark.parametrize("ci", ["", "true"])
def test_reference_data_skips_only_where_its_whole_folder_is_absent(monkeypatch, tmp_path, ci):
    folder = tmp_path / "data"
    monkeypatch.setenv("CI", ci)
    monkeypatch.setattr(needs, "DATA", folder)
    assert outcome(needs.data_file, "pairs.csv") is SKIPPED
    folder.mkdir()
    assert outcome(needs.data_file, "pairs.csv") is FAILED
    (folder / "pairs.csv").touch()
    assert needs.data_file("pairs.csv") == folder / "pairs.csv"


@pytest.mark.parametrize(("ci", "expected"), [("", SKIPPED), ("true", FAILED)])
def test_a_missing_program_skips_except_in_ci(monkeypatch, ci, expected):
    monkeypatch.setenv("CI", ci)
    assert outcome(needs.program, "no-such-program") is expected
