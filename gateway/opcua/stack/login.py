"""The services that need no session: discovery, and creating, activating and closing one."""

import hmac
import os
from typing import TYPE_CHECKING, Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto import uacrypto
from cryptography.exceptions import InvalidSignature

from gateway.opcua.security.certificates import application_uris, der
from gateway.opcua.security.denial import Denied
from gateway.opcua.security.users import Login
from gateway.opcua.stack.decoding import INT32
from gateway.opcua.stack.endpoints import PASSWORD_POLICY, application, as_dialled, endpoints, offered_modes
from gateway.opcua.stack.handshake import NONCE_SIZE, Peer
from gateway.opcua.stack.request import Handler, Request
from gateway.opcua.stack.session import Session

if TYPE_CHECKING:
    from gateway.opcua.stack.connection import Connection
    from gateway.opcua.stack.server import UaServer

_DECRYPTERS: dict[str, Any] = {
    "http://www.w3.org/2001/04/xmlenc#rsa-oaep": uacrypto.decrypt_rsa_oaep,
    "http://opcfoundation.org/UA/security/rsa-oaep-sha2-256": uacrypto.decrypt_rsa_oaep_sha256,
}
_MAX_SECRET = 2_048
_MAX_NEWCOMERS = 8


class LoginServices:
    def __init__(self, host: "UaServer") -> None:
        self._host = host
        self._guard = host.guard
        self.handlers: dict[type, Handler] = {
            ua.GetEndpointsRequest: self._get_endpoints,
            ua.FindServersRequest: self._find_servers,
            ua.CreateSessionRequest: self._create,
            ua.ActivateSessionRequest: self._activate,
            ua.CloseSessionRequest: self._close,
        }

    def _url(self, request: Request, asked: str | None) -> str:
        return as_dialled(self._host.url, asked, request.connection.dialled)

    def _endpoints(self, request: Request, asked: str | None) -> list[ua.EndpointDescription]:
        return endpoints(self._host.settings, self._guard.identity, self._url(request, asked))

    def _get_endpoints(self, request: Request) -> ua.GetEndpointsResponse:
        asked = request.decode(ua.GetEndpointsParameters)
        found = self._endpoints(request, asked.EndpointUrl)
        wanted = not asked.ProfileUris or found[0].TransportProfileUri in asked.ProfileUris
        return ua.GetEndpointsResponse(Endpoints=found if wanted else [])

    def _find_servers(self, request: Request) -> ua.FindServersResponse:
        asked = request.decode(ua.FindServersParameters)
        ours = application(self._guard.identity, self._url(request, asked.EndpointUrl))
        wanted = not asked.ServerUris or ours.ApplicationUri in asked.ServerUris
        return ua.FindServersResponse(Servers=[ours] if wanted else [])

    def _deny(self, connection: "Connection", denied: Denied) -> ServiceError:
        self._host.audit.turned_away(connection.address, denied.status, str(denied), denied.user)
        return ServiceError(getattr(ua.StatusCodes, denied.status))

    async def _create(self, request: Request) -> ua.CreateSessionResponse:
        connection, peer = request.connection, request.connection.peer
        asked = request.decode(ua.CreateSessionParameters)
        try:
            self._check_channel(connection, asked)
        except Denied as denied:
            raise self._deny(connection, denied) from None
        session = Session(connection, asked.RequestedSessionTimeout / 1000, asked.MaxResponseMessageSize)
        response = ua.CreateSessionResponse()
        result = response.Parameters
        result.SessionId, result.AuthenticationToken = session.id, session.token
        result.RevisedSessionTimeout = session.timeout * 1000
        result.ServerNonce = session.nonce
        result.ServerCertificate = self._guard.identity.chain_der
        result.ServerEndpoints = self._endpoints(request, asked.EndpointUrl)
        result.MaxRequestMessageSize = self._host.settings.limits.message_kb << 10
        if peer.chain:
            challenge = der(peer.chain[0]) + asked.ClientNonce
            signature = await self._guard.for_members(
                peer.policy.asymmetric_cryptography.signature, challenge
            )
            result.ServerSignature = ua.SignatureData(peer.policy.AsymmetricSignatureURI, signature)
        connection.newcomers[session.key] = session
        if len(connection.newcomers) > _MAX_NEWCOMERS:
            del connection.newcomers[next(iter(connection.newcomers))]
        return response

    def _check_channel(self, connection: "Connection", asked: ua.CreateSessionParameters) -> None:
        if connection.mode not in offered_modes(self._host.settings):
            raise Denied("BadSecurityPolicyRejected", "a channel without security is for discovery only")
        if not connection.peer.chain:
            return
        certificate = connection.peer.chain[0]
        if not (asked.ClientCertificate or b"").startswith(der(certificate)):
            raise Denied("BadSecurityChecksFailed", "the session's certificate is not the channel's")
        if asked.ClientDescription.ApplicationUri not in application_uris(certificate):
            raise Denied("BadCertificateUriInvalid", "the client's ApplicationUri is not in its certificate")
        if len(asked.ClientNonce or b"") < NONCE_SIZE:
            raise Denied("BadNonceInvalid", f"the nonce must have {NONCE_SIZE} bytes")

    def _session_of(self, request: Request) -> Session:
        session = request.connection.newcomers.get(request.token) or self._host.sessions.find(request.token)
        if session is None:
            raise ServiceError(ua.StatusCodes.BadSessionIdInvalid)
        return session

    async def _activate(self, request: Request) -> ua.ActivateSessionResponse:
        connection, session = request.connection, self._session_of(request)
        asked = request.decode(ua.ActivateSessionParameters)
        try:
            login = await self._identify(connection, session, asked)
            self._session_of(request)  # it may have ended meanwhile
            moves = session.key not in connection.newcomers and session.connection is not connection
            if moves and login != session.login:
                raise Denied("BadIdentityChangeNotSupported", "the session is another user's", login.name)
        except Denied as denied:
            raise self._deny(connection, denied) from None
        try:
            self._host.sessions.activate(session, connection, login)
        except ServiceError:
            raise self._deny(
                connection, Denied("BadTooManySessions", "the server is full", login.name)
            ) from None
        connection.newcomers.pop(session.key, None)
        session.nonce = os.urandom(NONCE_SIZE)
        self._host.audit.record(
            "login",
            session.caller,
            address=connection.address,
            security=connection.mode.name.rstrip("_"),
            certificate=connection.peer.fingerprint,
        )
        response = ua.ActivateSessionResponse()
        response.Parameters.ServerNonce = session.nonce
        return response

    async def _identify(
        self, connection: "Connection", session: Session, asked: ua.ActivateSessionParameters
    ) -> Login:
        peer, token = connection.peer, asked.UserIdentityToken
        if (peer.fingerprint, connection.mode) != (session.peer.fingerprint, session.mode):
            raise Denied("BadSecurityChecksFailed", "the session was made with another certificate or mode")
        if peer.chain:
            await self._guard.for_members(
                self._check_proof, peer, session.nonce, asked.ClientSignature.Signature
            )
        if isinstance(token, ua.UserNameIdentityToken):
            work = self._guard.for_members if peer.chain else self._guard.for_strangers
            password = await work(self._password, connection, session.nonce, token)
            return await self._guard.passwords.check(
                token.UserName or "", password, (connection.address, peer.fingerprint)
            )
        empty = isinstance(token, ua.ExtensionObject) and token.TypeId.is_null()
        if empty or isinstance(token, ua.AnonymousIdentityToken):
            return self._guard.anonymous()
        raise Denied("BadIdentityTokenRejected", "only a user name and password are accepted")

    def _check_proof(self, peer: Peer, nonce: bytes, signature: bytes | None) -> None:
        """Clients differ on whether they sign our certificate alone or with its issuers."""
        identity = self._guard.identity
        for ours in {der(identity.certificate), identity.chain_der}:
            try:
                peer.policy.asymmetric_cryptography.verify(ours + nonce, signature or b"")
            except InvalidSignature:
                continue
            return
        raise Denied("BadApplicationSignatureInvalid", "the client's signature is wrong")

    def _password(self, connection: "Connection", nonce: bytes, token: ua.UserNameIdentityToken) -> bytes:
        secret: bytes = token.Password or b""
        name = token.UserName or ""
        if not token.EncryptionAlgorithm:
            if connection.channel.encrypted:
                return secret
            raise Denied("BadIdentityTokenRejected", "the password was not encrypted; change it", name)
        policy = connection.peer.policy if connection.peer.chain else PASSWORD_POLICY
        invalid = Denied("BadIdentityTokenInvalid", "the password is not encrypted for this login", name)
        if token.EncryptionAlgorithm != policy.AsymmetricEncryptionURI or len(secret) > _MAX_SECRET:
            raise invalid
        key, decrypt = self._guard.identity.key, _DECRYPTERS[token.EncryptionAlgorithm]
        block = key.key_size // 8
        try:
            plain = b"".join(decrypt(key, secret[at : at + block]) for at in range(0, len(secret), block))
        except ValueError:
            raise invalid from None
        content = plain[4 : 4 + INT32.unpack_from(plain.ljust(4))[0]]
        if not hmac.compare_digest(content[-len(nonce) :], nonce):  # else a recorded login could be replayed
            raise invalid
        return content[: -len(nonce)]

    def _close(self, request: Request) -> ua.CloseSessionResponse:
        connection, session = request.connection, self._session_of(request)
        if session.key in connection.newcomers:
            del connection.newcomers[session.key]
        elif session.connection is connection:
            delete = request.body.rest()[:1] != b"\0"
            self._host.sessions.end(session, "closed by the client", delete_subscriptions=delete)
        else:
            raise ServiceError(ua.StatusCodes.BadSecureChannelIdInvalid)
        return ua.CloseSessionResponse()
