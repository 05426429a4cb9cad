"""Logging in and out."""

import unicodedata
from typing import Annotated

from fastapi import APIRouter, Form, Request, Response

from acquire.station.records import accounts
from acquire.web.rendering import page, see
from acquire.web.visitors import SESSION_COOKIE

router = APIRouter()


@router.get("/login")
def login_form(request: Request) -> Response:
    return page(request, "login")


@router.post("/login")
def log_in(request: Request, name: Annotated[str, Form()] = "", password: Annotated[str, Form()] = "") -> Response:
    attempts, counted = request.app.state.attempts, unicodedata.normalize("NFC", name.strip())[:200]
    attempts.count(counted, request.client.host if request.client else "")
    if not (token := accounts.log_in(request.app.state.station, name, password)):
        return page(request, "login", 401, problem="That name and password do not match.", name=name)
    attempts.forgive(counted)
    return with_session(request, see("/"), token)


def with_session(request: Request, response: Response, token: str) -> Response:
    secure = request.headers.get("origin", "").startswith("https:")
    response.set_cookie(
        SESSION_COOKIE, token, int(accounts.SESSION.total_seconds()), httponly=True, samesite="lax", secure=secure
    )
    return response


@router.post("/logout")
def log_out(request: Request) -> Response:
    accounts.log_out(request.app.state.station, request.cookies.get(SESSION_COOKIE, ""))
    response = see("/login")
    response.delete_cookie(SESSION_COOKIE)
    return response
