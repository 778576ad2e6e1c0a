"""Another client that asks for much, again as soon as it is answered."""

import itertools
import struct
from datetime import UTC, datetime, timedelta
from pathlib import Path

from asyncua import ua
from asyncua.ua.ua_binary import extensionobject_to_binary

from tests.benchmarks.gateways.client import array, encoded_id, first_status

_NODES = [
    line.split()
    for line in (Path(__file__).parents[2] / "opcua" / "nodeids" / "SMD34E2.txt").read_text().splitlines()
]
_NO_RANGE_OR_ENCODING = struct.pack("<iHi", -1, 0, -1)
_BOTH = struct.pack("<I", ua.TimestampsToReturn.Both)


def _browse(axes):
    """All references of every node, an axis in each request."""
    everything = struct.pack("<I2x?II", ua.BrowseDirection.Both, True, 0, ua.BrowseResultMask.All)
    for axis in axes:
        names = [axis, *(f"{axis}.{path}" for path, _ in _NODES)]
        yield ua.BrowseRequest, bytes(18) + array([encoded_id(name) + everything for name in names])


def _read(axes):
    """5,000 values in one request."""
    names = (f"{axis}.{path}" for axis in axes for path, kind in _NODES if kind not in ("Method", "Object"))
    value = struct.pack("<I", ua.AttributeIds.Value) + _NO_RANGE_OR_ENCODING
    nodes = [encoded_id(name) + value for name in itertools.islice(itertools.cycle(names), 5_000)]
    yield ua.ReadRequest, bytes(8) + _BOTH + array(nodes)


def _history(axes):
    """All recorded positions of 16 axes in each request."""
    now, hour = datetime.now(UTC), timedelta(hours=1)
    details = extensionobject_to_binary(ua.ReadRawModifiedDetails(False, now - hour, now + hour, 0, False))
    for at in range(0, len(axes), 16):
        wanted = _NO_RANGE_OR_ENCODING + struct.pack("<i", -1)
        nodes = [encoded_id(f"{axis}.Status.Position") + wanted for axis in axes[at : at + 16]]
        yield ua.HistoryReadRequest, details + _BOTH + b"\x00" + array(nodes)


DISTURBERS = {"browse": _browse, "read": _read, "history": _history}


class Disturber:
    def __init__(self, session, kind, axes):
        self._session = session
        self._requests = list(DISTURBERS[kind](axes))
        self.received = 0  # bytes

    async def run(self):
        for request_class, body in itertools.cycle(self._requests):
            results = await self._session.ask(request_class, body)
            if request_class is not ua.ReadRequest:  # whose results do not begin with a status
                first_status(results).check()
            self.received += len(results)
