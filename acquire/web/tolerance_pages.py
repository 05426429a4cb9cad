"""Pages for a standard's tolerance, and for the named templates."""

from typing import Annotated

from fastapi import APIRouter, Depends, Form, Request, Response

from acquire.errors import ShadelabError
from acquire.qc.tolerance import COMPONENTS
from acquire.station.records import templates, tolerances
from acquire.web.inputs import DecimalComma, Number, Shown, StandardName, Text
from acquire.web.rendering import page, see_with_warnings
from acquire.web.visitors import Supervisor, Viewer
from db.records import Rules

router = APIRouter()


def _typed_rules(
    formula: Text,
    limit: Annotated[float, DecimalComma, Form()],
    low: Annotated[list[Number], Form()],
    high: Annotated[list[Number], Form()],
    illuminants: Text = "",
    metamerism: Annotated[Number, Form()] = None,
) -> Rules:
    rules: Rules = {"formula": formula, "limit": limit, "metamerism": metamerism}
    rules["illuminants"] = illuminants.replace(",", " ").split()
    for component, ends in zip(COMPONENTS, zip(low, high, strict=False), strict=False):
        if ends.count(None) == 1:
            raise ShadelabError(f"give both ends of the range for {component}, or neither")
        rules[component] = None if None in ends else ends
    return rules


TypedRules = Annotated[Rules, Depends(_typed_rules)]


@router.post("/standard/tolerance")
def set_tolerance(
    request: Request, station: Supervisor, name: StandardName, rules: TypedRules, shown: Shown
) -> Response:
    in_force = tolerances.edit_tolerance(station, name, rules, shown)
    return see_with_warnings(request, "/standard", in_force.warnings, name=name)


@router.post("/standard/template")
def follow_template(request: Request, station: Supervisor, name: StandardName, template: Text) -> Response:
    return see_with_warnings(request, "/standard", templates.follow(station, name, template).warnings, name=name)


@router.get("/standards/templates")
def list_templates(request: Request, station: Viewer, edit: str = "") -> Response:
    found = templates.list_templates(station)
    edited = next((one for one in found if one.name == edit), None)
    rules = edited.tolerance if edited else tolerances.default_rules(station)
    return page(request, "tolerance_templates", rows=found, edited=edited, rules=rules, components=COMPONENTS)


@router.post("/standards/templates/save")
def save_template(
    request: Request,
    station: Supervisor,
    name: Text,
    rules: TypedRules,
    shown: Shown,
    is_new: Annotated[bool, Form()] = False,
) -> Response:
    if is_new:
        saved = templates.add(station, name, rules)
    elif shown:
        saved = templates.edit(station, name, rules, shown)
    else:
        saved = templates.save(station, name, rules, from_default=True)
    return see_with_warnings(request, "/standards/templates", saved.warnings)


@router.post("/standards/templates/remove")
def remove_template(request: Request, station: Supervisor, name: Text) -> Response:
    return see_with_warnings(request, "/standards/templates", templates.remove(station, name))
