"""`tunnel.py FD HOST PORT` forwards the connections of an inherited listening socket.

A socket stays in the network namespace that made it. So this script, run on a host of the test
cluster, gives the tests a port on their own loopback that leads into the cluster.
"""

import contextlib
import socket
import sys
import threading


def copy(source, sink):
    with contextlib.suppress(OSError):
        while data := source.recv(2**16):
            sink.sendall(data)
        sink.shutdown(socket.SHUT_WR)


listener = socket.socket(fileno=int(sys.argv[1]))
while True:
    near, far = listener.accept()[0], socket.create_connection((sys.argv[2], int(sys.argv[3])))
    for ends in ((near, far), (far, near)):
        threading.Thread(target=copy, args=ends, daemon=True).start()
