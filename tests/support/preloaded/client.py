"""Stands in for `sir`, and lends its streams to a fork of server.py: python -SI client.py SOCKET ARGUMENT..."""

import _socket  # importing socket would double the time that this takes
import marshal
import os
import sys

streams = b"".join(number.to_bytes(4, sys.byteorder) for number in range(3))
server = _socket.socket(_socket.AF_UNIX)
server.connect(sys.argv[1])
server.sendmsg([b"."], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, streams)])
server.sendall(marshal.dumps((os.getcwd(), dict(os.environ), ["sir", *sys.argv[2:]])))
server.shutdown(_socket.SHUT_WR)
os._exit(server.recv(1)[0])
