"""A helper process that is spoken to over pipes, with a deadline on every read."""

import os
import select
import signal
import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress


class Child:
    """Reads raise TimeoutError at the deadline (on `time.monotonic`) and EOFError if the process ended."""

    def __init__(
        self, command: Sequence[str], *, environment: Mapping[str, str] | None = None, hear_errors: bool = False
    ) -> None:
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT if hear_errors else subprocess.DEVNULL,
            env={**os.environ, **(environment or {})},
            bufsize=0,
            start_new_session=True,
        )
        assert self._process.stdin
        assert self._process.stdout
        self._input, self._output = self._process.stdin, self._process.stdout

    def send(self, data: bytes) -> None:
        # If the process has ended, its last words or the end of its output tell why.
        with suppress(BrokenPipeError):
            self._input.write(data)

    def has_output(self, wait_s: float = 0.0) -> bool:
        ready = select.poll()
        ready.register(self._output, select.POLLIN)
        return bool(ready.poll(wait_s * 1000))

    def read(self, deadline: float, most: int = 1 << 16) -> bytes:
        left = deadline - time.monotonic()
        if left <= 0 or not self.has_output(left):
            raise TimeoutError
        if data := os.read(self._output.fileno(), most):
            return data
        raise EOFError

    def stop(self, grace_s: float = 0.0) -> None:
        """Close its input, give it `grace_s` to leave, then kill it and anything it started."""
        self._input.close()
        try:
            self._process.wait(grace_s)
        except subprocess.TimeoutExpired:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(5)
        self._output.close()
