"""The terminal client's way in."""

import asyncio

import pytest
from asyncua import ua

from gateway.errors import UsageError, UserError
from gateway.opcua.security import certificates, client, trust
from gateway.opcua.security.client import connect
from gateway.opcua.stack import endpoints
from tests.support.guarded import ENCRYPT, NONE, forward, issue, read_state
from tests.support.peers import free_port
from tests.support.secure import PASSWORD

OPEN = {"security": ["none"], "anonymous": "operator"}


async def failure(connecting, kind=UserError):
    with pytest.raises(kind) as raised:
        async with connecting:
            pass
    assert "\n" not in str(raised.value)
    return str(raised.value)


async def test_from_first_contact_to_a_trusted_client(site, tmp_path):
    server, said = await site.start(security=["none", "sign", "sign-encrypt"]), []
    options = {"user": "operator", "password": PASSWORD, "folder": tmp_path / "me", "notify": said.append}
    message = await failure(connect(site.url, **options))
    (waiting,) = trust.read_folder(site.trust.rejected).all()
    assert f"`motion-gateway trust accept CONFIG {certificates.fingerprint(waiting)[:16]}`" in message
    site.trust.add(waiting)
    async with connect(site.url, **options) as connected:
        policy = connected.security_policy
        assert (policy.Mode, policy.URI.partition("#")[2]) == (ENCRYPT, "Aes256_Sha256_RsaPss")
    assert [certificates.fingerprint(server.guard.identity.certificate)[:16] in line for line in said] == [
        True
    ]
    assert (tmp_path / "me/client.key").stat().st_mode & 0o777 == 0o600


async def test_an_open_server_needs_no_file(site, tmp_path):
    await site.start(**OPEN)
    async with connect(site.url, folder=tmp_path / "me") as connected:
        assert await read_state(connected) == 0
    assert not (tmp_path / "me").exists()


async def test_on_an_open_server_a_password_is_encrypted(site):
    await site.start(**OPEN)
    async with forward(site.port) as (port, seen), site.connect(f"opc.tcp://localhost:{port}") as connected:
        assert connected.security_policy.Mode == NONE
        assert [session.caller.name for session in site.server.sessions] == ["operator"]
    assert PASSWORD.encode() not in seen


async def test_a_server_that_asks_for_the_password_in_clear_does_not_get_it(site, monkeypatch):
    await site.start(**OPEN)
    in_clear = ua.UserTokenPolicy("username", ua.UserTokenType.UserName)
    monkeypatch.setattr(endpoints, "_logins", lambda *_: [in_clear])
    async with forward(site.port) as (port, seen):
        assert "would take the password in clear" in await failure(
            site.connect(f"opc.tcp://localhost:{port}")
        )
    assert PASSWORD.encode() not in seen


async def test_a_changed_server_certificate_is_refused_until_the_user_vouches_for_it(site):
    first = (await site.start()).guard.identity
    async with site.connect(site.url):
        first.path.unlink()
    new = certificates.fingerprint((await site.start(endpoint=site.url)).guard.identity.certificate)
    assert f"--server-fingerprint {new[:16]}" in await failure(site.connect(site.url))
    assert "not the one given" in await failure(site.connect(site.url, server_fingerprint="0" * 16))
    assert "is not a fingerprint" in await failure(
        site.connect(site.url, server_fingerprint=new[:4]), UsageError
    )
    for stated in (new[:16].upper(), None):
        async with site.connect(site.url, server_fingerprint=stated) as connected:
            assert await read_state(connected) == 0


async def test_a_known_server_elsewhere_cannot_turn_open_unnoticed(site, monkeypatch):
    monkeypatch.setattr(client, "is_loopback", lambda _: False)
    await site.start()
    async with site.connect(site.url):
        pass
    await site.start(endpoint=site.url, **OPEN)
    assert "now offers no security" in await failure(site.connect(site.url, None, None))


async def test_an_expired_server_certificate_is_refused(site, tmp_path):
    own = issue(tmp_path, "server", days=(-30, -1))
    await site.start(certificate=own.path, private_key=own.path.with_suffix(".key"))
    assert "expired on" in await failure(site.connect(site.url))


async def test_each_refusal_says_what_to_do(site, tmp_path):
    await site.start(limits={"sessions": 1})
    assert "needs a login; give --user NAME" in await failure(site.connect(site.url, None, None))
    assert "check the user name and the password" in await failure(site.connect(site.url, password="wrong"))
    old = issue(tmp_path, "old", days=(-30, -1))
    assert f"if {old.path} has expired" in await failure(site.connect(site.url, client=old))
    await site.log_in()
    assert "server.limits.sessions" in await failure(site.connect(site.url))


async def test_a_damaged_list_of_servers_is_named_and_kept(site):
    await site.start()
    path = site.client_folder / "servers.json"
    path.write_text("{")
    assert f"{path} is damaged" in await failure(site.connect(site.url))
    assert path.read_text() == "{"


async def test_a_connection_lost_in_the_block_is_one_line(site):
    server = await site.start()
    with pytest.raises(UserError, match="lost the connection"):
        async with site.connect(site.url) as connected:
            await server.stop()
            await read_state(connected)


@pytest.mark.parametrize(
    "endpoint",
    [
        "localhost:4840",
        "http://localhost",
        "opc.tcp://",
        "opc.tcp://localhost:x",
        "opc.tcp://a..b",
        "opc.tcp://ada:secret@localhost",
    ],
)
async def test_a_bad_endpoint_is_a_usage_error(endpoint):
    message = await failure(connect(endpoint), UsageError)
    assert "use opc.tcp://HOST:PORT" in message
    assert "secret" not in message


async def test_a_port_where_nothing_listens_is_named():
    assert "start the gateway, or check --endpoint" in await failure(
        connect(f"opc.tcp://127.0.0.1:{free_port()}")
    )


@pytest.mark.parametrize("reply", [None, b"", b"HTTP/1.1 400 Bad Request\r\n\r\n"])
async def test_a_peer_that_is_no_opc_ua_server_is_named(reply):
    finished = asyncio.Event()

    async def serve(reader, writer):
        await (reader.read() if reply is None else reader.read(100))
        writer.write(reply or b"")
        writer.close()
        finished.set()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as other:
        endpoint = f"opc.tcp://127.0.0.1:{other.sockets[0].getsockname()[1]}"
        message = await failure(connect(endpoint, timeout=1 if reply is None else 30))
        await finished.wait()
    assert ("does not answer" if reply is None else "did not complete an OPC UA handshake") in message
