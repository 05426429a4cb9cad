"""The manual's examples work, and it leaves nothing out."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer

from acquire import colour
from acquire.cli.app import app
from acquire.station.base.config import Config
from tests import warm

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BY_THE_INSTALLED_COMMAND = ("second-view.md", "tables.md")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(group, path=()):
    for name, command in group.commands.items():
        yield from commands(command, (*path, name)) if hasattr(command, "commands") else [((*path, name), command)]


COMMANDS = dict(commands(typer.main.get_command(app)))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    folder = Path(sys.executable).parent if page.name in BY_THE_INSTALLED_COMMAND else warm.program().parent
    environment = {**os.environ, "PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}
    scripts = [
        ["bash", "-ec", "".join(blocks(page, "sh"))],
        *([sys.executable, "-c", code] for code in blocks(page, "python")),
    ]
    for script in scripts:
        result = subprocess.run(
            script,
            cwd=tmp_path,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=300,
            check=False,
        )
        assert result.returncode == 0, result.stderr
    for text in blocks(page, "toml"):
        Config.model_validate(tomllib.loads(text))
    for line in re.findall(r"^shadelab (?:--home \S+ )?([^|#\n]*)", "".join(blocks(page, "bash")), re.MULTILINE):
        words = shlex.split(line)
        path = next(path for path in COMMANDS if tuple(words[: len(path)]) == path)
        COMMANDS[path].make_context(path[-1], words[len(path) :])
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


def test_every_command_setting_and_colour_function_is_documented():
    page = ROOT / "docs/configuration.md"
    assert [path for path in COMMANDS if f"`{' '.join(path)}`" not in page.read_text()] == []
    shown = Config.model_validate(tomllib.loads(blocks(page, "toml")[0]))
    assert shown == Config.model_validate({"spectrophotometer": {"driver": "sf600"}, "scanner": {}})
    settings = [name for section in shown.model_dump(exclude={"jobs"}).values() for name in section]
    assert [name for name in settings if name not in page.read_text()] == []
    functions = [name for name in colour.__all__ if hasattr(getattr(colour, name), "__code__")]
    assert [name for name in functions if f"`{name}`" not in (ROOT / "docs/colour.md").read_text()] == []
