"""One process owns the instruments. Commands take them if they are free, or go through the service.

The service listens on a socket in the station's folder. A connection holds the instruments until it
closes, and carries one JSON line for each call and answer, with raw pixels after a scan's.
"""

import json
import math
import os
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import asdict
from io import BufferedRWPair
from pathlib import Path
from typing import Any

import numpy as np

from acquire.errors import ShadelabError
from acquire.station.base.disk import Busy, locked
from acquire.station.base.failures import EXPECTED, describe
from acquire.station.base.home import Station
from acquire.station.bench import validity
from acquire.station.bench.rig import LocalRig, Rig, make_rig
from db.rows import Row
from drivers.base import CalibrationStep, Identity, Scan, Spectrum

INSTRUMENTS_LOCK = "instruments.lock"
_SOCKET = "service.sock"
_WAIT_S = 120.0
_IDLE_S = 900.0  # a command left waiting at a prompt gives the instruments back after this
_IN_USE = "the instruments are in use by a capture or calibration; try again when it has ended"


@contextmanager
def _socket_path(home: Path) -> Iterator[str]:
    """A socket's path may be only 107 bytes long, so a deep folder is reached by its descriptor."""
    folder = os.open(home, os.O_RDONLY)
    try:
        yield str(home / _SOCKET) if len(os.fsencode(home)) < 80 else f"/proc/self/fd/{folder}/{_SOCKET}"
    finally:
        os.close(folder)


def _dial(home: Path) -> socket.socket | None:
    line = socket.socket(socket.AF_UNIX)
    try:
        with _socket_path(home) as path:
            line.connect(path)
    except (FileNotFoundError, ConnectionRefusedError):
        line.close()
        return None
    return line


def service_runs(home: Path) -> bool:
    if line := _dial(home):
        line.close()
    return line is not None


@contextmanager
def instruments(station: Station, waiting: Callable[[], object] = lambda: None) -> Iterator[Rig]:
    """`waiting` is called if somebody else has them for more than two seconds."""
    impatience = threading.Timer(2, waiting)
    with ExitStack() as stack:
        stack.callback(impatience.cancel)
        impatience.start()
        for attempts_left in range(int(_WAIT_S * 2), -1, -1):
            if line := _dial(station.home):
                stack.enter_context(line)
                rig: Rig = _RemoteRig(station, stack.enter_context(_stream(line)))
                break
            try:
                stack.enter_context(locked(station.home / INSTRUMENTS_LOCK, _IN_USE, wait_s=0.5))
                rig = stack.enter_context(closing(make_rig(station)))
                break
            except Busy:
                if not attempts_left:
                    raise
        impatience.cancel()
        yield rig


@contextmanager
def _stream(line: socket.socket) -> Iterator[BufferedRWPair]:
    stream = line.makefile("rwb")
    try:
        yield stream
    finally:
        with suppress(OSError):  # closing sends what is left, which fails if the other end has gone
            stream.close()


def _send(stream: BufferedRWPair, message: Row, body: bytes = b"") -> None:
    stream.write(json.dumps(message).encode() + b"\n")
    stream.write(body)
    stream.flush()


class _RemoteRig:
    def __init__(self, station: Station, stream: BufferedRWPair) -> None:
        self._stream = stream
        if self._call("hold")["setup"] != validity.setup(station):
            raise ShadelabError("the instrument settings changed after the service started; restart the service")

    def _call(self, name: str, argument: Any = None) -> Row:
        line = b""
        with suppress(OSError):
            _send(self._stream, {"call": name, "argument": argument})
            line = self._stream.readline()
        if not line.endswith(b"\n"):
            raise ShadelabError("the service stopped, or took the instruments back after a long wait; try again")
        answer: Row = json.loads(line)
        if "error" in answer:
            raise ShadelabError(answer["error"])
        return answer

    def connect(self) -> tuple[Identity, tuple[CalibrationStep, ...]]:
        answer = self._call("connect")
        return Identity(**answer["identity"]), tuple(answer["steps"])

    def calibrate(self, step: CalibrationStep) -> None:
        self._call("calibrate", step)

    def measure(self, subject: Row) -> Spectrum:
        answer = self._call("measure", subject)
        return Spectrum(answer["start_nm"], answer["step_nm"], tuple(answer["values"]), tuple(answer["warnings"]))

    def scan(self, slots: list[Row | None]) -> Scan:
        answer = self._call("scan", slots)
        size = math.prod(answer["shape"]) * np.dtype(answer["dtype"]).itemsize
        if len(body := self._stream.read(size)) < size:
            raise ShadelabError("the service stopped in the middle of a scan; try again")
        pixels: Any = np.frombuffer(body, answer["dtype"]).reshape(answer["shape"])
        return Scan(pixels, answer["dpi"], Identity(**answer["identity"]))


class SharedRig:
    """The service's instruments, lent to one job, page or command at a time."""

    def __init__(self, station: Station, rig: LocalRig) -> None:
        self._station, self._rig = station, rig
        self._turn = threading.Lock()

    @property
    def in_use(self) -> bool:
        return self._turn.locked()

    @contextmanager
    def hold(self, wait_s: float = _WAIT_S) -> Iterator[Rig]:
        if not self._turn.acquire(timeout=wait_s):
            raise Busy(_IN_USE)
        try:
            yield self._rig
        finally:
            self._turn.release()

    @contextmanager
    def listening(self) -> Iterator[None]:
        socket_file = self._station.home / _SOCKET
        socket_file.unlink(missing_ok=True)
        with socket.socket(socket.AF_UNIX) as server:
            with _socket_path(self._station.home) as path:
                server.bind(path)
            server.listen()
            threading.Thread(target=self._accept, args=(server,), name="instrument socket", daemon=True).start()
            try:
                yield
            finally:
                socket_file.unlink(missing_ok=True)
                server.shutdown(socket.SHUT_RDWR)

    def _accept(self, server: socket.socket) -> None:
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=(server.accept()[0],), daemon=True).start()

    def _serve(self, line: socket.socket) -> None:
        line.settimeout(_IDLE_S)
        with suppress(OSError, ValueError), line, _stream(line) as stream:
            if not stream.readline():
                return
            try:
                with self.hold() as rig:
                    _send(stream, {"setup": validity.setup(self._station)})
                    for request in stream:
                        _send(stream, *_answer(rig, **json.loads(request)))
            except Busy as error:
                _send(stream, {"error": str(error)})


def _answer(rig: Rig, call: str, argument: Any) -> tuple[Row, bytes]:
    try:
        if call == "connect":
            identity, steps = rig.connect()
            return {"identity": asdict(identity), "steps": steps}, b""
        if call == "measure":
            return asdict(rig.measure(argument)), b""
        if call == "scan":
            scan = rig.scan(argument)
            shape = {"shape": scan.pixels.shape, "dtype": scan.pixels.dtype.name}
            return {"identity": asdict(scan.identity), "dpi": scan.dpi, **shape}, scan.pixels.tobytes()
        if call == "calibrate":
            rig.calibrate(argument)
        return {}, b""
    except EXPECTED as error:
        return {"error": describe(error)}, b""
