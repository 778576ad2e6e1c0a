"""Decodes what a client sent, at a cost that the client cannot inflate.

asyncua's decoder believes every length it reads. A few bytes can ask it for two billion nulls or a
vast matrix, and a negative length makes it read the same bytes again.
"""

import math
import struct
from typing import Any, TypeVar

from asyncua import ua
from asyncua.common.utils import Buffer, NotEnoughData, ServiceError
from asyncua.ua import ua_binary

T = TypeVar("T")

INT32 = struct.Struct("<i")
_MAX_DIMENSIONS = 8
_NUMERIC_ID_SIZES = {0: 2, 1: 4, 2: 7, 4: 19}  # by a NodeId's first byte; 4 is a GUID


class Body(Buffer):  # type: ignore[misc]
    """The bytes of one message, of which only so many fields may be decoded."""

    _data: bytes
    _cur_pos: int
    _size: int

    def __init__(self, data: bytes, start: int = 0, size: int = -1, fields: int = 2_000) -> None:
        super().__init__(data, start, size)
        self._allowance = [fields]  # shared with the copies that nested structures are read from

    def allow(self, fields: int) -> None:
        self._allowance[0] += fields

    def read(self, size: int) -> bytes:
        if not 0 <= size <= self._size:
            raise NotEnoughData
        self._allowance[0] -= 1
        if self._allowance[0] < 0:
            raise ServiceError(ua.StatusCodes.BadEncodingLimitsExceeded)
        start = self._cur_pos
        self._cur_pos = end = start + size
        self._size -= size
        return self._data[start:end]

    def copy(self, size: int = -1) -> "Body":
        part = Body(self._data, self._cur_pos, size if 0 <= size <= self._size else self._size)
        part._allowance = self._allowance
        return part

    def rest(self) -> bytes:
        """What has not been read yet."""
        return self._data[self._cur_pos : self._cur_pos + self._size]

    def decode(self, kind: type[T]) -> T:
        try:
            value: T = ua_binary.from_binary(kind, self)
        except ServiceError:
            raise
        except Exception as error:  # the decoder raises whatever the bad bytes happen to cause
            raise ServiceError(ua.StatusCodes.BadDecodingError) from error
        return value


def after_string(data: bytes, at: int) -> int:
    length: int = INT32.unpack_from(data, at)[0]
    return at + 4 + max(length, 0)


def after_node_id(data: bytes, at: int) -> int:
    if size := _NUMERIC_ID_SIZES.get(data[at]):
        return at + size
    if data[at] in (3, 5):
        return after_string(data, at + 3)
    raise ServiceError(ua.StatusCodes.BadDecodingError)


def after_extension_object(data: bytes, at: int) -> int:
    at = after_node_id(data, at)
    return after_string(data, at + 1) if data[at] else at + 1


_unpack_array = ua_binary.unpack_uatype_array
_reshape = ua_binary._reshape


def _unpack_array_of_values(kind: ua.VariantType, data: Any) -> Any:
    if kind == ua.VariantType.Null and isinstance(data, Body):
        if INT32.unpack(data.read(4))[0] > 0:
            raise ServiceError(ua.StatusCodes.BadDecodingError)
        return []
    return _unpack_array(kind, data)


def _reshape_exactly(flat: list[Any], dims: list[int]) -> list[Any]:
    if len(dims) > _MAX_DIMENSIONS or math.prod(dims) != len(flat):
        raise ServiceError(ua.StatusCodes.BadDecodingError)
    return _reshape(flat, dims) if flat else flat


# These two never read from the buffer, so `Body` cannot bound them, and the decoder has no hook.
ua_binary.unpack_uatype_array = _unpack_array_of_values
ua_binary._reshape = _reshape_exactly
