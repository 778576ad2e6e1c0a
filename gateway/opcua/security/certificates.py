"""Reads, makes and describes X.509 application certificates."""

import hashlib
import ipaddress
import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from gateway.errors import UsageError

KEY_BITS = range(2048, 4097)  # what the security policies allow
LIFETIME = timedelta(days=5 * 365)
_MAX_CHAIN = 8


def der(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(serialization.Encoding.DER)


def fingerprint(certificate: x509.Certificate) -> str:
    """SHA-256, which decides whether two certificates are the same."""
    return hashlib.sha256(der(certificate)).hexdigest()


def thumbprint(certificate: x509.Certificate) -> str:
    """SHA-1, which OPC UA clients show. It is only for people to compare."""
    return hashlib.sha1(der(certificate), usedforsecurity=False).hexdigest()


def typed_fingerprint(text: str, least: int) -> str:
    """The start of a fingerprint, however the user's tool spaced it."""
    digits = re.sub(r"[\s:]", "", text).lower()
    if not re.fullmatch(rf"[0-9a-f]{{{least},64}}", digits):
        raise UsageError(f"{text!r} is not a fingerprint; give at least its first {least} hexadecimal digits")
    return digits


def parse_chain(content: bytes) -> list[x509.Certificate]:
    """A certificate and any issuers after it, in PEM or DER. Raises `ValueError`."""
    try:
        pem = not content.startswith(b"\x30\x82")
        chain = x509.load_pem_x509_certificates(content) if pem else _split(content)
        for certificate in chain:  # these are parsed on first use, so a damaged one would raise later
            _ = certificate.extensions, certificate.subject, certificate.issuer, certificate.public_key()
            _ = certificate.signature_hash_algorithm, certificate.not_valid_after_utc
    except (
        UnsupportedAlgorithm,
        x509.InvalidVersion,
        x509.DuplicateExtension,
        x509.UnsupportedGeneralNameType,
        TypeError,
        KeyError,
    ) as error:
        raise ValueError(str(error)) from None
    if len(chain) > _MAX_CHAIN:
        raise ValueError("the chain is too long")
    return chain


def _split(content: bytes) -> list[x509.Certificate]:
    chain = []
    while content:
        size = 4 + int.from_bytes(content[2:4], "big")
        chain.append(x509.load_der_x509_certificate(content[:size]))
        content = content[size:]
    return chain


def _alternative_names(certificate: x509.Certificate, *kinds: type[x509.GeneralName]) -> list[str]:
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except x509.ExtensionNotFound:
        return []
    return [str(name.value) for name in names if isinstance(name, kinds)]


def application_uris(certificate: x509.Certificate) -> list[str]:
    return _alternative_names(certificate, x509.UniformResourceIdentifier)


def host_names(certificate: x509.Certificate) -> set[str]:
    """Its DNS names and addresses, in the form that `plain_host` gives."""
    return {plain_host(name) for name in _alternative_names(certificate, x509.DNSName, x509.IPAddress)}


def plain_host(name: str) -> str:
    return str(_general_name(name).value)


def _general_name(name: str) -> x509.IPAddress | x509.DNSName:
    try:
        return x509.IPAddress(ipaddress.ip_address(name.partition("%")[0]))
    except ValueError:
        return x509.DNSName(name.lower().encode("ascii", "ignore").decode())


def label(certificate: x509.Certificate) -> str:
    """Its common name. A stranger chose it, so it is made safe for a terminal."""
    names = certificate.subject.get_attributes_for_oid(NameOID.COMMON_NAME)
    return printable(str(names[0].value) if names else certificate.subject.rfc4514_string())


def describe(certificate: x509.Certificate) -> str:
    return f"{label(certificate)} ({fingerprint(certificate)[:16]})"


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text[:100])


def weakness(certificate: x509.Certificate) -> str | None:
    """Why the security policies do not allow it for an application, if they do not."""
    key = certificate.public_key()
    if not isinstance(key, rsa.RSAPublicKey) or key.key_size not in KEY_BITS:
        return f"needs an RSA key of {KEY_BITS[0]} to {KEY_BITS[-1]} bits"
    if isinstance(certificate.signature_hash_algorithm, hashes.SHA1 | hashes.MD5):
        return "needs a SHA-256 signature"
    return None


def out_of_date(certificate: x509.Certificate) -> str | None:
    now = datetime.now(UTC)
    if now > certificate.not_valid_after_utc:
        return f"expired on {certificate.not_valid_after_utc:%Y-%m-%d}"
    if now < certificate.not_valid_before_utc:
        return f"is not valid before {certificate.not_valid_before_utc:%Y-%m-%d %H:%M} UTC"
    return None


def new_key() -> rsa.RSAPrivateKey:
    return rsa.generate_private_key(65537, KEY_BITS[0])


def self_signed(key: rsa.RSAPrivateKey, name: str, uri: str, hosts: Iterable[str]) -> x509.Certificate:
    """An application certificate as OPC 10000-6, 6.2.2 describes it."""
    subject = x509.Name(
        [
            x509.NameAttribute(NameOID.COMMON_NAME, name.encode()[:64].decode(errors="ignore")),
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, "motion-gateway"),
        ]
    )
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_cert_sign=True,
        key_agreement=False,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    names = [x509.UniformResourceIdentifier(uri), *map(_general_name, sorted(hosts))]
    purposes = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
    public, now = key.public_key(), datetime.now(UTC)
    return (
        x509.CertificateBuilder(subject, subject, public, x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))  # the other side's clock may be behind
        .not_valid_after(now + LIFETIME)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.ExtendedKeyUsage(purposes), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(public), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(public), critical=False)
        .sign(key, hashes.SHA256())
    )
