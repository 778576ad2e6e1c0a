"""What is offered, and what a channel and a session must prove."""

import asyncio
import socket

import pytest
from asyncua import ua
from asyncua.crypto import security_policies

from gateway.errors import UserError
from gateway.opcua.security import certificates
from tests.support.guarded import ENCRYPT, NONE, SIGN, STATE, forward, issue, read_state, status_of, vanish
from tests.support.secure import PASSWORD
from tests.support.waiting import until

CURRENT = ("Aes256Sha256RsaPss", "Aes128Sha256RsaOaep", "Basic256Sha256")


async def test_the_default_is_encryption_with_current_policies_and_a_login(site):
    await site.start()
    offers = await site.plain_client(mode=NONE).connect_and_get_server_endpoints()
    assert [offer.SecurityPolicyUri.partition("#")[2].replace("_", "") for offer in offers] == list(CURRENT)
    assert {offer.SecurityMode for offer in offers} == {ENCRYPT}
    assert {token.TokenType for offer in offers for token in offer.UserIdentityTokens} == {
        ua.UserTokenType.UserName
    }
    assert await site.outcome(None) == "BadIdentityTokenRejected"
    assert await site.outcome("admin", "anything at all") == "BadUserAccessDenied"
    assert await site.outcome(mode=SIGN) == "BadSecurityModeRejected"
    for old in ("Basic256", "Basic128Rsa15"):
        assert await site.outcome(policy=old) == "BadSecurityPolicyRejected"


@pytest.mark.parametrize("mode", [ENCRYPT, SIGN])
@pytest.mark.parametrize("policy", CURRENT)
async def test_requests_of_many_chunks_go_on_while_the_channel_is_renewed(site, policy, mode):
    await site.start(security=["sign-encrypt", "sign"])
    client = await site.log_in(policy=policy, mode=mode)
    nodes = [ua.NodeId(f"{number:0200}", 2) for number in range(700)]
    for _ in range(2):
        _, aliases, state = await asyncio.gather(
            client.open_secure_channel(renew=True), client.uaclient.register_nodes(nodes), read_state(client)
        )
        assert (aliases, state) == (nodes, ua.ServerState.Running)
    assert await read_state(client) == ua.ServerState.Running


async def test_a_channel_without_security_serves_discovery_only(site):
    await site.start(anonymous="engineer")
    client = await site.channel(None, mode=NONE)
    (found,) = await client.find_servers()
    assert found.ApplicationUri == site.server.guard.identity.uri
    assert await status_of(client.create_session()) == "BadSecurityPolicyRejected"
    assert await status_of(read_state(client)) == "BadSessionIdInvalid"


async def test_an_open_server_has_no_secure_channel(site):
    await site.start(security=["none"], anonymous="observer")
    assert await site.outcome(None, mode=NONE) == "Good"
    assert await site.outcome() == "BadSecurityPolicyRejected"


async def test_nothing_is_served_before_the_login(site):
    await site.start()
    client = await site.channel()
    await client.create_session()
    assert await status_of(read_state(client)) == "BadSessionNotActivated"
    assert site.server.clients == 0


@pytest.mark.parametrize("logged_in", [False, True])
async def test_nobody_can_register_a_server(site, logged_in):
    server = await site.start()
    client = await (site.log_in("engineer") if logged_in else site.channel(mode=NONE))
    expected = "BadServiceUnsupported" if logged_in else "BadSessionIdInvalid"
    assert await status_of(client.register_server(server)) == expected
    assert len(await client.find_servers()) == 1


async def test_not_even_an_engineer_can_add_or_delete_nodes(site):
    await site.start()
    client = await site.log_in("engineer")
    services = client.uaclient
    for change, asked in (
        (services.add_nodes, [ua.AddNodesItem()]),
        (services.delete_nodes, ua.DeleteNodesParameters([ua.DeleteNodesItem(STATE)])),
        (services.add_references, [ua.AddReferencesItem()]),
        (services.delete_references, [ua.DeleteReferencesItem()]),
    ):
        assert await status_of(change(asked)) == "BadUserAccessDenied"


async def test_the_certificate_that_counts_is_the_channels(site):
    await site.start()
    stranger = site.new_client("stranger")
    assert await site.outcome(client=stranger) == "BadCertificateUntrusted"
    for claimed in (certificates.der(stranger.certificate), None):
        client = await site.channel()
        client.security_policy.host_certificate = claimed
        assert await status_of(client.create_session()) == "BadSecurityChecksFailed"


async def test_a_trusted_certificate_is_no_use_without_its_key(site):
    await site.start()
    copied = type(site.client)(site.client.path, site.client.certificate, site.new_client("stranger").key)
    assert await site.outcome(client=copied) == "BadSecurityChecksFailed"


async def test_the_application_uri_must_be_the_certificates(site):
    await site.start()
    client = await site.channel()
    client.application_uri = "urn:another"
    assert await status_of(client.create_session()) == "BadCertificateUriInvalid"


async def test_an_open_channel_cannot_be_issued_again_with_less_security(site):
    await site.start(security=["sign-encrypt", "sign"])
    client = await site.channel()
    client.security_policy.Mode = SIGN
    assert await status_of(client.open_secure_channel(renew=True)) == "BadSecurityModeRejected"
    client = await site.channel()
    assert await status_of(client.open_secure_channel()) == "BadRequestTypeInvalid"


