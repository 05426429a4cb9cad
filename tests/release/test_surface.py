"""What scripts could rely on in the last release is still there. It may have been added to."""

from contextlib import ExitStack

import pytest
import tomlkit

from acquire.cli.app import app
from tests.release import surface
from tests.release.files import BEARER, SURFACE, console, unpack

BY_POSITION = ("positional_only", "positional_or_keyword")
# The demo takes long, so its keys are checked where it is tested anyway.
DATA_COMMANDS = [line for line in SURFACE["command_keys"] if not line.startswith("demo")]


@pytest.fixture
def station(tmp_path):
    return unpack(tmp_path / "released")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    command = unpack(tmp_path_factory.mktemp("served"))
    command.ok("calibrate", "--yes")  # the charts show the last 30 days only
    with console(command) as opened:
        yield opened


def gone(before, now):
    return [f"{name} is gone" for name in before if name not in now]


def broken_fields(before, now):
    """Both say, for each name, whether it is required."""
    newly_required = [name for name, required in now.items() if required and not before.get(name)]
    return gone(before, now) + [f"{name} is now required" for name in newly_required]


def broken_order(before, now):
    return [] if now[: len(before)] == before else [f"{before} has become {now}"]


def broken_command(before, now):
    def required(command):
        arguments = {f"argument {at + 1}": one["required"] for at, one in enumerate(command["arguments"])}
        return arguments | {name: one["required"] for name, one in command["options"].items()}

    faults = broken_fields(required(before), required(now))
    faults += broken_order(*([one["name"] for one in command["arguments"]] for command in (before, now)))
    for old, new in zip(before["arguments"], now["arguments"], strict=False):
        if old["many"] and not new["many"]:
            faults.append(f"{old['name']} now takes one value")
    for name, old in before["options"].items():
        new = now["options"].get(name, old)
        if new["flag"] != old["flag"] or (old["many"] and not new["many"]):
            faults.append(f"{name} takes another number of values")
        if old["variable"] not in (None, new["variable"]):
            faults.append(f"{old['variable']} is not read")
    return faults


def broken_signature(before, now):
    def required(parameters):
        return {one["name"]: one["required"] for one in parameters}

    def positional(parameters):
        return [one["name"] for one in parameters if one["kind"] in BY_POSITION]

    return broken_fields(required(before), required(now)) + broken_order(positional(before), positional(now))


def broken_name(before, now):
    faults = []
    for part in ("bases", "values", "fields"):
        faults += gone(before.get(part, []), now.get(part, []))
    old_parameters = before.get("parameters", [])
    new_parameters = now.get("parameters", [])
    if before.get("fields") and not any(one["kind"] in BY_POSITION for one in old_parameters):
        # A result that is built by keyword is ours to build, so it may gain a field that has no default.
        new_parameters = [one for one in new_parameters if one["name"] in before["fields"]]
    return faults + broken_signature(old_parameters, new_parameters)


def breaks(before, now, compare):
    faults = gone(before, now)
    for name in before.keys() & now.keys():
        faults += [f"{name}: {fault}" for fault in compare(before[name], now[name])]
    return faults


@pytest.mark.parametrize(
    ("now", "faults"),
    [
        (lambda a, b=1, d=3, *, c=2, e=4: None, []),
        (lambda a, b=1: None, ["c is gone"]),
        (lambda a, b, *, c=2: None, ["b is now required"]),
        (lambda a, b=1, *, c=2, d: None, ["d is now required"]),
        (lambda a, d=3, b=1, *, c=2: None, ["['a', 'b'] has become ['a', 'd', 'b']"]),
        (lambda a, *, b=1, c=2: None, ["['a', 'b'] has become ['a']"]),
    ],
)
def test_a_signature_that_breaks_its_callers_is_noticed(now, faults):
    assert broken_signature(surface.parameters(lambda a, b=1, *, c=2: None), surface.parameters(now)) == faults


def test_every_command_takes_what_it_took():
    assert breaks(SURFACE["commands"], surface.commands(app), broken_command) == []


def test_every_route_takes_what_it_took(client):
    assert breaks(SURFACE["routes"], surface.routes(client.app), broken_fields) == []


def test_every_python_name_takes_what_it_took():
    assert breaks(SURFACE["python"], surface.python_names(), broken_name) == []


def test_the_views_keep_their_columns_in_order(station, shadelab):
    station.ok("status")
    for home in (station.home, shadelab.home):
        assert breaks(SURFACE["views"], surface.views(home), broken_order) == []


def test_every_configuration_key_is_still_taken(shadelab):
    (shadelab.home / "shadelab.toml").write_text(tomlkit.dumps(SURFACE["configuration"]))
    assert shadelab.json("query") == []
    shadelab.configure("[station]", "[station]\nunheard_of = 1")
    assert shadelab("query").refused("unheard_of")


@pytest.mark.parametrize("line", DATA_COMMANDS)
def test_a_command_still_prints_every_key(station, tmp_path, request, line):
    places = {"folder": tmp_path}
    with ExitStack() as stack:
        if line.startswith("calibrate"):  # so that there is something to refit
            station.ok("void", station.json("query", "--sample", "teal-anchor-1")[0]["id"], "--reason", "creased")
        if "{folder}" in line:
            surface.draw_chart(tmp_path)
        if "{port}" in line:
            places["port"] = stack.enter_context(surface.simulated_port(station))
        if "{database}" in line:
            places["database"] = request.getfixturevalue("postgres").new_database()
        printed = surface.answer(station, line, **places)
    assert gone(SURFACE["command_keys"][line], surface.keys_of(printed)) == []


@pytest.mark.parametrize("path", SURFACE["api_keys"])
def test_the_api_still_gives_every_key(client, path):
    given = client.get(path, headers=BEARER).raise_for_status().json()
    assert gone(SURFACE["api_keys"][path], surface.keys_of(given)) == []
