"""OpenSecureChannel, for a new channel and for a renewal. The RSA work runs off the event loop."""

import os
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from asyncua import ua
from asyncua.common.connection import MessageChunk
from asyncua.common.utils import Buffer
from asyncua.crypto.security_policies import SecurityPolicyNone
from asyncua.ua.ua_binary import header_from_binary, struct_to_binary
from cryptography import x509

from gateway.opcua.security.certificates import fingerprint, parse_chain
from gateway.opcua.security.denial import Denied
from gateway.opcua.security.guard import Guard
from gateway.opcua.stack.channel import MAX_CHUNK, ChannelError, Keys, Token, follows
from gateway.opcua.stack.decoding import Body
from gateway.opcua.stack.endpoints import POLICIES, offered_modes
from gateway.opcua.stack.request import Request, service_id

if TYPE_CHECKING:
    from gateway.opcua.stack.connection import Connection

NONCE_SIZE = 32
_LIFETIME_MS = (1_000, 3_600_000)
_MAX_CIPHERTEXT = 2_048  # a request and its signature under the largest keys; each block costs an RSA step


@dataclass(frozen=True)
class Peer:
    """The client's end of a channel. `chain` is empty on a channel without security."""

    policy: Any  # asyncua's, which holds the RSA algorithms and both sides' keys
    chain: tuple[x509.Certificate, ...] = ()
    fingerprint: str = ""


def _failed(reason: str) -> ChannelError:
    return ChannelError(ua.StatusCodes.BadSecurityChecksFailed, reason)


def _identify(guard: Guard, header: ua.AsymmetricAlgorithmHeader) -> Peer:
    if header.SecurityPolicyURI == SecurityPolicyNone.URI:
        return Peer(SecurityPolicyNone())
    policy = POLICIES.get(header.SecurityPolicyURI)
    if policy is None or set(guard.settings.security) == {"none"}:
        raise ChannelError(ua.StatusCodes.BadSecurityPolicyRejected, "that security policy is not offered")
    try:
        chain = parse_chain(header.SenderCertificate or b"")
    except ValueError:
        raise ChannelError(ua.StatusCodes.BadCertificateInvalid, "the certificate cannot be read") from None
    try:
        guard.admit(chain)
    except Denied as denied:
        raise ChannelError(getattr(ua.StatusCodes, denied.status), str(denied)) from None
    ours = guard.identity
    mode = (
        ua.MessageSecurityMode.SignAndEncrypt
    )  # this exchange is encrypted even where the channel only signs
    made = policy(chain[0], ours.certificate, ours.key, mode, host_cert_chain=list(ours.issuers))
    return Peer(made, tuple(chain), fingerprint(chain[0]))


def _read(guard: Guard, frame: bytes, known: Peer | None) -> tuple[Peer, MessageChunk]:
    """A renewal is read with the channel's own policy and certificate, whatever it claims."""
    body = Body(frame, 12)
    security = body.decode(ua.AsymmetricAlgorithmHeader)
    peer = known or _identify(guard, security)
    if security.SecurityPolicyURI != peer.policy.URI or len(body) > _MAX_CIPHERTEXT:
        raise _failed("the request to open a channel is not valid")
    buffer = Buffer(frame)
    try:
        return peer, MessageChunk.from_header_and_body(peer.policy, header_from_binary(buffer), buffer)
    except Exception:  # one answer for every cause, so that it tells nothing about the key
        raise _failed(
            "the request was not made with this server's certificate and the client's key"
        ) from None


def _parameters(connection: "Connection", peer: Peer, request: Request) -> ua.OpenSecureChannelParameters:
    asked = request.decode(ua.OpenSecureChannelParameters)
    renewal = connection.channel.token is not None
    wants_renewal = asked.RequestType == ua.SecurityTokenRequestType.Renew
    if request.service != service_id(ua.OpenSecureChannelRequest) or wants_renewal != renewal:
        raise ChannelError(ua.StatusCodes.BadRequestTypeInvalid, "a channel is issued once, then renewed")
    plain = ua.MessageSecurityMode.None_
    allowed = set(offered_modes(connection.host.settings)) - {plain} if peer.chain else {plain}
    if asked.SecurityMode not in allowed or (renewal and asked.SecurityMode != connection.mode):
        raise ChannelError(ua.StatusCodes.BadSecurityModeRejected, "that security mode is not offered")
    if peer.chain and len(asked.ClientNonce or b"") != NONCE_SIZE:
        raise ChannelError(ua.StatusCodes.BadNonceInvalid, f"the nonce must have {NONCE_SIZE} bytes")
    return asked


async def open_channel(connection: "Connection", frame: bytes, previous: int | None) -> None:
    """`previous` is the sequence number that a renewal must follow."""
    guard, channel = connection.host.guard, connection.channel
    work = guard.for_members if connection.sessions else guard.for_strangers
    known = None if previous is None else connection.peer
    peer, chunk = await work(_read, guard, frame, known)
    if previous is None:
        channel.received = chunk.SequenceHeader.SequenceNumber
    elif not follows(previous, chunk.SequenceHeader.SequenceNumber):
        raise ChannelError(ua.StatusCodes.BadSequenceNumberInvalid, "a chunk came out of order")
    request_id = chunk.SequenceHeader.RequestId
    request = Request(connection, request_id, chunk.Body)
    asked = _parameters(connection, peer, request)

    latest = channel.next_token or channel.token
    token, nonce = Token(latest.id + 1 if latest else 1), b""
    if peer.chain:
        nonce, theirs, size = os.urandom(NONCE_SIZE), asked.ClientNonce, peer.policy.symmetric_key_size
        token = Token(token.id, Keys(theirs, nonce, size), Keys(nonce, theirs, size))
    lifetime = min(max(asked.RequestedLifetime or _LIFETIME_MS[1], _LIFETIME_MS[0]), _LIFETIME_MS[1])
    response = ua.OpenSecureChannelResponse()
    response.ResponseHeader.RequestHandle = request.handle
    response.Parameters.SecurityToken = ua.ChannelSecurityToken(
        channel.id, token.id, datetime.now(UTC), lifetime
    )
    response.Parameters.ServerNonce = nonce
    kind: Any = ua.MessageType.SecureOpen
    answer: Any = MessageChunk.message_to_chunks(
        peer.policy, struct_to_binary(response), MAX_CHUNK, kind, channel.id, request_id
    )[0]
    with connection.holding_responses():  # they have later sequence numbers than this answer
        answer.SequenceHeader.SequenceNumber = channel.next_sequence()
        sealed = await work(answer.to_binary)
        connection.opened(peer, asked.SecurityMode, token, lifetime / 1000, sealed)
