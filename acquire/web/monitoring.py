"""For machines that watch the service: a health check and Prometheus metrics."""

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import PlainTextResponse

from acquire.station.base.failures import EXPECTED
from acquire.station.records import runs
from acquire.station.reports import status
from acquire.web.visitors import Viewer

router = APIRouter()


@router.get("/healthz")
def health(request: Request) -> dict[str, str]:
    """Open to all, so it gives no detail."""
    try:
        runs.list_runs(request.app.state.station, 1)
    except EXPECTED:
        raise HTTPException(503, "the database cannot be reached") from None
    if not request.app.state.service.healthy:
        raise HTTPException(503, "a job is stuck")
    return {"status": "ok"}


def _label(text: str) -> str:
    return '"' + text.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n") + '"'


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(station: Viewer) -> PlainTextResponse:
    state = status.status(station, running=True)
    left = (state.go_until - station.now()).total_seconds() if state.go_until else 0
    gauges: dict[str, tuple[str, dict[str, float | None]]] = {
        "go": ("1 while the calibration holds", {"": state.go}),
        "simulated": ("1 for a simulated station", {"": state.simulated}),
        "calibration_remaining_seconds": ("Time until the calibration expires", {"": max(left, 0)}),
        "work_list": ("Batches that wait for the spectrophotometer", {"": state.work_list}),
        "spooled_captures": ("Captures that wait for the database", {"": state.spooled}),
        "scanner_agreement_ratio": ("Recent scanner verdicts that were confirmed", {"": state.agreement.rate}),
        "instrument_up": (
            "1 if its last reading worked",
            {f"{{instrument={_label(one.instrument)}}}": not one.problem for one in state.instruments},
        ),
        "job_last_run_ok": (
            "0 if its last run failed or was missed",
            {f"{{job_name={_label(job.job)}}}": job.last_status not in ("failed", "missed") for job in state.jobs},
        ),
    }
    lines = []
    for name, (meaning, series) in gauges.items():
        lines += [f"# HELP shadelab_{name} {meaning}", f"# TYPE shadelab_{name} gauge"]
        lines += [f"shadelab_{name}{labels} {float(value):g}" for labels, value in series.items() if value is not None]
    return PlainTextResponse("\n".join(lines) + "\n", media_type="text/plain; version=0.0.4")
