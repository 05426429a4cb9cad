"""The wire protocol of a Datacolor SF600."""

import re
from collections.abc import Iterable

from drivers.simulated.bench import GLOSS, Bench


class SimulatedSF600:
    """Set `error` to (status position, letter) to have it report that fault."""

    def __init__(self, bench: Bench, *, calibrated: bool = True) -> None:
        self._bench = bench
        self._specular, self._aperture, self._filter = "I", "N", "000"
        self._state = "R" if calibrated else "x"
        self.error: tuple[int, str] | None = None

    def answer(self, request: bytes) -> bytes:
        # A leading star acknowledges the last measurement.
        match = re.fullmatch(r"\*?(.{4,6})(.{4}):", request.decode("latin-1"))
        if not match or match[2] not in ("****", _sum(match[1])):
            return b"?"
        payload = self._obey(match[1].rstrip())
        return b"?" if payload is None else f"*{payload}{_sum(payload)}:\r\n".encode("latin-1")

    def _obey(self, command: str) -> str | None:
        if command == "S":
            return self._status()
        if command == "TY":
            return f"{self._status()}\r\n{'SF600':<40}{'SIMULATED':<10}"
        if re.fullmatch(r"G[IE]", command):
            self._specular = command[1]
        elif re.fullmatch(r"A[XNMSUA]", command):
            self._aperture = command[1]
        elif re.fullmatch(r"F\d{3}", command):
            self._filter = command[1:]
        elif re.fullmatch(r"B\dRE?", command):
            trapped = self._bench.shows_black
            self._state = "B" if trapped else "x"
            return self._status(failed=not trapped)
        elif re.fullmatch(r"W\dRE?", command):
            good = self._state != "x" and self._bench.shows_white
            self._state = "R" if good else "x"
            return self._status(failed=not good) + _bands([0.9] * 40)
        elif re.fullmatch(r"M\d@", command):
            seen = self._bench.read_port(360, 35) - (GLOSS if self._specular == "E" else 0)
            return self._status(failed=self._state != "R") + _bands([*seen.clip(0), 0, 0, 0, 0, 0])
        else:
            return None
        return self._status()

    def _status(self, *, failed: bool = False) -> str:
        status = list(f"{self._specular}{self._aperture}{self._state}{self._filter}xxxx1xxxxs9.23")
        if failed:
            status[8] = "E"
        if self.error:
            status[self.error[0]] = self.error[1]
        return "".join(status)


def _sum(text: str) -> str:
    return f"{sum(map(ord, text)) % 65536:04X}"


def _bands(reflectance: Iterable[float]) -> str:
    fields = [f"{100 * value:07.3f}," for value in reflectance]
    return "\r\n" + "".join("".join(fields[start : start + 5]) + "\r\n" for start in range(0, 40, 5))
