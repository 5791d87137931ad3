"""Imports all that `sir` may need, and forks for each request of client.py: python server.py LISTENING_DESCRIPTOR

The server runs no command itself, so each fork starts with empty caches, and has seen nothing of pytest.
"""

import gc
import importlib
import marshal
import os
import pkgutil
import select
import socket
import sys

import sir_cli
from sir_cli.__main__ import main

# Those that sir imports inside functions. One that is missing here only costs time.
LIBRARIES = """
    charset_normalizer dateutil.parser matplotlib.backends.backend_agg matplotlib.backends.backend_svg matplotlib.figure
    plotext rich.console scipy.interpolate scipy.optimize scipy.stats
"""


def preload():
    own = [module.name for module in pkgutil.walk_packages(sir_cli.__path__, "sir_cli.")]
    for name in [*own, *LIBRARIES.split()]:
        if not name.endswith("__main__"):
            importlib.import_module(name)
    gc.freeze()


def serve(listener):
    """Returns only in a fork, which has taken the client's place. Exits when its own stdin is closed."""
    running = {}  # by a pipe that closes as the fork ends
    while True:
        ready = select.select([sys.stdin, listener, *running], [], [])[0][0]
        if ready is sys.stdin:
            sys.exit()
        if ready is listener:
            client, _ = listener.accept()
            ended, alive = os.pipe()
            if not (process := os.fork()):
                listener.close()
                return take_over(client)
            os.close(alive)
            running[ended] = process, client
        else:
            os.close(ready)
            report(*running.pop(ready))


def take_over(client):
    _, streams, _, _ = socket.recv_fds(client, 1, 3)
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    with client.makefile("rb") as request:
        folder, environment, sys.argv = marshal.loads(request.read())
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)


def report(process, client):
    code = os.waitstatus_to_exitcode(os.waitpid(process, 0)[1])
    with client:
        client.send(bytes([code if code >= 0 else 128 - code]))  # as a shell reports a signal


if __name__ == "__main__":
    preload()
    serve(socket.socket(fileno=int(sys.argv[1])))
    main()
