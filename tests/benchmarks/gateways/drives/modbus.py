"""Modbus TCP: functions 3, 4 and 16, always on all ten words."""

import struct

_WORDS = struct.Struct(">10H")
_READ_REPLY = struct.Struct(">4sH2sB10H")


class Modbus:
    def __init__(self, drive):
        self._drive = drive

    @staticmethod
    def length(data):
        return 6 + data[5]

    def answer(self, request, now):
        drive, function = self._drive, request[7]
        if function == 16:
            drive.write(_WORDS.unpack_from(request, 13), now)
            return request[:5] + b"\x06" + request[6:12]
        words = drive.poll(now) if function == 4 else drive.outputs
        return _READ_REPLY.pack(request[:4], 23, request[6:8], 20, *words)
