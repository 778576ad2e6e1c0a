"""The value store. A change is encoded when a client first needs it, and once for all clients."""

import struct
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeAlias

from asyncua import ua

from gateway.motion.tags import Bad
from gateway.opcua.stack import wire

#: Turns a plain value into an encoded Variant.
Encoder: TypeAlias = Callable[[Any], bytes]
Watcher: TypeAlias = Callable[["Sample"], None]

GONE = ua.StatusCode(ua.StatusCodes.BadNodeIdUnknown)

_FORMATS = {"Boolean": "?", "Int16": "h", "UInt16": "H", "Int32": "i", "UInt32": "I", "Double": "d"}
_BAD_CODES = {bad: wire.code(bad.value) for bad in Bad}
_STAND_INS = frozenset((Bad, ua.StatusCode))
_TAIL = struct.Struct("<Iqq").pack  # the status and both timestamps
_MASKS = (b"\x07", b"\x0b", b"\x0f", b"\x03")  # which fields a DataValue has, by TimestampsToReturn
_OVERFLOW = 0x480
_FEW = 8  # a cell keeps up to this many watchers in a tuple, which is quicker to go through than a dict


@cache
def encoder(kind: ua.VariantType) -> Encoder:
    if kind.name in _FORMATS:
        return partial(struct.Struct("<B" + _FORMATS[kind.name]).pack, kind.value)
    if kind is ua.VariantType.LocalizedText:
        return lambda value: wire.encode(ua.Variant(ua.LocalizedText(value), kind))
    return lambda value: wire.encode(ua.Variant(value, kind))


class Sample:
    """One value at one time. A `Bad` or a `ua.StatusCode` stands in for a value that is not known."""

    __slots__ = ("_encode", "data", "time", "value")

    def __init__(self, value: Any, time: int, encode: Encoder = wire.encode) -> None:
        self.value = value
        self.time = time  # as `wire.now` gives it
        self._encode = encode
        self.data = b""  # the DataValue with both timestamps, once it has been needed

    @property
    def status(self) -> int:
        value = self.value
        if type(value) is Bad:
            return _BAD_CODES[value]
        return value.value if type(value) is ua.StatusCode else 0

    def encoded(self) -> bytes:
        if not self.data:
            status = self.status if type(self.value) in _STAND_INS else 0
            try:
                variant = b"\x00" if status else self._encode(self.value)
            except (struct.error, ua.UaError):
                variant, status = b"\x00", ua.StatusCodes.BadEncodingError
            self.data = b"\x0f" + variant + _TAIL(status, self.time, self.time)
        return self.data

    def encoded_with(self, timestamps: ua.TimestampsToReturn) -> bytes:
        data = self.encoded()
        if timestamps is ua.TimestampsToReturn.Both:
            return data
        return _MASKS[timestamps] + data[1 : -16 if timestamps is ua.TimestampsToReturn.Neither else -8]

    def overflowed(self) -> "Sample":
        """A copy whose status says that a neighbour in the queue was lost."""
        copy, data = Sample(self.value, self.time, self._encode), self.encoded()
        copy.data = data[:-20] + _TAIL(int.from_bytes(data[-20:-16], "little") | _OVERFLOW, *[self.time] * 2)
        return copy


class Cell:
    """The current sample of one variable, and those who hear of each new one."""

    __slots__ = ("__weakref__", "encode", "sample", "watchers")

    def __init__(self, encode: Encoder, sample: Sample) -> None:
        self.encode = encode
        self.sample = sample
        self.watchers: tuple[Watcher, ...] | dict[Watcher, None] = ()

    def set(self, value: Any, time: int | None = None) -> None:
        """Take a new value. One that equals the present value changes nothing, not even the time."""
        if value != self.sample.value:
            sample = self.sample = Sample(value, time or wire.now(), self.encode)
            for watcher in self.watchers:
                watcher(sample)

    def put(self, sample: Sample) -> None:
        """Take a sample that was made elsewhere."""
        self.sample = sample
        for watcher in self.watchers:
            watcher(sample)

    def watch(self, watcher: Watcher) -> None:
        """A watcher must not start or stop watching this cell from within its call."""
        watchers = self.watchers if isinstance(self.watchers, dict) else dict.fromkeys(self.watchers)
        watchers[watcher] = None
        self.watchers = watchers if len(watchers) > _FEW else tuple(watchers)

    def unwatch(self, watcher: Watcher) -> None:
        if isinstance(self.watchers, dict):
            self.watchers.pop(watcher, None)
        elif watcher in self.watchers:
            self.watchers = tuple(other for other in self.watchers if other != watcher)
