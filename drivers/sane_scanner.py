"""A flatbed scanner reached through SANE."""

import json
import math
import sys
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from drivers import errors
from drivers.base import Identity, Scan, Setting
from drivers.child import Child


class SaneScanner:
    """Scans in a child process, which is killed after any failure and started afresh for the next scan.

    Name the scanner by its SANE `device`, by its `model` ("vendor model", as `scanimage -L` prints
    it), or both. Once seen, it is found again by its model when its USB address changes.
    """

    def __init__(
        self,
        device: str = "",
        *,
        model: str = "",
        dpi: int = 150,
        options: Mapping[str, Setting] | None = None,
        timeout_s: float = 180.0,
    ) -> None:
        if not device and not model:
            raise errors.SettingsError("scanner: name a device or a model; `scanimage -L` lists them")
        self._name = f"scanner {device or model}"
        self._device, self._model, self._dpi = device, model, dpi
        self._options = dict(options or {})
        self._timeout_s = timeout_s
        self._child: Child | None = None

    def identify(self) -> Identity:
        """Connect, apply the options and read them back, without scanning."""
        return self._request(scan=False)[0]

    def scan(self) -> Scan:
        identity, pixels = self._request(scan=True)
        return Scan(pixels, float(identity.settings.get("resolution", self._dpi)), identity)

    def close(self) -> None:
        self._stop(grace_s=5)

    def _stop(self, grace_s: float = 0.0) -> None:
        child, self._child = self._child, None
        if child:
            child.stop(grace_s)

    def _request(self, *, scan: bool) -> tuple[Identity, Any]:
        try:
            header, pixels = self._exchange(scan)
        except TimeoutError:
            self._stop()
            raise errors.InstrumentTimeout(
                f"{self._name}: no image within {self._timeout_s:g} s; switch it off and on"
            ) from None
        except EOFError:
            self._stop()
            raise errors.DeviceFault(f"{self._name}: its SANE backend crashed; scan again") from None
        except BaseException:
            self._stop()
            raise
        if "error" in header:
            self._stop(grace_s=1)
            raise getattr(errors, header["error"])(f"{self._name}: {header['message']}")
        if header["model"] != self._device:
            self._model = header["model"]
        # SANE's `test` and `pnm` backends have no glass behind them.
        simulated = self._device.partition(":")[0] in ("test", "pnm")
        return Identity(header["model"], "", header["settings"], simulated), pixels

    def _exchange(self, scan: bool) -> tuple[dict[str, Any], Any]:
        deadline = time.monotonic() + self._timeout_s
        # -P keeps the working directory, which may hold another `drivers`, off the child's path.
        child = self._child = self._child or Child([sys.executable, "-P", "-m", "drivers.sane_worker"])
        request = {"device": self._device, "model": self._model, "dpi": self._dpi, "options": self._options}
        child.send(json.dumps({**request, "scan": scan, "timeout_s": self._timeout_s}).encode() + b"\n")
        received = bytearray()
        while b"\n" not in received:
            received += child.read(deadline)
        line, _, body = received.partition(b"\n")
        header = json.loads(line)
        if "shape" not in header:
            return header, None
        size = math.prod(header["shape"]) * np.dtype(header["dtype"]).itemsize
        while len(body) < size:
            body += child.read(deadline)
        return header, np.frombuffer(body, header["dtype"]).reshape(header["shape"])
