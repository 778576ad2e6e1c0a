"""What the server offers, as discovery describes it."""

from typing import Any
from urllib.parse import urlsplit

from asyncua import ua
from asyncua.crypto import security_policies

from gateway.opcua.security.identity import Identity
from gateway.settings import ServerSettings

PRODUCT_NAME = "motion-gateway"
PRODUCT_URI = "urn:motion-gateway"

# The policies that the OPC Foundation has not deprecated, strongest first.
POLICIES: dict[str, Any] = {
    policy.URI: policy
    for policy in (
        security_policies.SecurityPolicyAes256Sha256RsaPss,
        security_policies.SecurityPolicyAes128Sha256RsaOaep,
        security_policies.SecurityPolicyBasic256Sha256,
    )
}
# Encrypts a password where the channel has no policy of its own. More clients know it than the others.
PASSWORD_POLICY = security_policies.SecurityPolicyBasic256Sha256

_MODES = {
    "sign-encrypt": ua.MessageSecurityMode.SignAndEncrypt,
    "sign": ua.MessageSecurityMode.Sign,
    "none": ua.MessageSecurityMode.None_,
}
_TRANSPORT = "http://opcfoundation.org/UA-Profile/Transport/uatcp-uasc-uabinary"


def offered_modes(settings: ServerSettings) -> list[ua.MessageSecurityMode]:
    return [mode for name, mode in _MODES.items() if name in settings.security]


def as_dialled(url: str, *dialled: str | None) -> str:
    """Our URL with the host and port that the client used, which a port forward makes different."""
    for candidate in dialled:
        try:
            if place := urlsplit(candidate or "").netloc:
                return urlsplit(url)._replace(netloc=place).geturl()
        except ValueError:
            continue
    return url


def application(identity: Identity, url: str) -> ua.ApplicationDescription:
    described = ua.ApplicationDescription()
    described.ApplicationUri = identity.uri
    described.ProductUri = PRODUCT_URI
    described.ApplicationName = ua.LocalizedText(PRODUCT_NAME)
    described.ApplicationType = ua.ApplicationType.Server
    described.DiscoveryUrls = [url]
    return described


def _logins(settings: ServerSettings, policy: str) -> list[ua.UserTokenPolicy]:
    password = ua.UserTokenPolicy(PolicyId="username", TokenType=ua.UserTokenType.UserName)
    password.SecurityPolicyUri = policy if policy in POLICIES else PASSWORD_POLICY.URI
    anonymous = ua.UserTokenPolicy(PolicyId="anonymous", TokenType=ua.UserTokenType.Anonymous)
    return [password] if settings.anonymous == "none" else [anonymous, password]


def endpoints(settings: ServerSettings, identity: Identity, url: str) -> list[ua.EndpointDescription]:
    """Strongest first."""
    offers = [
        (mode, policy)
        for mode in offered_modes(settings)
        for policy in (
            [security_policies.SecurityPolicyNone.URI] if mode == ua.MessageSecurityMode.None_ else POLICIES
        )
    ]
    return [
        ua.EndpointDescription(
            EndpointUrl=url,
            Server=application(identity, url),
            ServerCertificate=identity.chain_der,
            SecurityMode=mode,
            SecurityPolicyUri=policy,
            UserIdentityTokens=_logins(settings, policy),
            TransportProfileUri=_TRANSPORT,
            SecurityLevel=0 if mode == ua.MessageSecurityMode.None_ else len(offers) - rank,
        )
        for rank, (mode, policy) in enumerate(offers)
    ]
