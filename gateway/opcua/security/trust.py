"""Which client certificates are let in. The folders are the truth, and a change counts at once."""

import hashlib
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import structlog
from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding

from gateway.errors import UsageError, UserError
from gateway.opcua.security import storage
from gateway.opcua.security.certificates import (
    application_uris,
    der,
    describe,
    fingerprint,
    label,
    out_of_date,
    parse_chain,
    printable,
    thumbprint,
    typed_fingerprint,
    weakness,
)
from gateway.opcua.security.denial import Denied
from gateway.opcua.security.identity import read_chain

MAX_REJECTED = 100
_MAX_DEPTH = 8

log = structlog.get_logger()


@dataclass
class Contents:
    """What one folder holds."""

    certificates: dict[Path, list[x509.Certificate]] = field(default_factory=dict)
    revocations: dict[Path, x509.CertificateRevocationList] = field(default_factory=dict)
    damaged: list[Path] = field(default_factory=list)
    passed: set[x509.Certificate] = field(default_factory=set)  # clients that it has let in

    def all(self) -> list[x509.Certificate]:
        return [certificate for chain in self.certificates.values() for certificate in chain]

    @cached_property
    def summary(self) -> set[str]:
        return {f"the trusted certificate {describe(certificate)}" for certificate in self.all()} | {
            f"the revocation list of {printable(listed.issuer.rfc4514_string())} with {len(listed)} entries"
            for listed in self.revocations.values()
        }


def parse_revocations(content: bytes) -> x509.CertificateRevocationList:
    return (x509.load_pem_x509_crl if b"-----BEGIN" in content else x509.load_der_x509_crl)(content)


def _files(folder: Path) -> dict[Path, tuple[int, int, int]]:
    """Each file with its time of change, size and inode."""
    found = {}
    for path in folder.glob("[!.]*"):
        with suppress(OSError):  # it may just have been moved
            status = path.stat()
            found[path] = status.st_ctime_ns, status.st_size, status.st_ino
    return found


def read_folder(folder: Path) -> Contents:
    contents = Contents()
    for path in sorted(_files(folder)):
        try:
            if path.suffix == ".crl":
                contents.revocations[path] = parse_revocations(path.read_bytes())
            else:
                contents.certificates[path] = parse_chain(path.read_bytes())
        except FileNotFoundError:
            continue
        except (OSError, ValueError):
            contents.damaged.append(path)
    return contents


def is_authority(certificate: x509.Certificate) -> bool:
    """Some clients mark their own certificate as a CA. Trusting one must not trust all that it signs."""
    extensions = {type(extension.value): extension.value for extension in certificate.extensions}
    constraints, usage = extensions.get(x509.BasicConstraints), extensions.get(x509.KeyUsage)
    may_sign = constraints and constraints.ca and (not usage or usage.key_cert_sign)
    return bool(may_sign) and not application_uris(certificate)


def _issued(issuer: x509.Certificate, certificate: x509.Certificate, below: int) -> bool:
    """`below` counts the authorities between the issuer and the client."""
    if issuer.subject != certificate.issuer or not is_authority(issuer):
        return False
    if isinstance(certificate.signature_hash_algorithm, hashes.SHA1 | hashes.MD5):
        return False
    allowed = issuer.extensions.get_extension_for_class(x509.BasicConstraints).value.path_length
    try:
        certificate.verify_directly_issued_by(issuer)
    except (ValueError, TypeError, InvalidSignature, UnsupportedAlgorithm):
        return False
    return allowed is None or below <= allowed


def _path_to_root(certificate: x509.Certificate, pool: list[x509.Certificate]) -> list[x509.Certificate]:
    path = [certificate]
    pool = sorted(
        pool, key=lambda issuer: out_of_date(issuer) is not None
    )  # a renewed CA before its old self
    while len(path) < _MAX_DEPTH:
        issuers = (one for one in pool if one not in path and _issued(one, path[-1], len(path) - 1))
        if (issuer := next(issuers, None)) is None:
            break
        path.append(issuer)
        if issuer.subject == issuer.issuer:
            break
    return path


