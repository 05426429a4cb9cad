"""The Settings pages that look after the station: the doctor, backups, the mask and the audit trail."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import FileResponse

from acquire.station.base.failures import EXPECTED, describe
from acquire.station.service import backups
from acquire.station.service.settings import examining, mask, trail
from acquire.web.rendering import see
from acquire.web.settings_forms import Refusal, settings_page
from acquire.web.visitors import Running, Supervisor

router = APIRouter(prefix="/settings")
_LINES_A_PAGE = 50
_WORST_FIRST = ("problem", "note", "ok")


@router.get("/doctor")
def doctor(request: Request, station: Supervisor) -> Response:
    return settings_page(request, "doctor")


@router.post("/doctor")
def run_doctor(request: Request, station: Supervisor, service: Running) -> Response:
    findings = sorted(examining.examine(service, station), key=lambda one: _WORST_FIRST.index(one.status))
    return settings_page(request, "doctor", findings=findings)


@router.get("/backups")
def list_backups(request: Request, station: Supervisor) -> Response:
    return settings_page(request, "backups", backups=backups.list_backups(station))


@router.post("/backups")
def back_up(request: Request, station: Supervisor) -> Response:
    try:
        backups.back_up_now(station)
    except EXPECTED as error:
        refused = Refusal(f"No backup was made: {describe(error)}.")
        return settings_page(request, "backups", refused, backups=backups.list_backups(station))
    return see("/settings/backups", done="backup")


@router.get("/backups/{name}")
def download_backup(station: Supervisor, name: str) -> Response:
    return FileResponse(backups.hand_out(station, name), filename=name, media_type="application/zip")


@router.get("/tray/mask")
def tray_mask(station: Supervisor) -> Response:
    headers = {"Content-Disposition": 'attachment; filename="tray-mask.svg"'}
    return Response(mask.drawing(station), media_type="image/svg+xml", headers=headers)


@router.get("/audit")
def audit_trail(
    request: Request, station: Supervisor, subject: str = "", start: Annotated[int, Query(ge=0, lt=2**31)] = 0
) -> Response:
    lines = trail.lines(station, subject, limit=_LINES_A_PAGE + 1, offset=start)
    return settings_page(
        request,
        "audit",
        lines=[(line, list(_in_words(line.details))) for line in lines[:_LINES_A_PAGE]],
        subject=subject,
        newer=max(start - _LINES_A_PAGE, 0) if start else None,
        older=start + _LINES_A_PAGE if len(lines) > _LINES_A_PAGE else None,
    )


def _in_words(details: Mapping[str, Any]) -> Iterator[str]:
    before = details.get("before")
    after = details.get("after")
    if isinstance(before, dict) and isinstance(after, dict):
        for key in before | after:
            if before.get(key) != after.get(key):
                yield f"{_plain(key)}: {_plain(before.get(key))} → {_plain(after.get(key))}"
    elif before is not None and after is not None:
        yield f"{_plain(before)} → {_plain(after)}"
    elif before or after:
        yield _plain(before or after)
    for key, value in details.items():
        if key not in ("before", "after") and value is not None:
            yield f"{key.replace('_', ' ')}: {_plain(value)}"


def _plain(value: object) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_plain(inner)}" for key, inner in value.items() if inner not in (None, ""))
    if isinstance(value, list):
        return ", ".join(map(_plain, value)) or "none"
    if isinstance(value, float):
        return f"{value:g}"
    return "none" if value in (None, "") else str(value)
