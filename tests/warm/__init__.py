"""The command as a process of its own, without the seconds that it spends on imports.

`server.py` imports the product once and forks for each command. `client.py` stands where the command would: it hands
over its arguments, folder, environment and standard streams, passes signals on, and ends as the command ends.
"""

import atexit
import os
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_SHARED = "SHADELAB_TESTS_WARM_COMMAND"


class Process(subprocess.Popen):
    def kill(self):
        """SIGKILL would end the client before the command. It passes this signal on as SIGKILL."""
        self.send_signal(signal.SIGUSR2)


@cache
def program():
    """An executable called `shadelab`, alone in its folder. The server ends when the process that started it does."""
    if _SHARED in os.environ:
        return Path(os.environ[_SHARED])
    folder = Path(tempfile.mkdtemp())
    address = folder / "socket"
    with socket.create_server(str(address), family=socket.AF_UNIX) as listener:
        command = [sys.executable, "-Wignore:::fastapi.testclient", "-m", "tests.warm.server", str(listener.fileno())]
        server = subprocess.Popen(command, cwd=_ROOT, stdin=subprocess.PIPE, pass_fds=[listener.fileno()])
    atexit.register(shutil.rmtree, folder)
    atexit.register(server.communicate)
    client = shlex.join([sys.executable, "-IS", str(Path(__file__).with_name("client.py")), str(address)])
    path = folder / "bin" / "shadelab"
    path.parent.mkdir()
    path.write_text(f'#!/bin/sh\nexec {client} "$@"\n')
    path.chmod(0o755)
    return path


def share():
    """Starts the server, for this process and for the workers that it goes on to start."""
    os.environ[_SHARED] = str(program())
