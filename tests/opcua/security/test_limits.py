"""Each limit of the stack, and that an operator gets through whatever the others do."""

import asyncio
import struct
import threading
from dataclasses import replace

import pytest
from asyncua import ua
from asyncua.ua.ua_binary import struct_to_binary, uatcp_to_binary
from hypothesis import given, settings
from hypothesis import strategies as st
from structlog.testing import capture_logs

from gateway.opcua.security.trust import TrustStore
from gateway.opcua.stack import connection, session, turns
from gateway.opcua.stack.caller import current_caller
from gateway.opcua.stack.processor import MAX_WAITING
from tests.support.guarded import NONE, STATE, read_state, status_of, vanish
from tests.support.waiting import until

HELLO = uatcp_to_binary(ua.MessageType.Hello, ua.Hello(EndpointUrl="opc.tcp://localhost"))
OPEN = {"security": ["none"], "anonymous": "operator"}
CALL = [ua.CallMethodRequest(STATE, STATE)]


async def last_words(reader):
    """The status with which the server closed the connection."""
    sent = await asyncio.wait_for(reader.read(), 30)
    return ua.StatusCode(struct.unpack_from("<I", sent, sent.rindex(b"ERRF") + 8)[0]).name


def answer_calls(server):
    server.serve(ua.CallRequest, lambda _: ua.CallResponse(Results=[ua.CallMethodResult()]))


def send_bytes(client, request_class, body):
    """Send a request whose parameters are these bytes. Returns a future for the encoded response."""
    protocol, request = client.uaclient.protocol, request_class()
    request.RequestHeader.AuthenticationToken = protocol.authentication_token
    message = (
        struct.pack("<HH", 1, request.TypeId.Identifier) + struct_to_binary(request.RequestHeader) + body
    )
    protocol._request_id += 1
    future = protocol._callbackmap[protocol._request_id] = asyncio.get_running_loop().create_future()
    protocol.transport.write(protocol._connection.message_to_binary(message, request_id=protocol._request_id))
    return future


async def result_of(future):
    return ua.StatusCode(struct.unpack_from("<I", bytes(await asyncio.wait_for(future, 30)), 16)[0]).name


