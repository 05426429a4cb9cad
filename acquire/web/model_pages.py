"""Pages for models and instruments."""

from typing import Annotated

from fastapi import APIRouter, Form, Request, Response

from acquire.calibration.methods import METHODS
from acquire.station.modelling import advice, comparing, fitting, trust, versions
from acquire.station.modelling.replay import figures
from acquire.station.records import pairing, replays, runs
from acquire.station.reports import charts, status
from acquire.station.reports.outlook import level_in_words, outlooks
from acquire.web import drawings
from acquire.web.inputs import Id, Text
from acquire.web.rendering import page, see_with_warnings
from acquire.web.visitors import Supervisor, Viewer

router = APIRouter()
_SUGGESTIONS = 8
_VERSIONS_LISTED = 30
_RUNS_LISTED = 15


@router.get("/models")
def show_models(request: Request, station: Viewer, material: str = "") -> Response:
    with station.read() as connection:
        materials = pairing.materials(station, connection)
    material = material or next(iter(materials), "")
    newest_first = versions.list_models(station, material)[::-1] if material else []
    active = next((model for model in newest_first if model.active), None)
    suggestions = advice.suggest(station, material, _SUGGESTIONS) if material else []
    with station.read() as connection:
        replayed = replays.last_replays(station, connection).get(material)
        outlook = next((one for one in outlooks(station, connection) if one.material == material), None)
    return page(
        request,
        "models",
        outlook=outlook,
        levels=[level_in_words(level) for level in replayed.levels] if replayed else [],
        materials=materials,
        material=material,
        versions=newest_first[:_VERSIONS_LISTED],
        active=active,
        trust=trust.trust_in(station, material) if material else None,
        unpaired=len(pairing.waiting_halves(station)),
        suggestions=suggestions,
        plots=drawings.gamut(advice.fitted_colours(station, material), suggestions) if active else [],
        methods=METHODS,
    )


@router.get("/compare")
def compare(request: Request, station: Viewer, material: str) -> Response:
    comparison = comparing.compare(station, material)
    return page(request, "compare", material=material, rows=comparison.scores, warnings=comparison.warnings)


@router.post("/models/fit")
def fit(request: Request, station: Supervisor, material: Text, method: Text = "auto") -> Response:
    return see_with_warnings(request, "/models", fitting.fit(station, material, method).warnings, material=material)


@router.post("/models/replay")
def replay(request: Request, station: Supervisor, material: Text) -> Response:
    return see_with_warnings(request, "/models", figures.replay(station, material).warnings, material=material)


@router.post("/models/rollback")
def roll_back(request: Request, station: Supervisor, material: Text, version: Annotated[Id, Form()]) -> Response:
    model = versions.roll_back(station, material, version)
    return see_with_warnings(request, "/models", model.warnings, material=material)


@router.get("/instruments")
def instruments(request: Request, station: Viewer) -> Response:
    return page(
        request,
        "instruments",
        state=status.status(station, running=True),
        plots=[drawings.control(chart, station.zone) for chart in charts.control_charts(station)],
        runs=runs.list_runs(station, _RUNS_LISTED),
    )
