"""Connects the terminal client as securely as the server allows, and says plainly why it cannot."""

import asyncio
import os
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path

from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicyNone
from cryptography.exceptions import InvalidSignature

from gateway.errors import UsageError, UserError
from gateway.opcua.security import certificates, identity
from gateway.opcua.security.identity import Identity
from gateway.opcua.security.pins import Pins
from gateway.opcua.stack.endpoints import POLICIES, PRODUCT_NAME, PRODUCT_URI
from gateway.settings import is_loopback, split_endpoint

_SESSION_MS = 60_000
_NO_SECURITY = ua.MessageSecurityMode.None_
_ADVICE = {
    "BadUserAccessDenied": "check the user name and the password; after repeated failures, wait a while",
    "BadTooManySessions": "close another client, or raise server.limits.sessions",
    "BadTcpServerTooBusy": "try again, or raise server.limits.connections",
    "BadCertificateTimeInvalid": "check both clocks; if {path} has expired, delete or replace it",
    "BadCertificateRevoked": "replace {path}",
    "BadCertificateUntrusted": "on the gateway's machine, run `motion-gateway trust accept CONFIG {id}`",
}


def default_folder() -> Path:
    base = os.environ.get("XDG_CONFIG_HOME") or os.environ.get("APPDATA") or Path.home() / ".config"
    return Path(base) / "motion-gateway"


class _Client(Client):  # type: ignore[misc]
    def server_policy(self, token_type: ua.UserTokenType) -> ua.UserTokenPolicy:
        """asyncua would send a password in clear if the server asked it to."""
        policy = super().server_policy(token_type)
        encrypted = self.security_policy.Mode == ua.MessageSecurityMode.SignAndEncrypt
        if token_type == ua.UserTokenType.UserName and not (
            encrypted or policy.SecurityPolicyUri in POLICIES
        ):
            raise _in_clear(self.server_url.geturl())
        return policy


def _in_clear(endpoint: str) -> UserError:
    return UserError(f"{endpoint} would take the password in clear, so it was not sent; turn on its security")


@asynccontextmanager
async def connect(
    endpoint: str,
    *,
    user: str | None = None,
    password: str | None = None,
    certificate: Path | None = None,
    key: Path | None = None,
    server_fingerprint: str | None = None,
    folder: Path | None = None,
    timeout: float = 10.0,
    notify: Callable[[str], None] | None = None,
) -> AsyncIterator[Client]:
    """`folder` keeps the client's certificate and the servers it has met. Failures are `UserError`s."""
    try:
        host, port = split_endpoint(endpoint)
    except ValueError as error:
        raise UsageError(str(error)) from None
    if (certificate is None) != (key is None):
        raise UsageError("--certificate and --key go together; give both or neither")
    if user and not password:
        raise UsageError(f"the user {user} needs a password")
    folder, place = folder or default_folder(), f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    pins, own = Pins(folder, place, server_fingerprint, notify), None
    client = _Client(f"opc.tcp://{place}", timeout, watchdog_intervall=timeout)
    client.name = client.description = PRODUCT_NAME
    client.product_uri, client.session_timeout = PRODUCT_URI, _SESSION_MS
    client.set_user(user or "")
    client.set_password(password or "")
    try:
        offer = _choose(endpoint, await client.connect_and_get_server_endpoints(), user)
        if offer.SecurityMode != _NO_SECURITY:
            server = await asyncio.to_thread(pins.check, offer.ServerCertificate)
            own = await asyncio.to_thread(_own_identity, folder, certificate, key)
            client.application_uri = own.uri
            client.security_policy = POLICIES[offer.SecurityPolicyUri](
                server, own.certificate, own.key, offer.SecurityMode, host_cert_chain=list(own.issuers)
            )
        elif user:  # the password is encrypted for this certificate
            client.security_policy = SecurityPolicyNone(
                await asyncio.to_thread(pins.check, offer.ServerCertificate)
            )
        elif server_fingerprint or not is_loopback(host):  # on loopback, `demo` and `run` share a port
            await asyncio.to_thread(pins.check_unproved)
        client.uaclient.set_security(client.security_policy)
        await client.connect()
    except (OSError, ua.UaError, InvalidSignature) as error:
        raise _explain(endpoint, error, own) from None
    try:
        yield client
    except (ConnectionError, TimeoutError) as error:
        if isinstance(error, BrokenPipeError):  # standard output was closed, not the connection
            raise
        raise UserError(f"lost the connection to {endpoint}; check that the gateway still runs") from None
    finally:
        await client.disconnect()


def _own_identity(folder: Path, certificate: Path | None, key: Path | None) -> Identity:
    if certificate and key:
        return identity.load(certificate, key)
    return identity.load_or_make(folder, "client", {socket.gethostname()})


def _choose(endpoint: str, offers: list[ua.EndpointDescription], user: str | None) -> ua.EndpointDescription:
    known = [*POLICIES, SecurityPolicyNone.URI]
    usable = [
        offer
        for offer in offers
        if offer.SecurityPolicyUri in known
        and (offer.SecurityPolicyUri in POLICIES) == (offer.SecurityMode > _NO_SECURITY)
    ]
    if not usable:
        raise UserError(f"{endpoint} offers no current security policy; is it a motion-gateway?")
    wanted = ua.UserTokenType.UserName if user else ua.UserTokenType.Anonymous
    usable = [offer for offer in usable if any(one.TokenType == wanted for one in offer.UserIdentityTokens)]
    if not usable:
        problem = "takes no user names; leave out --user" if user else "needs a login; give --user NAME"
        raise UserError(f"{endpoint} {problem}")
    best = max(usable, key=lambda offer: (offer.SecurityMode, -known.index(offer.SecurityPolicyUri)))
    if user and not best.ServerCertificate:
        raise _in_clear(endpoint)
    return best


def _explain(endpoint: str, error: Exception, own: Identity | None) -> UserError:
    if isinstance(error, ua.UaStatusCodeError):
        status = ua.StatusCode(error.code).name
        advice = _ADVICE.get(status, "the gateway's log says why")
        if own:
            advice = advice.format(path=own.path, id=certificates.fingerprint(own.certificate)[:16])
        return UserError(f"{endpoint} refused this client ({status}); {advice}")
    if isinstance(error, TimeoutError):
        return UserError(f"{endpoint} does not answer; check --endpoint, the network and any firewall")
    if isinstance(error, socket.gaierror):
        return UserError(f"cannot find the host of {endpoint}; check --endpoint")
    if isinstance(error, OSError) and (error.errno or not isinstance(error, ConnectionError)):
        cause = os.strerror(error.errno) if error.errno else "nothing listens there"
        return UserError(f"cannot connect to {endpoint}: {cause}; start the gateway, or check --endpoint")
    return UserError(
        f"{endpoint} did not complete an OPC UA handshake; check --endpoint and the gateway's log"
    )
