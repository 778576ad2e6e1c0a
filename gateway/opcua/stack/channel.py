"""The symmetric half of a secure channel (OPC 10000-6, 6.7): chunks, keys and sequence numbers. No I/O."""

import hmac
import struct
from dataclasses import dataclass

from asyncua import ua
from asyncua.crypto.uacrypto import p_sha256
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

MAX_CHUNK = 65_535
MIN_CHUNK = 8_192
MAX_RESPONSE = 16 << 20

_HEADER = struct.Struct("<4sIII")  # kind, size, channel, token
_SEQUENCE = struct.Struct("<II")  # sequence number, request
_SIGNATURE = 32
_BLOCK = 16
_OVERHEAD = _HEADER.size + _SEQUENCE.size + _SIGNATURE + _BLOCK
_WRAP = 2**32 - 1025


class ChannelError(Exception):
    """The connection cannot go on. The client is told the status and the reason."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Keys:
    """What one side signs and encrypts with, for the life of one token."""

    def __init__(self, secret: bytes, seed: bytes, key_size: int) -> None:
        self._signing, key, vector = p_sha256(secret, seed, (_SIGNATURE, key_size, _BLOCK))
        self.cipher = Cipher(algorithms.AES(key), modes.CBC(vector))

    def sign(self, data: bytes) -> bytes:
        return hmac.digest(self._signing, data, "sha256")


@dataclass(frozen=True, slots=True)
class Token:
    """It has no keys on a channel without security."""

    id: int
    ours: Keys | None = None
    theirs: Keys | None = None


def follows(previous: int, number: int) -> bool:
    return number == previous + 1 or (previous >= _WRAP and number < 1024)


class Channel:
    def __init__(self, channel_id: int) -> None:
        self.id = channel_id
        self.encrypted = False
        self.token: Token | None = None
        self.next_token: Token | None = None  # takes over when the client first uses it
        self.received = 0  # the client's latest sequence number
        self.max_response = MAX_RESPONSE
        self._chunk_body = MIN_CHUNK - _OVERHEAD
        self._sent = 0
        self._parts: list[bytes] = []
        self._parts_request = 0
        self.buffered = 0  # bytes of the request that is still arriving

    def agree(self, chunk_size: int, max_message: int, max_chunks: int) -> None:
        """Take the client's limits on responses, where 0 means none."""
        self._chunk_body = chunk_size - _OVERHEAD
        self.max_response = min(filter(None, (max_message, max_chunks * self._chunk_body, MAX_RESPONSE)))

    def next_sequence(self) -> int:
        self._sent = 1 if self._sent > _WRAP else self._sent + 1
        return self._sent

    def seal(self, request_id: int, message: bytes) -> bytes:
        """The chunks that carry a response."""
        step = self._chunk_body
        if len(message) <= step:
            return self._seal(b"MSGF", request_id, message)
        return b"".join(
            self._seal(b"MSGC" if at + step < len(message) else b"MSGF", request_id, message[at : at + step])
            for at in range(0, len(message), step)
        )

    def _seal(self, kind: bytes, request_id: int, part: bytes) -> bytes:
        assert self.token
        plain, keys = _SEQUENCE.pack(self.next_sequence(), request_id) + part, self.token.ours
        if keys is None:
            return _HEADER.pack(kind, _HEADER.size + len(plain), self.id, self.token.id) + plain
        if self.encrypted:
            padding = -(len(plain) + 1) % _BLOCK
            plain += bytes([padding]) * (padding + 1)
        header = _HEADER.pack(kind, _HEADER.size + len(plain) + _SIGNATURE, self.id, self.token.id)
        plain += keys.sign(header + plain)
        return header + (keys.cipher.encryptor().update(plain) if self.encrypted else plain)

    def unseal(self, chunk: bytes) -> tuple[int, bytes] | None:
        """The request's id and bytes, once its last chunk has come."""
        kind, _, channel_id, token_id = _HEADER.unpack_from(chunk)
        if self.token is None or channel_id != self.id:
            raise ChannelError(ua.StatusCodes.BadTcpSecureChannelUnknown, "no such channel is open")
        if self.next_token and token_id == self.next_token.id:
            self.token, self.next_token = self.next_token, None
        if token_id != self.token.id:
            raise ChannelError(ua.StatusCodes.BadSecureChannelTokenUnknown, "the channel has no such token")
        keys = self.token.theirs
        plain = self._verified(chunk, keys) if keys else chunk[_HEADER.size :]
        number, request_id = _SEQUENCE.unpack_from(plain)
        if not follows(self.received, number) or (self._parts and request_id != self._parts_request):
            raise ChannelError(ua.StatusCodes.BadSequenceNumberInvalid, "a chunk came out of order")
        self.received = number
        if kind == b"MSGC":
            self._parts.append(plain[_SEQUENCE.size :])
            self._parts_request = request_id
            self.buffered += len(chunk)
            return None
        parts, self._parts, self.buffered = self._parts, [], 0
        return None if kind == b"MSGA" else (request_id, b"".join([*parts, plain[_SEQUENCE.size :]]))

    def _verified(self, chunk: bytes, keys: Keys) -> bytes:
        payload = chunk[_HEADER.size :]
        whole = not (self.encrypted and len(payload) % _BLOCK)
        if self.encrypted:
            payload = keys.cipher.decryptor().update(payload)
        plain, signature = payload[:-_SIGNATURE], payload[-_SIGNATURE:]
        if not (whole and hmac.compare_digest(signature, keys.sign(chunk[: _HEADER.size] + plain))):
            raise ChannelError(ua.StatusCodes.BadSecurityChecksFailed, "a chunk's signature is wrong")
        return plain[: -plain[-1] - 1] if self.encrypted else plain
