"""`trust`: the client certificates. A running gateway follows each change with no restart."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.options import ConfigFile

if TYPE_CHECKING:
    from cryptography import x509

    from gateway.opcua.security.trust import TrustStore

Fingerprint = Annotated[
    str,
    typer.Argument(
        metavar="FINGERPRINT",
        help="At least 8 digits of the one that `trust list` shows, or a SHA-1 thumbprint.",
    ),
]


def _store(config: Path) -> "TrustStore":
    from gateway.config.loader import load
    from gateway.opcua.security.trust import TrustStore

    return TrustStore(load(config).server.state_dir)


def _show(state: str, certificate: "x509.Certificate") -> None:
    from gateway.opcua.security import certificates

    life = certificates.out_of_date(certificate) or f"valid until {certificate.not_valid_after_utc:%Y-%m-%d}"
    uri = certificates.printable(" ".join(certificates.application_uris(certificate)))
    print(f"{state:9} {certificates.fingerprint(certificate)[:16]}  {certificates.label(certificate)}")
    print(f"{'':9} {life}; SHA-1 thumbprint {certificates.thumbprint(certificate)}")
    if uri:
        print(f"{'':9} {uri}")


def list_certificates(config: ConfigFile) -> None:
    """List the server's certificate, and the trusted and the rejected clients."""
    from gateway.config.loader import load
    from gateway.opcua.security import certificates, identity, storage
    from gateway.opcua.security.trust import TrustStore, is_authority, read_folder

    settings = load(config).server
    own, store = identity.server_certificate_path(settings), TrustStore(settings.state_dir)
    if storage.read(own) is None and not settings.certificate:
        print(f"{'server':9} none yet; the gateway makes it when it first starts")
    else:
        _show("server", identity.read_chain(own)[0])
        print(f"{'':9} {own}")
    for state, folder in (("trusted", store.trusted), ("rejected", store.rejected)):
        contents = read_folder(folder)
        for certificate in contents.all():
            _show("CA" if state == "trusted" and is_authority(certificate) else state, certificate)
        for listed in contents.revocations.values():
            print(f"{'revoked':9} {len(listed)} by {certificates.printable(listed.issuer.rfc4514_string())}")
        for path in contents.damaged:
            print(f"{'damaged':9} {path}")


def accept(config: ConfigFile, fingerprint: Fingerprint) -> None:
    """Trust a client that was rejected. Compare its fingerprint with the one that the client shows."""
    from gateway.opcua.security.certificates import describe

    print(f"trusted {describe(_store(config).accept(fingerprint))}")


def add(
    config: ConfigFile,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="PEM or DER.", readable=False)],
) -> None:
    """Trust a client's or a CA's certificate from a file, or add a CA's revocation list."""
    print(_store(config).add_file(file))


def remove(config: ConfigFile, fingerprint: Fingerprint) -> None:
    """Stop trusting a certificate, which ends its sessions, or forget a rejected one."""
    from gateway.opcua.security.certificates import describe

    print(f"removed {describe(_store(config).remove(fingerprint))}")


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        help="List, accept and remove client certificates.", no_args_is_help=True, rich_markup_mode=None
    )
    group.command("list")(list_certificates)
    for command in (accept, add, remove):
        group.command()(command)
    app.add_typer(group, name="trust")
