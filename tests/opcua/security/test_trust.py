"""Client certificates, and the server's own."""

import ipaddress
import socket
import warnings

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from hypothesis import example, given, settings
from hypothesis import strategies as st
from structlog.testing import capture_logs

from gateway.errors import UsageError, UserError
from gateway.opcua.security import certificates, identity, trust
from gateway.opcua.security.denial import Denied
from gateway.opcua.security.guard import Guard
from gateway.settings import ServerSettings
from tests.support.guarded import issue, read_state, revocation_list
from tests.support.secure import rsa_key
from tests.support.waiting import until


def events(logs):
    return [entry["event"] for entry in logs]


async def test_an_unknown_client_is_kept_and_gets_in_once_accepted(site):
    site.trust.remove(certificates.fingerprint(site.client.certificate))  # an empty store trusts nobody
    await site.start()
    assert await site.outcome() == "BadCertificateUntrusted"
    assert trust.read_folder(site.trust.rejected).all() == [site.client.certificate]
    site.trust.accept(certificates.thumbprint(site.client.certificate))
    assert await site.outcome() == "Good"
    assert list(site.trust.rejected.iterdir()) == []


async def test_removing_a_certificate_ends_its_sessions_and_no_others(site):
    server, other = await site.start(), site.new_client("other")
    site.trust.add(other.certificate)
    stays, _ = await site.log_in(), await site.log_in(client=other)
    (site.trust.trusted / "notes.txt").write_text("not a certificate")
    site.trust.remove(certificates.fingerprint(other.certificate))
    await until(lambda: server.clients == 1)
    assert await read_state(stays) == 0


@pytest.mark.parametrize("days", [(-30, -1), (1, 30)])
async def test_a_trusted_certificate_that_is_out_of_date_is_refused(site, tmp_path, days):
    await site.start()
    client = issue(site.trust.trusted, "dated", days=days)
    assert await site.outcome(client=client) == "BadCertificateTimeInvalid"


async def test_a_certificate_with_no_uri_serves_on_neither_side(site):
    await site.start()
    bare = issue(site.trust.trusted, "bare", uri=False)
    vars(bare)["uri"] = "urn:tests:bare"
    assert await site.outcome(client=bare) == "BadCertificateUriInvalid"
    with pytest.raises(UserError, match="needs a URI among its subject alternative names"):
        await site.start(certificate=bare.path, private_key=bare.path.with_suffix(".key"))


async def test_a_short_key_is_refused(site):
    await site.start()
    client = issue(site.trust.trusted, "weak", key=rsa.generate_private_key(65537, 1024))
    assert await site.outcome(client=client) == "BadCertificatePolicyCheckFailed"


async def test_keys_of_4096_bits_work_on_both_sides(site, tmp_path):
    key = rsa.generate_private_key(65537, 4096)
    big = issue(tmp_path, "big", key=key)
    site.trust.add(big.certificate)
    await site.start(certificate=big.path, private_key=big.path.with_suffix(".key"))
    assert [await site.outcome(client=client) for client in (big, site.client)] == ["Good", "Good"]


async def test_a_ca_vouches_for_its_clients_until_it_revokes_them(site, tmp_path):
    server, root = await site.start(), issue(tmp_path, "root", ca=True)
    middle = issue(tmp_path, "middle", root, ca=True)
    direct, below = (
        issue(tmp_path, "direct", root),
        issue(tmp_path, "below", middle, chain=[middle.certificate]),
    )
    assert await site.outcome(client=direct) == "BadCertificateUntrusted"
    assert "every certificate that it issues" in site.trust.add_file(root.path)
    await site.log_in(client=direct)
    assert await site.outcome(client=below) == "Good"
    site.trust.add_file(revocation_list(tmp_path, root, direct))
    await until(lambda: server.clients == 0)
    assert [await site.outcome(client=one) for one in (direct, below)] == ["BadCertificateRevoked", "Good"]
    site.trust.add_file(revocation_list(tmp_path, root, direct, middle))
    assert await site.outcome(client=below) == "BadCertificateRevoked"
    next(site.trust.trusted.glob("*.crl")).write_text("damaged")
    assert await site.outcome(client=direct) == "BadCertificateRevocationUnknown"


async def test_only_a_real_and_current_ca_can_vouch(site, tmp_path):
    await site.start()
    root = issue(site.trust.trusted, "root", ca=True)
    namesake = issue(tmp_path, "root", ca=True, key=rsa_key("stranger"))
    application = issue(site.trust.trusted, "middle", ca=True, uri="in its names")
    for issuer, chain in ((namesake, [root]), (namesake, [namesake]), (application, []), (site.client, [])):
        client = issue(tmp_path, "client", issuer, chain=[one.certificate for one in chain])
        assert await site.outcome(client=client) == "BadCertificateUntrusted"
    lapsed = issue(site.trust.trusted, "other", ca=True, days=(-30, -1))
    assert await site.outcome(client=issue(tmp_path, "client", lapsed)) == "BadCertificateIssuerTimeInvalid"


