"""The JSON API. Lists are paged by `limit` and `offset`, with a `Link` header while more follow."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal
from urllib.parse import parse_qsl, urlencode

from fastapi import APIRouter, Body, Depends, Form, Query, Request, Response, UploadFile
from pydantic import BaseModel

from acquire.exchange.records import ReadOptions
from acquire.station.bench import capture
from acquire.station.bench.attended import Attended
from acquire.station.files.importing import ImportResult
from acquire.station.modelling import advice, fitting, models
from acquire.station.records import ledger, loads, queries, samples, standards
from acquire.station.reports import report, shades, status, trace
from acquire.station.verdicts import rulings
from acquire.web import inputs
from acquire.web.inputs import Id, Kind, Observer, Scale, Wanted
from acquire.web.visitors import Bench, Operator, Supervisor, Viewer

router = APIRouter(prefix="/api")
Row = dict[str, Any]


@dataclass
class Pager:
    request: Request
    response: Response
    limit: Annotated[int, Query(ge=1, le=1000)] = 100
    offset: Annotated[int, Query(ge=0, lt=2**31)] = 0

    def page(self, from_offset: Iterable[Row]) -> list[Row]:
        """Takes the rows from `offset` on, with one more than `limit` if there is one."""
        found = list(from_offset)
        if len(found) > self.limit:
            following = self.request.url.include_query_params(offset=self.offset + self.limit)
            self.response.headers["Link"] = f'<{following.path}?{urlencode(parse_qsl(following.query))}>; rel="next"'
        return found[: self.limit]

    def of(self, first_rows: Callable[[int], list[Row]]) -> list[Row]:
        return self.page(first_rows(self.offset + self.limit + 1)[self.offset :])


Paged = Annotated[Pager, Depends()]


class Load(BaseModel):
    """Names in reading order, with `-` for an empty slot. With a standard or material, new ones are registered."""

    names: list[str]
    standard: str | None = None
    material: str | None = None
    lot: str | None = None


class Decision(BaseModel):
    decision: Literal["accepted", "rejected"]
    reason: str
    grade: str | None = None


Field = Annotated[str, Body(embed=True)]


@router.get("/status")
def station_status(station: Viewer) -> Row:
    return status.status(station, running=True)


@router.get("/measurements")
def measurements(station: Viewer, wanted: Wanted, pager: Paged) -> list[Row]:
    """As `shadelab query` gives them."""
    return pager.page(queries.find(station, replace(wanted, limit=pager.limit + 1, offset=pager.offset)))


@router.get("/measurements/{measurement}")
def one_measurement(station: Viewer, measurement: Id) -> Row:
    """As `shadelab show` gives it."""
    return report.report(station, measurement)


@router.get("/measurements/{measurement}/trace")
def measurement_trace(station: Viewer, measurement: Id) -> Row:
    return trace.trace(station, measurement)


@router.post("/measurements/{measurement}/decision")
def decide(station: Operator, measurement: Id, given: Decision) -> Row:
    return rulings.decide(station, measurement, given.decision, given.reason, given.grade)


@router.post("/measurements/{measurement}/void")
def void(station: Operator, measurement: Id, reason: Field) -> Row:
    row, warnings = rulings.void(station, measurement, reason)
    return {**row, "warnings": warnings}


@router.get("/worklist")
def work_list(station: Viewer, pager: Paged) -> list[Row]:
    return pager.of(lambda count: status.work_list(station, count))


@router.get("/summary")
def summary(
    station: Viewer, wanted: Wanted, pager: Paged, by: Literal["standard", "lot", "week", "material"] = "standard"
) -> list[Row]:
    return pager.of(lambda count: queries.summary(station, wanted, by)[:count])


@router.get("/trend")
def trend(station: Viewer, wanted: Wanted, last: Annotated[int, Query(ge=1, le=1000)] = 100) -> list[Row]:
    """The last batches of one `standard`, oldest first."""
    return shades.trend(station, replace(wanted, limit=last))


@router.get("/nearest")
def nearest(station: Viewer, L: float, a: float, b: float, under: str | None = None) -> list[Row]:
    return shades.nearest(station, (L, a, b), under=under)


@router.get("/standards")
def list_standards(station: Viewer, pager: Paged, find: str = "") -> list[Row]:
    return pager.page(standards.list_standards(station, containing=find, limit=pager.limit + 1, offset=pager.offset))


@router.post("/standards", status_code=201)
def add_standard(station: Operator, name: Field, material: Annotated[str | None, Body()] = None) -> Row:
    return standards.list_standards(station, samples.add_standard(station, name, material)["name"])[0]


@router.put("/tolerance")
def set_tolerance(station: Supervisor, standard: str, rules: Row) -> Row:
    """`formula`, `limit`, `illuminants`, `metamerism`, and ranges such as `"dL": [-0.5, 1]`."""
    return standards.set_tolerance(station, standard, rules, fresh=True)


@router.post("/imports")
def import_file(
    station: Supervisor,
    file: UploadFile,
    material: Annotated[str, Form()] = "",
    rgb_max: Annotated[Scale, Form()] = None,
    illuminant: Annotated[str | None, Form()] = None,
    observer: Annotated[Observer, Form()] = None,
    dry_run: Annotated[bool, Form()] = False,
) -> ImportResult:
    """Up to 20 MiB. Look at `rejected`: bad records do not stop the good ones."""
    options = ReadOptions(rgb_max, illuminant=illuminant, observer=int(observer) if observer else None)
    return inputs.import_upload(station, file, material, options, dry_run)


@router.get("/export")
def export(station: Viewer, wanted: Wanted, kind: Kind) -> Response:
    return inputs.download(station, wanted, kind)


@router.put("/loads/{place}")
def declare_load(station: Operator, place: loads.Place, load: Load) -> list[Row]:
    loads.declare(station, place, load.names, standard=load.standard, material=load.material, lot=load.lot)
    return loads.contents(station, place)


@router.post("/captures")
def take_capture(station: Operator, bench: Bench, only: capture.Part | None = None) -> Row:
    """Reads what is declared loaded. `problems` names an instrument that gave nothing."""
    outcome = bench.capture(station, [only] if only else list(capture.PARTS))
    return {"measurements": queries.by_ids(station, outcome.measurement_ids), "problems": outcome.problems}


def _calibration(bench: Attended) -> Row:
    routine = bench.routine
    return {
        "step": routine and routine.steps[0],
        "instruction": routine and routine.instruction,
        "result": bench.result,
    }


@router.post("/calibration")
def start_calibration(station: Operator, bench: Bench) -> Row:
    """Have a person follow each `instruction`, then post its `step`, until there is a `result`."""
    bench.begin_calibration(station, [])
    return _calibration(bench)


@router.post("/calibration/{step}")
def calibration_step(station: Operator, bench: Bench, step: str) -> Row:
    bench.calibration_step(step)
    return _calibration(bench)


@router.get("/models")
def list_models(station: Viewer, pager: Paged, material: str | None = None) -> list[Row]:
    return pager.of(lambda count: models.list_models(station, material)[:count])


@router.post("/models", status_code=201)
def fit_model(station: Supervisor, material: Field, method: Annotated[str, Body()] = "auto") -> Row:
    return fitting.fit(station, material, method)


@router.post("/models/rollback")
def roll_back(station: Supervisor, material: Field, version: Annotated[Id | None, Body()] = None) -> Row:
    return models.roll_back(station, material, version)


@router.get("/comparison")
def compare_methods(station: Viewer, material: str) -> list[Row]:
    return fitting.compare(station, material)


@router.get("/suggestions")
def suggestions(station: Viewer, material: str) -> list[Row]:
    return advice.suggest(station, material, 10)


@router.get("/charts")
def control_charts(station: Viewer) -> list[Row]:
    with station.read() as connection:
        return status.control_charts(station, connection)


@router.get("/jobs")
def job_runs(station: Viewer, pager: Paged) -> list[Row]:
    return pager.of(lambda count: ledger.list_runs(station, count))


@router.get("/audit")
def audit_trail(station: Viewer, pager: Paged) -> list[Row]:
    return pager.of(lambda count: queries.audit_trail(station, count))