class TrustStore:
    """Its methods read files, so call them off the event loop."""

    def __init__(self, state_dir: Path) -> None:
        self.trusted = state_dir / "pki" / "trusted"
        self.rejected = state_dir / "pki" / "rejected"
        self._lock = threading.Lock()
        self._seen: object = None
        self._contents = Contents()

    def contents(self) -> Contents:
        """The trusted folder. It is the same object for as long as the folder does not change."""
        with self._lock:
            if (files := _files(self.trusted)) != self._seen:
                self._seen, self._contents = files, read_folder(self.trusted)
                for path in self._contents.damaged:
                    log.warning("a file among the trusted certificates cannot be read", path=str(path))
            return self._contents

    def check(self, chain: Sequence[x509.Certificate]) -> None:
        """Raises `Denied` unless the first certificate, or a CA above it, is trusted and all is in order."""
        contents, client = self.contents(), chain[0]
        name = f"the certificate of {describe(client)}"
        if problem := weakness(client):
            raise Denied("BadCertificatePolicyCheckFailed", f"{name} {problem}")
        if problem := out_of_date(client):
            raise Denied("BadCertificateTimeInvalid", f"{name} {problem}")
        trusted = contents.all()
        path = _path_to_root(client, [*trusted, *chain[1:]])
        if not any(certificate in trusted for certificate in path):
            raise Denied("BadCertificateUntrusted", f"{name} is not trusted; see `motion-gateway trust list`")
        for certificate, issuer in pairwise(path):
            if problem := out_of_date(issuer):
                raise Denied("BadCertificateIssuerTimeInvalid", f"the CA of {name} {problem}")
            if any(file.suffix == ".crl" for file in contents.damaged):
                raise Denied("BadCertificateRevocationUnknown", "a revocation list cannot be read")
            if any(_revokes(listed, issuer, certificate) for listed in contents.revocations.values()):
                raise Denied("BadCertificateRevoked", f"{name} has been revoked")
        contents.passed.add(client)

    def withdrawn(self, chain: Sequence[x509.Certificate]) -> bool:
        """Whether a change to the folder has shut out a client. Its expiry alone does not cut it off."""
        try:
            if chain[0] not in self._contents.passed:
                self.check(chain)
        except Denied as denied:
            return denied.status in ("BadCertificateUntrusted", "BadCertificateRevoked")
        return False

    def reject(self, certificate: x509.Certificate) -> None:
        """Keep it for `trust accept`. The oldest make room."""
        path = self.rejected / _file_name(certificate)
        with storage.editing(self.rejected), storage.explained("write", path):
            if path.exists():
                path.touch()
                return
            storage.write(path, der(certificate), 0o644)
            files = _files(self.rejected)
            for old in sorted(files, key=files.__getitem__)[:-MAX_REJECTED]:
                old.unlink(missing_ok=True)

    def add(self, certificate: x509.Certificate) -> None:
        if problem := out_of_date(certificate) or (not is_authority(certificate) and weakness(certificate)):
            raise UserError(
                f"the certificate of {label(certificate)} {problem}, so trusting it would not help"
            )
        storage.write(self.trusted / _file_name(certificate), der(certificate), 0o644)
        with storage.explained("write", self.rejected):
            (self.rejected / _file_name(certificate)).unlink(missing_ok=True)

    def accept(self, typed: str) -> x509.Certificate:
        certificate = _pick(read_folder(self.rejected), typed, "rejected")
        if is_authority(certificate):
            raise UsageError(f"{describe(certificate)} is a CA and no client; to trust a CA, use `trust add`")
        self.add(certificate)
        return certificate

    def add_file(self, path: Path) -> str:
        """Trust a certificate, or take a revocation list. Returns what was done."""
        with storage.explained("read", path):
            content = path.read_bytes()
        with suppress(ValueError):
            listed = parse_revocations(content)
            name = hashlib.sha256(
                listed.issuer.public_bytes()
            ).hexdigest()  # a CA's new list replaces its old
            storage.write(self.trusted / f"{name}.crl", listed.public_bytes(Encoding.DER), 0o644)
            return f"added the revocation list of {printable(listed.issuer.rfc4514_string())}"
        certificate = read_chain(path)[0]
        self.add(certificate)
        reach = " and every certificate that it issues" if is_authority(certificate) else ""
        return f"trusted {describe(certificate)}{reach}"

    def remove(self, typed: str) -> x509.Certificate:
        """Stop trusting a certificate, or forget a rejected one."""
        trusted, rejected = read_folder(self.trusted), read_folder(self.rejected)
        both = Contents(trusted.certificates | rejected.certificates)
        certificate = _pick(both, typed, "trusted or rejected")
        for path, chain in both.certificates.items():
            if certificate in chain:
                with storage.explained("remove", path):
                    path.unlink()
                for other in chain:  # a bundle that was copied in by hand keeps its other certificates
                    if other != certificate:
                        storage.write(path.with_name(_file_name(other)), der(other), 0o644)
        return certificate


def _pick(contents: Contents, typed: str, kind: str) -> x509.Certificate:
    start = typed_fingerprint(typed, 8)
    found = {one for one in contents.all() if fingerprint(one).startswith(start) or thumbprint(one) == start}
    if len(found) > 1:
        raise UsageError(f"{len(found)} certificates start with {start}; give more digits")
    if not found:
        raise UsageError(
            f"no {kind} certificate has the fingerprint {start}; see `motion-gateway trust list`"
        )
    return found.pop()


def _revokes(listed: x509.CertificateRevocationList, issuer: x509.Certificate, one: x509.Certificate) -> bool:
    """The list's signature is not checked: only an administrator can put it in the folder."""
    entry = listed.get_revoked_certificate_by_serial_number(one.serial_number)
    return entry is not None and listed.issuer == issuer.subject


def _file_name(certificate: x509.Certificate) -> str:
    return f"{fingerprint(certificate)}.der"