async def test_accepting_a_rejected_certificate_never_makes_a_ca(site, tmp_path):
    root = issue(tmp_path, "root", ca=True).certificate
    site.trust.reject(root)
    with pytest.raises(UsageError, match="is a CA"):
        site.trust.accept(certificates.fingerprint(root))


async def test_a_damaged_certificate_is_refused_and_is_never_a_crash(site):
    good = certificates.der(site.client.certificate)

    @settings(max_examples=400)
    @given(st.integers(0, len(good) - 1), st.integers(1, 255))
    @example(len(good) - 1, 1)
    def check(at, flip):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # cryptography remarks on some oddities
            try:
                chain = certificates.parse_chain(good[:at] + bytes([good[at] ^ flip]) + good[at + 1 :])
            except ValueError:
                return
            with pytest.raises(Denied):
                site.trust.check(chain)

    check()


async def test_the_rejected_folder_is_bounded(site, tmp_path, monkeypatch):
    monkeypatch.setattr(trust, "MAX_REJECTED", 3)
    for number in range(6):
        site.trust.reject(issue(tmp_path, f"client{number}").certificate)
    assert len(list(site.trust.rejected.iterdir())) == 3


async def test_the_server_makes_its_certificate_once_with_the_names_that_clients_dial(site):
    (site.state_dir / "pki/own/server.key").unlink()
    made = (await site.start(host_names=["Gateway.example", "192.0.2.7"])).guard.identity
    names = {"gateway.example", "192.0.2.7", "127.0.0.1", "localhost", socket.gethostname().lower()}
    assert certificates.host_names(made.certificate) >= names
    assert made.path.with_suffix(".key").stat().st_mode & 0o777 == 0o600
    assert (await (await site.log_in()).get_namespace_array())[1] == made.uri
    with capture_logs() as logs:
        assert (await site.start(host_names=["new.example"])).guard.identity.certificate == made.certificate
    assert [entry["names"] for entry in logs if "lacks names" in entry["event"]] == [["new.example"]]


def test_a_server_on_every_address_names_each_of_them(tmp_path):
    made = identity.server_identity(ServerSettings(endpoint="opc.tcp://0.0.0.0:4840", state_dir=tmp_path))
    addresses = identity._machine_addresses()
    assert any(ipaddress.ip_address(address).is_loopback for address in addresses)
    assert certificates.host_names(made.certificate) >= addresses
    assert "0.0.0.0" not in certificates.host_names(made.certificate)


async def test_the_users_own_certificate_is_served_with_its_issuers(site, tmp_path):
    root = issue(tmp_path, "root", ca=True)
    own = issue(tmp_path, "server", root, key=rsa_key("server"), chain=[root.certificate], days=(-1, 400))
    await site.start(certificate=own.path, private_key=own.path.with_suffix(".key"))
    async with site.connect(site.url) as client:
        offer, *_ = await client.get_endpoints()
    assert certificates.parse_chain(offer.ServerCertificate) == [own.certificate, root.certificate]
    assert offer.Server.ApplicationUri == "urn:tests:server"


@pytest.mark.parametrize(
    ("days", "said"),
    [
        (400, []),
        (20, ["the server's certificate expires soon"]),
        (-1, ["clients will refuse the server's certificate"]),
    ],
)
async def test_the_server_warns_before_its_certificate_expires(site, tmp_path, days, said):
    own = issue(tmp_path, "server", days=(-30, days))
    with capture_logs() as logs:
        await site.start(
            endpoint="opc.tcp://localhost:0", certificate=own.path, private_key=own.path.with_suffix(".key")
        )
    assert events(logs) == said


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("server.key", None, "cannot read .*server.key: No such file"),
        ("server.key", b"junk", "server.key is damaged"),
        ("server.der", b"junk", "server.der is damaged"),
        ("server.key", serialization.NoEncryption(), "server.key is not the key of"),
        ("server.key", serialization.BestAvailableEncryption(b"phrase"), "server.key has a passphrase"),
    ],
)
async def test_a_bad_key_or_certificate_stops_the_start_and_is_left_alone(site, name, content, message):
    folder = (await site.start()).guard.identity.path.parent
    if isinstance(content, serialization.KeySerializationEncryption):
        content = rsa_key("other").private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, content
        )
    (folder / name).write_bytes(content) if content else (folder / name).unlink()
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(UserError, match=message):
        await site.start()
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize(
    ("host", "keys", "risk"),
    [
        (
            "0.0.0.0",
            {"security": ["none"], "anonymous": "operator"},
            "anyone who can reach it can move the axes",
        ),
        ("gateway.example", {"security": ["sign-encrypt", "none"]}, "traffic can be read"),
        ("0.0.0.0", {}, None),
        ("127.0.0.1", {"security": ["none"], "anonymous": "engineer"}, None),
        ("[::1]", {"security": ["none"], "anonymous": "engineer"}, None),
    ],
)
def test_an_open_endpoint_off_loopback_is_warned_of(host, keys, risk):
    with capture_logs() as logs:
        Guard(ServerSettings(endpoint=f"opc.tcp://{host}:4840", **keys)).warn_if_open()
    assert [risk in entry["risk"] for entry in logs] == ([True] if risk else [])
