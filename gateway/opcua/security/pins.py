"""The servers that the terminal client has met, each by its certificate's fingerprint."""

from collections.abc import Callable
from pathlib import Path

from cryptography import x509

from gateway.errors import UserError
from gateway.opcua.security import certificates, storage


class Pins:
    """Checks the server at one HOST:PORT. `stated` is a fingerprint that the user vouches for."""

    def __init__(
        self, folder: Path, place: str, stated: str | None, notify: Callable[[str], None] | None
    ) -> None:
        self._path = folder / "servers.json"
        self._place = place
        self._stated = None if stated is None else certificates.typed_fingerprint(stated, 16)
        self._notify = notify

    def check(self, offered: bytes | None) -> x509.Certificate:
        """The server's certificate, if it is the one stated, the one met before, or the first one seen."""
        place = self._place
        try:
            certificate = certificates.parse_chain(offered or b"")[0]
        except ValueError:
            raise UserError(f"the certificate of {place} cannot be read; is it a motion-gateway?") from None
        if problem := certificates.weakness(certificate) or certificates.out_of_date(certificate):
            raise UserError(f"the certificate of {place} {problem}; check both clocks, or renew it")
        found = certificates.fingerprint(certificate)
        if self._stated and not found.startswith(self._stated):
            raise UserError(f"{place} has the fingerprint {found}, not the one given; check --endpoint")
        if self._read().get(place) != found:
            self._pin(found)
        return certificate

    def check_unproved(self) -> None:
        """Refuse a server that offers no security, where it was expected to prove who it is."""
        if self._stated:
            raise UserError(f"{self._place} offers no security, so its fingerprint cannot be checked")
        if self._place in self._read():
            advice = f"if that is intended, remove it from {self._path}"
            raise UserError(f"{self._place} proved who it was before, and now offers no security; {advice}")

    def _read(self) -> dict[str, object]:
        return storage.read_table(self._path, "servers")

    def _pin(self, found: str) -> None:
        with storage.editing(self._path):
            known = self._read()
            if known.get(self._place, found) != found and not self._stated:
                raise UserError(
                    f"the certificate of {self._place} has changed; if `motion-gateway trust list` on the"
                    f" gateway's machine shows the same, give --server-fingerprint {found[:16]}"
                )
            storage.write_table(self._path, "servers", {**known, self._place: found})
        if self._notify and not self._stated:
            self._notify(f"first contact with {self._place}; its certificate {found[:16]} is now remembered")
