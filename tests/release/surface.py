"""Describes Shadelab's public surface as plain data, so that two versions can be compared.

`make.py` runs this against a release and the tests run it against the present code. It therefore imports
public names only, and is handed the rest.
"""

import dataclasses
import importlib
import inspect
import sqlite3
import typing
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import tifffile
import typer
from fastapi import FastAPI
from fastapi.routing import APIRoute, iter_route_contexts

INPUTS = Path(__file__).parent / "inputs"
PUBLIC_MODULES = ("acquire.api", "acquire.colour", "drivers")
PUBLIC_SPECIAL_METHODS = ("__enter__", "__exit__")


def commands(app):
    """Each command's arguments in order, and its options by every spelling."""
    return dict(_commands(typer.main.get_command(app), "shadelab"))


def _commands(command, name):
    arguments = []
    options = {}
    for parameter in command.params:
        described = {"required": parameter.required, "many": parameter.multiple or parameter.nargs == -1}
        if parameter.param_type_name == "argument":
            arguments.append({"name": parameter.name, **described})
            continue
        for spelling in [*parameter.opts, *parameter.secondary_opts]:
            options[spelling] = {**described, "flag": parameter.is_flag, "variable": parameter.envvar}
    yield name, {"arguments": arguments, "options": options}
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{name} {word}")


def routes(app):
    """For each method and path, whether each of its fields is required."""
    # The pages are left out of the app's own schema, so every route is put into a new one.
    everything = FastAPI()
    for route in iter_route_contexts(app.routes):
        if isinstance(route.original_route, APIRoute):
            everything.add_api_route(route.path, route.endpoint, methods=route.methods, response_model=None)
    schema = everything.openapi()
    return {
        f"{method.upper()} {path}": _fields(operation, schema["components"]["schemas"])
        for path, operations in schema["paths"].items()
        for method, operation in operations.items()
    }


def _fields(operation, models):
    fields = {f"{one['in']} {one['name']}": one["required"] for one in operation.get("parameters", [])}
    for media_type, content in operation.get("requestBody", {}).get("content", {}).items():
        place = "body" if media_type == "application/json" else "form"
        model = content["schema"]
        if "$ref" in model:
            model = models[model["$ref"].rpartition("/")[2]]
        for name in model.get("properties", {}):
            fields[f"{place} {name}"] = name in model.get("required", [])
    return fields


def python_names():
    """Each name in `__all__` of the public modules, and each public member of their classes."""
    found = {}
    for module in map(importlib.import_module, PUBLIC_MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{module.__name__}.{name}"] = _described(value)
            if _is_class(value):
                for member, described in _members(value):
                    found[f"{module.__name__}.{name}.{member}"] = described
    return found


def _is_class(value):
    return inspect.isclass(value) and typing.get_origin(value) is None


def _described(value):
    if _is_class(value) and issubclass(value, BaseException):
        return {"bases": [base.__name__ for base in value.__mro__[1:-2]]}
    if _is_class(value):
        if typing.Protocol in value.__bases__:
            return {}
        return {"parameters": parameters(value), "fields": _field_names(value)}
    if inspect.isroutine(value):
        return {"parameters": parameters(value)}
    if typing.get_origin(value) is typing.Literal:
        return {"values": list(typing.get_args(value))}
    if isinstance(value, tuple | list | dict):
        return {"values": list(value)}
    return {}


def _field_names(kind):
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return list(getattr(kind, "_fields", ()))


def _members(kind):
    for name, member in inspect.getmembers(kind):
        is_public = not name.startswith("_") or name in PUBLIC_SPECIAL_METHODS
        if is_public and inspect.isfunction(member):
            yield name, {"parameters": parameters(member)}
        elif is_public and isinstance(member, property):
            yield name, {}


def parameters(function):
    return [
        {"name": one.name, "kind": one.kind.name.lower(), "required": _is_required(one)}
        for one in inspect.signature(function).parameters.values()
    ]


def _is_required(parameter):
    takes_any_number = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    return parameter.default is parameter.empty and not takes_any_number


def select(home, statement):
    """Rows from a station's file, as another program would read them."""
    with closing(sqlite3.connect(home / "shadelab.db")) as connection:
        connection.row_factory = sqlite3.Row
        return [dict(row) for row in connection.execute(statement)]


def views(home):
    """The columns of each qc_ view, in order."""
    names = select(home, "SELECT name FROM sqlite_master WHERE type = 'view' AND name GLOB 'qc_*'")
    return {
        view["name"]: [column["name"] for column in select(home, f"PRAGMA table_info({view['name']})")]
        for view in names
    }


def keys_of(value):
    """The path of every key in some JSON, such as `[].tolerance.limit`."""
    return sorted(set(_paths(value, "")))


def _paths(value, path):
    if isinstance(value, list):
        for item in value:
            yield from _paths(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from _paths(item, f"{path}.{key}")


def answer(command, line, **places):
    """The JSON that a command line prints. `{inputs}` and the names in `places` are filled in.

    A comma and a space part the steps of a line. The last step gives the answer.
    """
    for step in line.split(", "):
        words = [word.format(inputs=INPUTS, **places) for word in step.split()]
        result = command(*words, "--format", "json")
        assert result.out, result.err
    return result.json


def draw_chart(folder):
    """Write chart.tif, of 4 by 6 patches, and their XYZ as chart.csv."""
    xyz = np.random.default_rng(0).uniform(20, 70, (24, 3))
    cells = np.full((4, 60, 6, 60, 3), 32.0)
    cells[:, 6:54, :, 6:54] = 255 * (xyz.reshape(4, 1, 6, 1, 3) / 100) ** (1 / 2.2)
    pixels = np.pad(cells.reshape(240, 360, 3), ((30, 30), (30, 30), (0, 0)), constant_values=32)
    tifffile.imwrite(folder / "chart.tif", pixels.round().astype(np.uint8))
    lines = [f"patch-{number},{X},{Y},{Z},D50,2\n" for number, (X, Y, Z) in enumerate(xyz)]
    (folder / "chart.csv").write_text("id,X,Y,Z,illuminant,observer\n" + "".join(lines))


@contextmanager
def simulated_port(command):
    """The pseudo-terminal of a simulated SF600."""
    with command.spawn("simulate", "sf600") as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.terminate()
