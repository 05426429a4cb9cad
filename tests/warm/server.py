"""Forks a command for each client of the socket whose descriptor is its argument, until its standard input closes."""

import gc
import marshal
import multiprocessing
import os
import pkgutil
import signal
import socket
import sys
import tempfile
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import wait
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from acquire.cli import main
from acquire.cli.commands import AllCommands
from acquire.station.service.opening import open_station
from acquire.station.service.service import Service
from acquire.web.app import create_app
from acquire.web.rendering import _templates
from tests.sharing import save_time
from tests.support import Shadelab


def warm_up():
    for package in ("acquire", "drivers.simulated"):
        for module in pkgutil.walk_packages(import_module(package).__path__, f"{package}."):
            if not module.name.endswith("__main__"):
                import_module(module.name)
    import_module("uvicorn.protocols.http.auto")
    dict(AllCommands().commands)
    for name in _templates.list_templates():
        _templates.get_template(name)


def rehearse(folder):
    """A process's first station builds its schema, SQL and routes, which every fork then has."""
    shadelab = Shadelab(folder / "station")
    for words in ("init --simulated", "calibrate --yes", "capture", "measure --pairs --count 1", "status", "query"):
        shadelab.ok(*words.split())
    with open_station(shadelab.home) as station:
        client = TestClient(create_app(Service(station)), base_url="http://127.0.0.1")
        for path in ("/", "/measure", "/static/console.js"):
            client.get(path).raise_for_status()


def command(streams, arguments, folder, environment, umask):
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    sys.stdin = os.fdopen(0, closefd=False)
    sys.stdout = os.fdopen(1, "w", closefd=False)
    sys.stderr = os.fdopen(2, "w", buffering=1, errors="backslashreplace", closefd=False)
    sys.argv = ["shadelab", *arguments]
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    os.umask(umask)
    gc.enable()
    main()


def start(client):
    length, streams, _, _ = socket.recv_fds(client, 4, 3)
    request = marshal.loads(client.recv(int.from_bytes(length), socket.MSG_WAITALL))
    process = multiprocessing.get_context("fork").Process(target=command, args=(streams, *request))
    process.start()
    for stream in streams:
        os.close(stream)
    return process


def signal_from(client):
    """A command does not outlive its client."""
    with suppress(OSError):
        return ord(client.recv(1) or bytes([signal.SIGKILL]))
    return signal.SIGKILL


def serve(listener):
    running = {}
    while sys.stdin not in (ready := wait([sys.stdin, listener, *running, *(p.sentinel for p in running.values())])):
        for client, process in list(running.items()):
            if process.sentinel in ready:
                process.join()
                with suppress(OSError), client:
                    client.send(str(running.pop(client).exitcode).encode())
            elif client in ready and process.is_alive():
                os.kill(process.pid, signal_from(client))
        if listener in ready:
            client = listener.accept()[0]
            with suppress(EOFError):  # the client was killed before it had asked
                running[client] = start(client)
    for process in running.values():
        process.kill()


if __name__ == "__main__":
    gc.disable()
    with tempfile.TemporaryDirectory() as scratch:
        save_time(pytest.MonkeyPatch(), Path(scratch))
        warm_up()
        rehearse(Path(scratch))
        gc.freeze()
        serve(socket.socket(fileno=int(sys.argv[1])))
