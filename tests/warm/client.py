"""Has the server at the first argument run the command with the others. It imports little, to start at once."""

import marshal
import os
import signal
import socket
import sys

PASSED_ON = {number: number for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)}
PASSED_ON[signal.SIGUSR2] = signal.SIGKILL

signal.pthread_sigmask(signal.SIG_BLOCK, PASSED_ON)
server = socket.socket(socket.AF_UNIX)
server.connect(sys.argv[1])
request = marshal.dumps((sys.argv[2:], os.getcwd(), dict(os.environ), os.umask(0)))
socket.send_fds(server, [len(request).to_bytes(4)], [0, 1, 2])
server.sendall(request)
for number in PASSED_ON:
    signal.signal(number, lambda number, _: server.send(bytes([PASSED_ON[number]])))
signal.pthread_sigmask(signal.SIG_UNBLOCK, PASSED_ON)

status = int(server.recv(16))
if status < 0:
    if -status in PASSED_ON:
        signal.signal(-status, signal.SIG_DFL)
    os.kill(os.getpid(), -status)
os._exit(status)
