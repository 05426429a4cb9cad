"""The Settings pages for accounts."""

from fastapi import APIRouter, Request, Response

from acquire.station.base.failures import EXPECTED, NotFound, Refused
from acquire.station.base.home import Station
from acquire.station.records import accounts
from acquire.station.records.edits import Clash
from acquire.web.inputs import Shown
from acquire.web.login_pages import with_session
from acquire.web.page_words import sentence
from acquire.web.rendering import see, see_with_warnings
from acquire.web.settings_forms import Posted, Refusal, Texts, refusal, settings_page
from acquire.web.visitors import Supervisor

router = APIRouter(prefix="/settings/accounts")
_LIST = "/settings/accounts"
_ONE = "/settings/accounts/change"


def _list(request: Request, station: Station, refused: Refusal | None = None) -> Response:
    users = accounts.list_with_tokens(station)
    now = {"role": "operator" if users else "supervisor"}
    return settings_page(request, "accounts", refused, now, users=users, shortest=accounts.SHORTEST_PASSWORD)


def _one(request: Request, station: Station, name: str, refused: Refusal | None = None, token: str = "") -> Response:
    user = next((user for user in accounts.list_with_tokens(station) if user.name == name), None)
    if user is None:
        raise NotFound(f"there is no account {name!r}")
    now = {"role": user.role}
    return settings_page(request, "account", refused, now, user=user, token=token, shortest=accounts.SHORTEST_PASSWORD)


def _password(posted: Texts) -> str:
    """Typed twice, as a slip here would lock its owner out."""
    if posted.get("password") != posted.get("again"):
        raise Refused({"again": "the two passwords differ; type both again"})
    return posted.get("password", "")


def _logged_in(request: Request, station: Station, name: str, response: Response) -> Response:
    return with_session(request, response, accounts.issue_token(station, name, accounts.SESSION))


def _after_ending_sessions(request: Request, station: Station, name: str, done: str) -> Response:
    """Whoever ends their own sessions keeps the one in which they did it."""
    response = see(_ONE, name=name, done=done)
    return _logged_in(request, station, name, response) if name == station.operator else response


@router.get("")
def list_accounts(request: Request, station: Supervisor) -> Response:
    return _list(request, station)


@router.post("")
def add(request: Request, station: Supervisor, posted: Posted) -> Response:
    try:
        user = accounts.add(station, posted.get("name", ""), posted.get("role", ""), _password(posted))
    except EXPECTED as error:
        return _list(request, station, refusal(error, posted))
    if request.state.account.anonymous:
        return _logged_in(request, station, user.name, see(_LIST, done="first"))
    return see_with_warnings(request, _LIST, user.warnings, done="account")


@router.get("/change")
def one_account(request: Request, station: Supervisor, name: str) -> Response:
    return _one(request, station, name)


@router.post("/role")
def change_role(request: Request, station: Supervisor, posted: Posted, shown: Shown, name: str) -> Response:
    try:
        user = accounts.change(station, name, role=posted.get("role", ""), shown=shown)
    except Clash as error:
        return _one(request, station, name, Refusal(sentence(f"{error}.")))
    except EXPECTED as error:
        return _one(request, station, name, refusal(error, posted))
    has_stepped_down = user.name == station.operator and user.role != "supervisor"
    return see("/") if has_stepped_down else see(_LIST, done="account")


@router.post("/password")
def change_password(request: Request, station: Supervisor, posted: Posted, name: str) -> Response:
    try:
        user = accounts.change(station, name, password=_password(posted))
    except EXPECTED as error:
        return _one(request, station, name, refusal(error, posted))
    return _after_ending_sessions(request, station, user.name, "account")


@router.post("/token")
def issue_token(request: Request, station: Supervisor, name: str) -> Response:
    return _one(request, station, name, token=accounts.issue_token(station, name))


@router.post("/revoke")
def revoke(request: Request, station: Supervisor, name: str) -> Response:
    accounts.remove(station, name, tokens_only=True)
    return _after_ending_sessions(request, station, name, "ended")


@router.post("/remove")
def remove(request: Request, station: Supervisor, name: str) -> Response:
    try:
        accounts.remove(station, name, keep_a_supervisor=True)
    except EXPECTED as error:
        return _one(request, station, name, refusal(error, {}))
    return see("/login") if name == station.operator else see(_LIST, done="removed")
