"""A `sir` for bash that skips the imports, which are most of a short run. It still goes through `main`."""

import atexit
import re
import shlex
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from functools import cache
from itertools import cycle
from pathlib import Path

_HERE = Path(__file__).parent
# A fork gets the folder, the environment and the three streams. These lines depend on more, or on how Python starts.
_NEEDS_A_FRESH_PROCESS = re.compile(
    r"\b(ulimit|umask|trap|kill|exec|export|unset)\b|/dev/(?!null)|/proc/|[<>][(]|[<>]&-"
    r"|\b(?!COLUMNS=|LINES=|SIR_SIMD=)[A-Z_]{2,}="  # those three are read after the imports
)
# Each server has its own seed for hashes, so that two runs differ if the order of a set gets into the output.
_TURNS = cycle(range(2))
_AT_EXIT = ExitStack()
atexit.register(_AT_EXIT.close)


def with_preloaded_sir(command):
    """As `sir` becomes a function of this one shell, a script or `timeout sir` still starts the program."""
    if _NEEDS_A_FRESH_PROCESS.search(command):
        return command
    client = shlex.join([sys.executable, "-SI", str(_HERE / "client.py"), _server(next(_TURNS))])
    return f'sir() {{ {client} "$@"; }}; {command}'


@cache
def _server(turn):
    folder = _AT_EXIT.enter_context(tempfile.TemporaryDirectory())
    address = f"{folder}/{turn}"
    with socket.create_server(address, family=socket.AF_UNIX) as listener:
        line = [sys.executable, "-P", _HERE / "server.py", str(listener.fileno())]
        streams = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "pass_fds": [listener.fileno()]}
        _AT_EXIT.enter_context(subprocess.Popen(line, cwd=folder, **streams))
    return address
