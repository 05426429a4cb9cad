"""Plays a wire log back, so that a session with real hardware becomes a test."""

import json
from pathlib import Path


class Replay:
    """Answers each request with what the instrument answered then. Serve it on a `Wire`.

    A request that differs from the recorded one gets no answer and is listed in `unexpected`.
    """

    def __init__(self, exchanges: list[tuple[bytes, bytes]]) -> None:
        self.unused = list(exchanges)
        self.unexpected: list[bytes] = []

    @classmethod
    def from_log(cls, path: Path) -> "Replay":
        exchanges: list[tuple[bytes, bytes]] = []
        request = b""
        for line in path.read_text(encoding="ascii").splitlines():
            entry = json.loads(line)
            request += entry.get("sent", "").encode("latin-1")
            if request.endswith(b"\n"):
                exchanges.append((request, b""))
                request = b""
            if "received" in entry and exchanges:
                asked, reply = exchanges[-1]
                exchanges[-1] = (asked, reply + entry["received"].encode("latin-1"))
        return cls(exchanges)

    def answer(self, request: bytes) -> bytes:
        if self.unused and self.unused[0][0].rstrip(b"\r\n") == request:
            return self.unused.pop(0)[1]
        self.unexpected.append(request)
        return b""
