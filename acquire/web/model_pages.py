"""Pages for models and instruments."""

from typing import Annotated

from fastapi import APIRouter, Form, Request, Response

from acquire.calibration.methods import METHODS
from acquire.station.modelling import advice, fitting, models
from acquire.station.records import ledger, pairing
from acquire.station.reports import status
from acquire.web import drawings
from acquire.web.inputs import Id, Text
from acquire.web.rendering import page, see
from acquire.web.visitors import Supervisor, Viewer

router = APIRouter()


@router.get("/models")
def show_models(request: Request, station: Viewer, material: str = "") -> Response:
    with station.read() as connection:
        materials = pairing.materials(station, connection)
    material = material or next(iter(materials), "")
    versions = models.list_models(station, material)[::-1] if material else []
    active = next((row for row in versions if row["active"]), None)
    suggestions = advice.suggest(station, material, 8) if material else []
    plots = (
        drawings.gamut(advice.fitted_colours(station, material), [row for row in suggestions if "L" in row])
        if active
        else []
    )
    shown = {"materials": materials, "material": material, "versions": versions[:30], "active": active}
    return page(request, "models", suggestions=suggestions, plots=plots, methods=METHODS, **shown)  # type: ignore[arg-type]


@router.get("/compare")
def compare(request: Request, station: Viewer, material: str) -> Response:
    return page(request, "compare", material=material, rows=fitting.compare(station, material))


@router.post("/models/fit")
def fit(station: Supervisor, material: Text, method: Text = "auto") -> Response:
    fitting.fit(station, material, method)
    return see("/models", material=material)


@router.post("/models/rollback")
def roll_back(station: Supervisor, material: Text, version: Annotated[Id, Form()]) -> Response:
    models.roll_back(station, material, version)
    return see("/models", material=material)


@router.get("/instruments")
def instruments(request: Request, station: Viewer) -> Response:
    with station.read() as connection:
        charts = status.control_charts(station, connection)
    plots = [
        drawings.control(chart, [f"{at.astimezone(station.zone):%d %b}" for at in chart["times"]]) for chart in charts
    ]
    return page(
        request,
        "instruments",
        state=status.status(station, running=True),
        plots=plots,
        runs=ledger.list_runs(station, 15),
    )