@pytest.mark.parametrize("mode", [ENCRYPT, SIGN])
@pytest.mark.parametrize(
    ("change", "status"),
    [
        (lambda chunk: chunk[:-40] + bytes([chunk[-40] ^ 1]) + chunk[-39:], "BadSecurityChecksFailed"),
        (lambda chunk: chunk + chunk, "BadSequenceNumberInvalid"),
    ],
)
async def test_a_changed_or_repeated_chunk_ends_the_channel(site, mode, change, status, monkeypatch):
    server = await site.start(security=["sign-encrypt", "sign"])
    served = []
    server.serve(ua.RegisterNodesRequest, served.append)
    client = await site.log_in(mode=mode)
    transport = client.uaclient.protocol.transport
    monkeypatch.setattr(transport, "write", lambda data, write=transport.write: write(change(data)))
    assert await status_of(client.uaclient.register_nodes([ua.NodeId(1)])) == status
    assert len(served) == (status == "BadSequenceNumberInvalid")


async def test_tokens_are_random_and_work_on_their_own_channel_only(site):
    await site.start()
    first, second = await site.log_in("engineer"), await site.log_in("observer")
    token, own = (client.uaclient.protocol.authentication_token for client in (first, second))
    assert len(token.Identifier) == 32
    assert sum(a != b for a, b in zip(token.Identifier, own.Identifier, strict=True)) > 16
    second.uaclient.protocol.authentication_token = token
    assert await status_of(read_state(second)) == "BadSecureChannelIdInvalid"
    assert await status_of(second.uaclient.close_session(True)) == "BadSecureChannelIdInvalid"
    assert await read_state(first) == ua.ServerState.Running


async def test_a_session_returns_on_a_new_channel_with_its_own_certificate_and_user_only(site):
    server = await site.start()
    lost, ended = [], []
    server.on_connection_lost.append(lost.append)
    server.on_session_end.append(lambda session, delete: ended.append((session, delete)))
    other = site.new_client("other")
    site.trust.add(other.certificate)
    first = await site.log_in()
    (session,) = server.sessions
    caller, token = session.caller, first.uaclient.protocol.authentication_token
    vanish(first)
    await until(lambda: lost == [session])
    assert (server.clients, ended) == (0, [])

    async def resume(user, identity):
        client = await site.channel(client=identity)
        client.uaclient.session.restore_authentication_token(token)
        client._server_nonce = first._server_nonce
        return client, await status_of(client.activate_session(user, PASSWORD))

    assert (await resume("operator", other))[1] == "BadSecurityChecksFailed"
    assert (await resume("engineer", site.client))[1] == "BadIdentityChangeNotSupported"
    client, status = await resume("operator", site.client)
    assert (status, server.clients, session.caller) == ("Good", 1, caller)
    await client.uaclient.close_session(False)
    assert (lost, ended) == ([session, session], [(session, False)])


async def test_changing_user_changes_the_role_and_lets_go_of_what_the_old_user_held(site):
    server = await site.start()
    lost = []
    server.on_connection_lost.append(lambda session: lost.append(session.caller.name))
    client = await site.log_in("engineer")
    assert await status_of(client.activate_session("observer", "not the password")) == "BadUserAccessDenied"
    assert lost == []
    await client.activate_session("observer", PASSWORD)
    assert ([session.caller.role.name for session in server.sessions], lost) == (["OBSERVER"], ["engineer"])


@pytest.mark.parametrize("mode", [ENCRYPT, SIGN, NONE])
async def test_through_a_port_forward_the_endpoints_are_the_ones_dialled_and_no_password_shows(site, mode):
    await site.start(security=["sign-encrypt", "sign", "none"])
    async with forward(site.port) as (port, seen):
        site.url = f"opc.tcp://localhost:{port}"
        async with site.plain_client(mode=mode) as client:
            assert {offer.EndpointUrl for offer in await client.get_endpoints()} == {site.url}
            assert (await client.find_servers())[0].DiscoveryUrls == [site.url]
    assert (b"operator" in seen) == (mode != ENCRYPT)
    assert PASSWORD.encode() not in seen


@pytest.mark.parametrize(("mode", "status"), [(ENCRYPT, "Good"), (SIGN, None), (NONE, None)])
async def test_a_password_that_is_not_encrypted_is_taken_on_an_encrypted_channel_only(site, mode, status):
    await site.start(security=["sign-encrypt", "sign", "none"])
    client = await site.channel(mode=mode)
    await client.create_session()
    client.server_policy = lambda kind: ua.UserTokenPolicy(
        "username", kind, SecurityPolicyUri=security_policies.SecurityPolicyNone.URI
    )
    assert await status_of(client.activate_session("operator", PASSWORD)) == (
        status or "BadIdentityTokenRejected"
    )


@pytest.mark.parametrize(
    ("mode", "status"), [(NONE, "BadIdentityTokenInvalid"), (ENCRYPT, "BadApplicationSignatureInvalid")]
)
async def test_a_login_made_for_another_session_is_refused(site, mode, status):
    await site.start(security=["sign-encrypt", "none"])
    client = await site.channel(mode=mode)
    earlier = (await client.create_session()).ServerNonce
    await client.create_session()
    client._server_nonce = earlier
    assert await status_of(client.activate_session("operator", PASSWORD)) == status


async def test_a_user_certificate_is_no_login(site, tmp_path):
    await site.start()
    client, own = site.plain_client(None), issue(tmp_path, "someone")
    client.user_certificate, client.user_private_key = own.certificate, own.key
    assert await status_of(client.connect()) == "BadIdentityTokenRejected"


async def test_a_port_in_use_is_one_line_that_says_what_to_do(site):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        endpoint = f"opc.tcp://127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(
            UserError, match=f"^cannot listen on {endpoint}: Address already in use; stop the .*$"
        ):
            await site.start(endpoint=endpoint)
