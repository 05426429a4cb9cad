"""What every request passes before it reaches a route: Host, Origin, size, and its turn."""

import ipaddress
from collections.abc import Callable, Collection
from urllib.parse import urlsplit

import anyio
from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LARGEST_UPLOAD = 20 << 20
_LARGEST_BODY = 256 << 10
_IMPORTS = ("/standards/import", "/api/imports")
_UPLOADS = (*_IMPORTS, "/settings/logo", "/api/settings/logo")
_UNQUEUED = ("/static/", "/healthz", "/download", "/api/export", "/api/comparison", "/compare")
_BACKUP_DOWNLOADS = ("/settings/backups/", "/api/settings/backups/")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _is_address(host: str) -> bool:
    try:
        return bool(ipaddress.ip_address(host).version)
    except ValueError:
        return False


def _part(address: str, name: str) -> str:
    try:
        return str(getattr(urlsplit(address), name) or "").lower()
    except ValueError:
        return ""


def _too_large(path: str) -> str:
    if path not in _UPLOADS:
        return f"The request is larger than the limit of {_LARGEST_BODY >> 10} KiB; go back and send less."
    if path not in _IMPORTS:
        return "The picture is too large, so nothing was saved; choose a smaller one."
    limit = f"{LARGEST_UPLOAD >> 20} MiB"
    return f"The file is over {limit}, so nothing was imported; use `shadelab import` for large files."


class Guard:
    """A name in Host must be a listed one, which defeats DNS rebinding. Plain addresses cannot be rebound,
    so any is taken when `on_network`.

    Pages are made two at a time, and more slowly when they queue up while `instruments_busy`: they
    share an interpreter with the capture, which must not wait for them.
    """

    def __init__(
        self, app: ASGIApp, *, hostnames: Collection[str], on_network: bool, instruments_busy: Callable[[], bool]
    ) -> None:
        self._app, self._on_network, self._instruments_busy = app, on_network, instruments_busy
        self._hostnames = {name.lower() for name in hostnames}
        self._turns = anyio.Semaphore(2)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        room = LARGEST_UPLOAD if scope["path"] in _UPLOADS else _LARGEST_BODY
        too_large = _too_large(scope["path"])

        async def receive_limited() -> Message:
            nonlocal room
            message = await receive()
            room -= len(message.get("body", b""))
            if room < 0:
                raise HTTPException(413, too_large)
            return message

        length = Headers(scope=scope).get("content-length", "0")
        refusal = self._refusal(scope)
        if not refusal and (not length.isdecimal() or int(length[:15]) > room):
            if scope["method"] == "POST" and not scope["path"].startswith("/api/"):
                room = -1  # the form's first read then fails, and the console answers with a page
            else:
                refusal = (413, too_large)
        if refusal:
            await PlainTextResponse(refusal[1], refusal[0])(scope, receive, send_guarded)
        elif scope["method"] != "GET" or scope["path"].startswith((*_UNQUEUED, *_BACKUP_DOWNLOADS)):
            await self._app(scope, receive_limited, send_guarded)
        else:
            async with self._turns:
                if self._instruments_busy() and self._turns.statistics().tasks_waiting:
                    await anyio.sleep(0.5)
                await self._app(scope, receive_limited, send_guarded)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        name = _part(f"//{host}", "hostname")
        if not (is_loopback(name) or name in self._hostnames or (self._on_network and _is_address(name))):
            return (400, "This host name is not known here; add it to `hostnames` under [web] in shadelab.toml.")
        foreign = "origin" in headers and _part(headers["origin"], "netloc") != host
        if foreign or (
            scope["method"] not in ("GET", "HEAD") and headers.get("sec-fetch-site") in ("cross-site", "same-site")
        ):
            return 403, "Requests from other sites are refused."
        return None
