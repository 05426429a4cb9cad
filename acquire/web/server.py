"""Serves the console for as long as the service runs."""

import logging
import socket
import threading

import uvicorn

from acquire.colour import white_XYZ
from acquire.errors import ShadelabError
from acquire.station.service.service import Service, tell_systemd
from acquire.web.app import create_app

log = logging.getLogger("shadelab")


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise ShadelabError(f"cannot listen on {host} port {port}: {cause}; name another with --port") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each page waits 40 ms for an ACK
    return listener


def serve(service: Service, host: str, port: int) -> None:
    app = create_app(service, host)
    with service.owning(), _listen(host, port) as listener, service.scheduling():
        shown = f"[{host}]" if ":" in host else host
        log.info("the console is at http://%s:%d/ (Ctrl-C stops it)", shown, listener.getsockname()[1])
        # The first page about a batch should not have to wait for the CIE tables.
        threading.Thread(target=white_XYZ, kwargs={"illuminant": "D65", "observer": 10}).start()
        tell_systemd("READY=1")
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            timeout_graceful_shutdown=5,
            proxy_headers=False,
            server_header=False,
            ws="none",
        )
        uvicorn.Server(config).run([listener])
