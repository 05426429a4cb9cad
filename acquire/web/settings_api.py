"""The API for the settings. Every route needs a supervisor."""

from dataclasses import dataclass
from typing import Annotated, Literal

from fastapi import APIRouter, Body, Request, Response, UploadFile
from fastapi.responses import FileResponse
from pydantic import BaseModel, JsonValue

from acquire.station.records import accounts
from acquire.station.records.queries import AuditLine
from acquire.station.service import backups
from acquire.station.service.findings import Finding
from acquire.station.service.settings import changing, devices, examining, logo, mask, shown, trail
from acquire.station.service.settings.changing import Saved
from acquire.web.paging import Paged
from acquire.web.settings_forms import carried_out
from acquire.web.visitors import Running, Supervisor

router = APIRouter(prefix="/api/settings")
Role = Literal["viewer", "operator", "supervisor"]
Given = dict[str, JsonValue]


class NewAccount(BaseModel):
    name: str
    role: Role
    password: str


class AccountChange(BaseModel):
    role: Role | None = None
    password: str | None = None


@dataclass(frozen=True)
class AddedAccount(accounts.AddedUser):
    """The first account comes with a token, as every request needs one from then on."""

    token: str | None


@dataclass(frozen=True)
class IssuedToken:
    token: str


@dataclass(frozen=True)
class Choices:
    spectrophotometers: list[str]
    scanners: list[str]
    ports: list[str]
    conditions: dict[str, devices.Conditions]


@router.get("")
def settings(station: Supervisor) -> shown.Settings:
    return changing.current(station)


@router.patch("")
def change_settings(
    request: Request, station: Supervisor, service: Running, changes: Annotated[dict[str, Given | None], Body()]
) -> Saved:
    """Give only what changes, by section. Null gives a setting its default, and takes an instrument away."""
    return carried_out(request, changing.change(service, station, changes))


@router.get("/choices")
def instrument_choices(station: Supervisor) -> Choices:
    """The drivers, serial ports and conditions that may be chosen."""
    scanners = devices.scanner_drivers(station.simulated)
    return Choices(devices.spectrophotometer_drivers(), scanners, devices.serial_ports(), devices.CONDITIONS)


@router.get("/logo", response_class=Response)
def logo_picture(station: Supervisor) -> Response:
    return Response(logo.uploaded(station).read_bytes(), media_type="image/png")


@router.put("/logo")
def set_logo(request: Request, station: Supervisor, service: Running, file: UploadFile) -> Saved:
    return carried_out(request, logo.set_logo(service, station, file.file))


@router.delete("/logo")
def remove_logo(request: Request, station: Supervisor, service: Running) -> Saved:
    return carried_out(request, logo.remove_logo(service, station))


@router.post("/jobs", status_code=201)
def add_job(request: Request, station: Supervisor, service: Running, job: Annotated[Given, Body()]) -> Saved:
    return carried_out(request, changing.add_job(service, station, job))


@router.patch("/jobs")
def change_job(
    request: Request, station: Supervisor, service: Running, name: str, changes: Annotated[Given, Body()]
) -> Saved:
    """A job with no name of its own goes by its kind."""
    return carried_out(request, changing.change_job(service, station, name, changes))


@router.delete("/jobs")
def remove_job(request: Request, station: Supervisor, service: Running, name: str) -> Saved:
    return carried_out(request, changing.remove_job(service, station, name))


@router.get("/accounts")
def list_accounts(station: Supervisor) -> list[accounts.ListedUser]:
    return accounts.list_with_tokens(station)


@router.post("/accounts", status_code=201)
def add_account(request: Request, station: Supervisor, given: NewAccount) -> AddedAccount:
    user = accounts.add(station, given.name, given.role, given.password)
    token = accounts.issue_token(station, user.name) if request.state.account.anonymous else None
    return AddedAccount(user.name, user.role, user.warnings, token)


@router.patch("/accounts")
def change_account(station: Supervisor, name: str, given: AccountChange) -> accounts.User:
    """A new password ends the account's sessions and tokens."""
    return accounts.change(station, name, role=given.role, password=given.password)


@router.delete("/accounts", status_code=204)
def remove_account(station: Supervisor, name: str) -> None:
    accounts.remove(station, name, keep_a_supervisor=True)


@router.post("/tokens", status_code=201)
def issue_token(station: Supervisor, name: str) -> IssuedToken:
    """For the account of that name. It cannot be shown again."""
    return IssuedToken(accounts.issue_token(station, name))


@router.delete("/tokens", status_code=204)
def revoke_tokens(station: Supervisor, name: str) -> None:
    """Ends the account's sessions too."""
    accounts.remove(station, name, tokens_only=True)


@router.post("/doctor")
def run_doctor(station: Supervisor, service: Running) -> list[Finding]:
    return examining.examine(service, station)


@router.get("/backups")
def list_backups(station: Supervisor, pager: Paged) -> list[backups.Backup]:
    return pager.page(backups.list_backups(station)[pager.offset :])


@router.post("/backups", status_code=201)
def back_up(station: Supervisor) -> backups.Backup:
    return backups.back_up_now(station)


@router.get("/backups/{name}", response_class=FileResponse)
def download_backup(station: Supervisor, name: str) -> FileResponse:
    return FileResponse(backups.hand_out(station, name), filename=name, media_type="application/zip")


@router.get("/mask", response_class=Response)
def tray_mask(station: Supervisor) -> Response:
    return Response(mask.drawing(station), media_type="image/svg+xml")


@router.get("/audit")
def audit_by_subject(station: Supervisor, pager: Paged, subject: str = "") -> list[AuditLine]:
    """Newest first. `subject` may be a part of one."""
    return pager.page(trail.lines(station, subject, limit=pager.limit + 1, offset=pager.offset))
