"""Serves drives on loopback. Its arguments are the protocol, `modbus` or `enip`, and their number.

It prints their ports, and then their counters for each line that it reads. Requests carry the time at which
the kernel received them, so this process's own delays are in no figure.
"""

import gc
import json
import os
import select
import socket
import struct
import sys
from contextlib import suppress
from functools import partial
from time import time_ns

from tests.benchmarks.gateways.drives.drive import Drive
from tests.benchmarks.gateways.drives.enip import Cyclic, Explicit
from tests.benchmarks.gateways.drives.modbus import Modbus

_SO_TIMESTAMPNS = 35
_TIMESPEC = struct.Struct("@ll")


class Rack:
    def __init__(self, kind, count):
        self._epoll, self._handlers = select.epoll(), {}
        self._drives = [Drive() for _ in range(count)]
        self._cyclic = Cyclic()
        self.ports = []
        for drive in self._drives:
            listener = socket.create_server(("127.0.0.1", 0))
            protocol = Modbus(drive) if kind == "modbus" else Explicit(drive, self._cyclic)
            self._watch(listener.fileno(), partial(self._accept, listener, protocol))
            self.ports.append(listener.getsockname()[1])
        self._watch(self._cyclic.socket.fileno(), self._take_packets)
        self._watch(sys.stdin.fileno(), self._report)

    def serve(self):
        while True:
            for descriptor, _ in self._epoll.poll(0.001 if self._cyclic.connections else None):
                self._handlers[descriptor]()
            if self._cyclic.connections:
                self._cyclic.produce(time_ns())

    def _watch(self, descriptor, handler):
        self._handlers[descriptor] = handler
        self._epoll.register(descriptor, select.EPOLLIN)

    def _accept(self, listener, protocol):
        connection, _ = listener.accept()
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._watch(connection.fileno(), partial(self._answer, connection, protocol))

    def _answer(self, connection, protocol):
        """A small write arrives whole on loopback, but two may arrive together."""
        with suppress(ConnectionError):
            data, stamps, _, _ = connection.recvmsg(1024, 64)
            if data:
                seconds, nanoseconds = _TIMESPEC.unpack(stamps[0][2]) if stamps else (0, time_ns())
                while data:
                    length = protocol.length(data)
                    connection.send(protocol.answer(data[:length], seconds * 10**9 + nanoseconds))
                    data = data[length:]
                return
        connection.close()

    def _take_packets(self):
        with suppress(BlockingIOError):
            while True:
                self._cyclic.consume(self._cyclic.socket.recv(128), time_ns())

    def _report(self):
        if not os.read(sys.stdin.fileno(), 1):
            sys.exit()
        drives = self._drives
        counters = {
            "polls": sum(drive.polls for drive in drives),
            "on_time": sum(drive.on_time for drive in drives),
            "moving": sum(bool(drive.jogging_since) for drive in drives),
            "stops": [drive.stops for drive in drives],
        }
        print(json.dumps(counters), flush=True)


if __name__ == "__main__":
    rack = Rack(sys.argv[1], int(sys.argv[2]))
    gc.disable()
    print(json.dumps(rack.ports), flush=True)
    rack.serve()