@pytest.mark.parametrize(
    ("sent", "status"),
    [
        (b"HELF" + struct.pack("<I", 2**31), "BadTcpMessageTooLarge"),
        (HELLO + b"MSGF" + struct.pack("<I", 65_536), "BadTcpMessageTooLarge"),
        (HELLO + b"OPNF" + struct.pack("<I", 2**32 - 1), "BadTcpMessageTooLarge"),
        (b"GET / HTTP/1.1\r\n\r\n", "BadTcpMessageTypeInvalid"),
        (HELLO + HELLO, "BadTcpMessageTypeInvalid"),
        (HELLO + b"MSGF" + struct.pack("<I", 0), "BadTcpMessageTypeInvalid"),
        (HELLO + b"MSGF" + struct.pack("<I", 24) + bytes(16), "BadTcpSecureChannelUnknown"),
        (HELLO + b"OPNF" + struct.pack("<I", 24) + b"\x7f" * 16, "BadDecodingError"),
        (uatcp_to_binary(ua.MessageType.Hello, ua.Hello(ReceiveBufferSize=10)), "BadConnectionRejected"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_a_bad_frame_is_refused_by_its_header_before_its_body_comes(site, sent, status):
    await site.start()
    reader, writer = await site.socket()
    writer.write(sent)
    assert await last_words(reader) == status


@pytest.mark.parametrize(
    ("logged_in", "fits", "too_large"), [(False, 60_000, 70_000), (True, 250_000, 270_000)]
)
async def test_a_request_past_the_size_limit_is_refused(site, logged_in, fits, too_large):
    await site.start(limits={"message_kb": 256})
    client = await (site.log_in() if logged_in else site.channel(mode=NONE))
    assert await client.find_servers(["x" * fits]) == []
    assert await status_of(client.find_servers(["x" * too_large])) == "BadRequestTooLarge"


@pytest.mark.parametrize("stated_in", ["Hello", "CreateSession"])
async def test_a_response_past_the_clients_limit_is_a_fault_and_the_session_goes_on(site, stated_in):
    await site.start()
    client = site.plain_client()
    if stated_in == "Hello":
        client.max_messagesize = 20_000
    else:
        create = client.uaclient.create_session
        client.uaclient.create_session = lambda asked: create(replace(asked, MaxResponseMessageSize=20_000))
    async with client:
        assert (
            await status_of(client.uaclient.register_nodes([ua.NodeId("x" * 30_000)]))
            == "BadResponseTooLarge"
        )
        assert await read_state(client) == 0


def requests_of(count):
    node = [STATE] * count
    item = ua.MonitoredItemCreateRequest
    yield ua.ReadRequest, ua.ReadParameters(NodesToRead=[ua.ReadValueId()] * count)
    yield ua.WriteRequest, ua.WriteParameters([ua.WriteValue()] * count)
    yield ua.CallRequest, ua.CallParameters(CALL * count)
    yield ua.BrowseRequest, ua.BrowseParameters(NodesToBrowse=[ua.BrowseDescription()] * count)
    yield ua.BrowseNextRequest, ua.BrowseNextParameters(False, [b"point"] * count)
    yield (
        ua.TranslateBrowsePathsToNodeIdsRequest,
        ua.TranslateBrowsePathsToNodeIdsParameters([ua.BrowsePath()] * count),
    )
    yield ua.RegisterNodesRequest, ua.RegisterNodesParameters(node)
    yield ua.UnregisterNodesRequest, ua.UnregisterNodesParameters(node)
    yield (
        ua.HistoryReadRequest,
        ua.HistoryReadParameters(ua.ReadRawModifiedDetails(), NodesToRead=[ua.HistoryReadValueId()] * count),
    )
    yield ua.CreateMonitoredItemsRequest, ua.CreateMonitoredItemsParameters(ItemsToCreate=[item()] * count)
    yield (
        ua.ModifyMonitoredItemsRequest,
        ua.ModifyMonitoredItemsParameters(ItemsToModify=[ua.MonitoredItemModifyRequest()] * count),
    )
    yield ua.SetMonitoringModeRequest, ua.SetMonitoringModeParameters(MonitoredItemIds=[1] * count)
    yield ua.DeleteMonitoredItemsRequest, ua.DeleteMonitoredItemsParameters(MonitoredItemIds=[1] * count)
    yield ua.SetPublishingModeRequest, ua.SetPublishingModeParameters(SubscriptionIds=[1] * count)
    yield ua.TransferSubscriptionsRequest, ua.TransferSubscriptionsParameters([1] * count)
    yield ua.DeleteSubscriptionsRequest, ua.DeleteSubscriptionsParameters([1] * count)


@pytest.mark.parametrize(
    ("count", "status"), [(0, "BadNothingToDo"), (7, "Good"), (8, "BadTooManyOperations")]
)
async def test_every_service_takes_so_many_operations_and_no_more(site, count, status):
    server = await site.start(limits={"operations": 7, "commands": 7})
    client = await site.log_in()
    for kind, parameters in requests_of(count):
        server.serve(kind, lambda request: request.reply_encoded(0, b""))
        assert await result_of(send_bytes(client, kind, struct_to_binary(parameters))) == status, kind


def call_with(variant):
    return struct.pack("<i4xi", 1, 1) + variant


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (call_with(b"\x80" + struct.pack("<i", 2**31 - 1)), "BadDecodingError"),
        (call_with(b"\xc3" + struct.pack("<iiii", 0, 2, 1000, 1000)), "BadDecodingError"),
        (call_with(b"\x8c" + struct.pack("<ii", 2**31 - 1, -4)), "BadDecodingError"),
        (call_with(b"\x98\x01\0\0\0" * 2000), "BadDecodingError"),
        (call_with(b"\x98" + struct.pack("<i", 500_000) + bytes(500_000)), "BadEncodingLimitsExceeded"),
        (b"\x01", "BadDecodingError"),
    ],
    ids=["endless nulls", "empty matrix", "negative length", "deep nesting", "vast array", "cut short"],
)
async def test_a_request_that_is_costly_to_decode_is_refused(site, body, status):
    server = await site.start()
    server.serve(ua.CallRequest, lambda request: request.decode(ua.CallParameters) and ua.CallResponse())
    client = await site.log_in()
    assert await result_of(send_bytes(client, ua.CallRequest, body)) == status
    assert await read_state(client) == 0


async def test_no_bytes_in_a_login_request_are_a_crash(site):
    await site.start(**OPEN)
    client, loop = await site.channel(None, mode=NONE), asyncio.get_running_loop()
    valid = {
        ua.GetEndpointsRequest: ua.GetEndpointsParameters("opc.tcp://[::1]:1", ["en"], ["profile"]),
        ua.FindServersRequest: ua.FindServersParameters("opc.tcp://host", ["en"], ["uri"]),
        ua.CreateSessionRequest: ua.CreateSessionParameters(RequestedSessionTimeout=float("nan")),
        ua.ActivateSessionRequest: ua.ActivateSessionParameters(
            UserIdentityToken=ua.UserNameIdentityToken(
                "username", "operator", bytes(256), "http://www.w3.org/2001/04/xmlenc#rsa-oaep"
            )
        ),
    }

    async def send(kind, body):
        if kind is ua.ActivateSessionRequest:
            client.security_policy.peer_certificate = None
            await client.create_session()
        return await result_of(send_bytes(client, kind, body))

    @settings(max_examples=200)
    @given(st.sampled_from(list(valid)), st.integers(0, 60), st.binary(min_size=1, max_size=6))
    def check(kind, at, noise):
        body = bytearray(struct_to_binary(valid[kind]))
        body[at : at + len(noise)] = noise
        assert asyncio.run_coroutine_threadsafe(send(kind, bytes(body)), loop).result() != "BadInternalError"

    await asyncio.to_thread(check)


async def test_an_observer_cannot_keep_the_server_busy_with_long_lists_of_calls(site):
    answer_calls(await site.start())
    observer, operator = await site.log_in("observer"), await site.log_in()
    assert await status_of(observer.uaclient.call(CALL * 32)) == "Good"
    assert await status_of(observer.uaclient.call(CALL * 33)) == "BadUserAccessDenied"
    assert await status_of(operator.uaclient.call(CALL * 1000)) == "Good"


async def test_a_call_waits_for_no_slow_request_and_knows_its_caller(site):
    server, release = await site.start(), asyncio.Event()
    callers = []

    async def slow(request):
        await release.wait()
        callers.append(current_caller().name)
        request.reply_encoded(0, b"")

    server.serve(ua.RegisterNodesRequest, slow)
    answer_calls(server)
    client, body = await site.log_in(), struct_to_binary(ua.RegisterNodesParameters([STATE]))
    *waiting, extra = (send_bytes(client, ua.RegisterNodesRequest, body) for _ in range(MAX_WAITING + 1))
    assert await result_of(extra) == "BadServerTooBusy"
    assert await status_of(client.uaclient.call(CALL)) == "Good"
    release.set()
    assert {await result_of(future) for future in waiting} == {"Good"}
    assert set(callers) == {"operator"}


async def test_a_call_is_carried_out_though_its_client_is_gone(site):
    server, release, done = await site.start(), asyncio.Event(), []

    async def call(_):
        await release.wait()
        done.append(True)

    server.serve(ua.CallRequest, call)
    client = await site.log_in()
    send_bytes(client, ua.CallRequest, struct_to_binary(ua.CallParameters(CALL))).cancel()
    client.uaclient.protocol.transport.close()
    await until(lambda: server.clients == 0)
    release.set()
    await until(lambda: done)


async def test_a_bug_in_a_service_is_a_fault_and_a_log_line(site):
    server = await site.start()
    server.serve(ua.CallRequest, lambda _: 1 / 0)
    client = await site.log_in()
    with capture_logs() as logs:
        assert await status_of(client.uaclient.call(CALL)) == "BadInternalError"
    assert [entry["event"] for entry in logs] == ["a request failed"]
    assert await read_state(client) == 0


async def test_a_call_and_a_renewal_wait_for_no_strangers_handshake(site, monkeypatch):
    answer_calls(await site.start())
    client, checking, release = await site.log_in(), threading.Event(), threading.Event()
    monkeypatch.setattr(TrustStore, "reject", lambda *_: checking.set() or release.wait(60))
    stranger = asyncio.create_task(site.outcome(client=site.new_client("stranger")))
    try:
        await until(checking.is_set)
        await client.open_secure_channel(renew=True)
        assert await status_of(client.uaclient.call(CALL)) == "Good"
        assert not stranger.done()
    finally:
        release.set()
        await stranger


async def test_a_call_is_served_while_its_own_channel_is_being_renewed(site):
    server, release, served = await site.start(), threading.Event(), []
    server.serve(ua.CallRequest, lambda request: served.append(request) or ua.CallResponse())
    client = await site.log_in()
    busy = asyncio.create_task(server.guard.for_members(release.wait, 60))
    both = asyncio.gather(client.open_secure_channel(renew=True), client.uaclient.call(CALL))
    try:
        await until(lambda: served)
        assert not both.done()
    finally:
        release.set()
        await asyncio.gather(busy, both)


@pytest.mark.parametrize(("flooders", "each"), [(1, 300), (30, 1)])
async def test_a_flood_of_requests_takes_turns_with_an_operator(site, monkeypatch, flooders, each):
    monkeypatch.setattr(turns, "TURN_S", 0)
    server, order = await site.start(), []
    server.serve(ua.CallRequest, lambda request: order.append(request.caller.name) or ua.CallResponse())
    senders = [await site.log_in("observer") for _ in range(flooders)] * each + [await site.log_in()]
    body = struct_to_binary(ua.CallParameters(CALL))
    await asyncio.gather(*(send_bytes(one, ua.CallRequest, body) for one in senders))
    assert order.index("operator") < 10


async def test_the_last_of_many_calls_is_served_though_the_client_has_hung_up(site, monkeypatch):
    for module in (turns, connection):
        monkeypatch.setattr(module, "TURN_S", 0)
    server, served = await site.start(), []
    server.serve(ua.CallRequest, served.append)
    client = await site.log_in()
    for _ in range(50):
        send_bytes(client, ua.CallRequest, struct_to_binary(ua.CallParameters(CALL))).cancel()
    client.uaclient.protocol.transport.close()
    await until(lambda: server.clients == 0)
    assert len(served) == 50


async def test_a_client_that_does_not_read_can_still_call_until_it_is_dropped(site, monkeypatch):
    monkeypatch.setattr(connection, "_MAX_UNREAD", 4 << 20)
    server, served = await site.start(**OPEN), []
    server.serve(
        ua.CallRequest,
        lambda request: served.append(request.congested) or request.reply_encoded(0, bytes(1 << 20)),
    )
    client = await site.log_in(None, mode=NONE)
    client.uaclient.protocol.transport.pause_reading()
    while server.clients:
        count = len(served)
        assert count < 100
        send_bytes(client, ua.CallRequest, struct_to_binary(ua.CallParameters(CALL))).cancel()
        await until(lambda: len(served) > count or not server.clients)  # noqa: B023
    vanish(client)
    assert (served[0], served[-1]) == (False, True)


async def test_idle_connections_cannot_shut_an_operator_out(site):
    server = await site.start(limits={"connections": 10, "sessions": 5})
    working = await site.log_in()
    slow_starter = await site.channel()
    idle = [await site.socket(source="127.0.0.2") for _ in range(40)]
    assert await last_words(idle[0][0]) == "BadTcpServerTooBusy"
    assert await site.outcome() == "Good"
    assert await status_of(slow_starter.create_session()) == "Good"
    for _ in range(40):
        await site.socket()
    assert await site.outcome() == "Good"
    assert await read_state(working) == 0
    assert len(server.connections) <= 10


async def test_a_connection_that_does_not_log_in_is_closed(site):
    await site.start(limits={"login_s": 0.1})
    reader, writer = await site.socket()
    writer.write(HELLO)
    assert await last_words(reader) == "BadTimeout"


def names(server):
    return sorted(one.caller.name for one in server.sessions)


async def test_a_full_server_refuses_an_observer_and_makes_room_for_an_operator(site):
    server = await site.start(limits={"sessions": 3})
    observers = [await site.log_in("observer") for _ in range(3)]
    assert await site.outcome("observer") == "BadTooManySessions"
    await site.log_in("operator")
    assert names(server) == ["observer", "observer", "operator"]
    assert await read_state(observers[0]) == 0


async def test_one_user_cannot_hold_every_session_and_nobody_loses_their_only_one(site):
    server = await site.start(limits={"sessions": 2})
    site.add_user("third", "engineer")
    await site.log_in("engineer")
    await site.log_in("engineer")
    assert await site.outcome("engineer") == "BadTooManySessions"
    await site.log_in("operator")
    assert await site.outcome("third") == "BadTooManySessions"
    assert names(server) == ["engineer", "operator"]


async def test_a_lost_session_gives_way_to_anyone(site):
    server = await site.start(limits={"sessions": 1})
    vanish(await site.log_in("engineer"))
    await until(lambda: server.clients == 0)
    assert await site.outcome("observer") == "Good"


async def test_a_lost_session_waits_only_so_long(site):
    server = await site.start(limits={"reconnect_s": 0.1})
    vanish(await site.log_in())
    await until(lambda: names(server) == [])


async def test_a_silent_session_times_out_and_loses_its_connection(site, monkeypatch):
    monkeypatch.setattr(session, "_TIMEOUT_S", (0.1, 0.2))
    server, lost = await site.start(), []
    server.on_connection_lost.append(lost.append)
    client = await site.channel()
    await client.create_session()
    await client.activate_session("operator", client._password)
    await until(lambda: lost and not server.connections and names(server) == [])


async def test_a_secure_channel_that_is_not_renewed_is_closed(site, monkeypatch):
    monkeypatch.setattr(connection, "_RENEWAL_GRACE_S", 0)
    server = await site.start(limits={"login_s": 600})
    client = site.plain_client()
    client.secure_channel_timeout = 1000
    await client.connect_sessionless()
    await until(lambda: not server.connections)
