"""An application's own certificate and key."""

import socket
import struct
import sys
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path
from urllib.parse import quote

import structlog
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from gateway.errors import UserError
from gateway.opcua.security import certificates, storage
from gateway.settings import ServerSettings, split_endpoint

WARN_BEFORE = timedelta(days=60)
_EVERY_ADDRESS = ("0.0.0.0", "::")
_SIOCGIFADDR = 0x8915

log = structlog.get_logger()


@dataclass(frozen=True)
class Identity:
    path: Path  # of the certificate
    certificate: x509.Certificate
    key: rsa.RSAPrivateKey
    issuers: tuple[x509.Certificate, ...] = ()

    @cached_property
    def uri(self) -> str:
        return certificates.application_uris(self.certificate)[0]

    @cached_property
    def chain_der(self) -> bytes:
        return b"".join(map(certificates.der, (self.certificate, *self.issuers)))


def read_chain(path: Path) -> list[x509.Certificate]:
    with storage.explained("read", path):
        content = path.read_bytes()
    try:
        return certificates.parse_chain(content)
    except ValueError:
        raise UserError(f"{path} is damaged, or is not a certificate in PEM or DER form") from None


def _read_key(path: Path) -> rsa.RSAPrivateKey:
    with storage.explained("read", path):
        content = path.read_bytes()
    read = (
        serialization.load_pem_private_key if b"-----BEGIN" in content else serialization.load_der_private_key
    )
    try:
        key = read(content, None)
    except TypeError:
        raise UserError(f"{path} has a passphrase; remove it with `openssl rsa -in OLD -out NEW`") from None
    except (ValueError, UnsupportedAlgorithm):
        raise UserError(f"{path} is damaged, or is not a private key in PEM or DER form") from None
    if not isinstance(key, rsa.RSAPrivateKey):
        raise UserError(f"{path} is not an RSA key, which the OPC UA security policies need")
    storage.warn_if_exposed(path)
    return key


def load(certificate_path: Path, key_path: Path) -> Identity:
    (certificate, *issuers), key = read_chain(certificate_path), _read_key(key_path)
    if weakness := certificates.weakness(certificate):
        raise UserError(f"{certificate_path} {weakness}")
    if certificate.public_key() != key.public_key():
        raise UserError(f"{key_path} is not the key of {certificate_path}")
    if not certificates.application_uris(certificate):
        raise UserError(
            f"{certificate_path} needs a URI among its subject alternative names, as OPC UA requires"
        )
    return Identity(certificate_path, certificate, key, tuple(issuers))


def load_or_make(folder: Path, kind: str, hosts: set[str]) -> Identity:
    """`kind` is "server" or "client". What exists is never replaced, since others have trusted it."""
    certificate_path, key_path = folder / f"{kind}.der", folder / f"{kind}.key"
    with storage.editing(certificate_path):
        if certificate_path.exists():
            return load(certificate_path, key_path)
        if key_path.exists():
            key = _read_key(key_path)
        else:
            key = certificates.new_key()
            form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
            storage.write(key_path, key.private_bytes(*form))
        machine = socket.gethostname()
        uri = f"urn:{quote(machine)}:motion-gateway:{kind}"
        certificate = certificates.self_signed(key, f"motion-gateway {kind} on {machine}", uri, hosts)
        storage.write(certificate_path, certificates.der(certificate), 0o644)
        return Identity(certificate_path, certificate, key)


def server_certificate_path(settings: ServerSettings) -> Path:
    return settings.certificate or settings.state_dir / "pki" / "own" / "server.der"


def server_identity(settings: ServerSettings) -> Identity:
    stated = {split_endpoint(settings.endpoint)[0], *settings.host_names}
    wanted = {certificates.plain_host(name) for name in stated} - set(_EVERY_ADDRESS)
    if settings.certificate and settings.private_key:
        identity = load(settings.certificate, settings.private_key)
    else:
        hosts = {"localhost", "127.0.0.1", "::1", socket.gethostname(), *wanted}
        if stated.intersection(_EVERY_ADDRESS):
            hosts |= _machine_addresses()
        folder = server_certificate_path(settings).parent
        identity = load_or_make(folder, "server", {certificates.plain_host(name) for name in hosts})
    if missing := wanted - certificates.host_names(identity.certificate):
        log.warning(
            "the server's certificate lacks names that clients dial",
            names=sorted(missing),
            advice=_how_to_renew(settings),
        )
    return identity


def warn_of_expiry(settings: ServerSettings, identity: Identity) -> None:
    end = identity.certificate.not_valid_after_utc
    if problem := certificates.out_of_date(identity.certificate):
        log.error(
            "clients will refuse the server's certificate",
            cause=f"it {problem}",
            advice=_how_to_renew(settings),
        )
    elif end - datetime.now(UTC) < WARN_BEFORE:
        log.warning(
            "the server's certificate expires soon", on=f"{end:%Y-%m-%d}", advice=_how_to_renew(settings)
        )


def _how_to_renew(settings: ServerSettings) -> str:
    if settings.certificate:
        return f"replace {settings.certificate} and restart"
    return f"delete {server_certificate_path(settings)} and restart; clients must then trust the new one"


def _machine_addresses() -> set[str]:
    """Linux is asked for its interfaces. Elsewhere the machine's own name resolves to them."""
    found: set[str] = set()
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
            for _, name in socket.if_nameindex():
                with suppress(OSError):  # it has no IPv4 address
                    reply = fcntl.ioctl(handle, _SIOCGIFADDR, struct.pack("256s", name.encode()))
                    found.add(socket.inet_ntoa(reply[20:24]))
        with suppress(OSError):
            for line in Path("/proc/net/if_inet6").read_text().splitlines():
                found.add(socket.inet_ntop(socket.AF_INET6, bytes.fromhex(line[:32])))
    else:
        with suppress(OSError):
            found.update(str(entry[4][0]) for entry in socket.getaddrinfo(socket.gethostname(), None))
    return found
