"""Literal frames from the protocol, and a fuzz of everything that decodes what a peer sent."""

import struct
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.links.enip import CipRefusal, IoSettings, connection, messages
from gateway.links.enip.messages import Malformed
from tests.links.enip.adapters import reply_to

AMCI = IoSettings(110, 150, 100, input_size=20)
INPUTS = bytes.fromhex("0200 0280 0800 44332211 05000000 b100 0400 0500 aabb")
IDENTITY = bytes.fromhex("0a00 0c00 2a00 8103 3000 04030201 04") + b"A\nB\x00"
PROPOSAL = connection.Proposal(AMCI, 20, 0.5)
OPEN = messages.stamp(PROPOSAL.forward_open(2222), 7, 1)


def grant(interval=8000, item=b""):
    data = struct.pack("<II8sII2x", 1, 2, OPEN[56:64], interval, interval)
    return reply_to(OPEN, b"\xd4\0\0\0" + data, item)


def socket_item(kind, port, address):
    return struct.pack("<HH", kind, 16) + struct.pack(">HH4B8x", 2, port, *address)


def decode_grant(frame):
    return PROPOSAL.decode_grant("peer", messages.decode_reply(OPEN, frame))


@st.composite
def damaged(draw, original):
    data = bytearray(original)
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(data)))
        size = draw(st.integers(0, 4))
        data[at : at + size] = draw(st.binary(min_size=size, max_size=size) | st.binary(max_size=6))
    return bytes(data)


def test_forward_open_asks_for_a_unicast_exclusive_owner_connection():
    assert OPEN[40:46] == bytes.fromhex("54 02 2006 2401")
    assert OPEN[64:] == bytes.fromhex("04000000 401f0000 1a48 401f0000 1648 01 04 2004 246e 2c96 2c64")


@pytest.mark.parametrize(("timeout", "code"), [(0.001, 0), (0.032, 0), (0.033, 1), (0.5, 4), (30, 7)])
def test_the_devices_timeout_is_the_shortest_that_is_not_below_ours(timeout, code):
    assert connection.Proposal(AMCI, 20, timeout).forward_open(2222)[64] == code


def test_another_udp_port_is_announced_in_a_socket_address():
    frame = PROPOSAL.forward_open(0x1234)
    assert (frame[30], frame[-20:]) == (3, socket_item(0x8001, 0x1234, (0, 0, 0, 0)))
    assert int.from_bytes(frame[2:4], "little") == len(frame) - 24


def test_a_grant_gives_the_devices_own_intervals_and_port():
    assert decode_grant(grant()) == (1, 2, 0.008, 0.008, 0.512, 2222)
    assert decode_grant(grant(10000, socket_item(0x8000, 99, (0, 0, 0, 0))))[2:] == (0.01, 0.01, 0.64, 99)


def test_a_grant_of_multicast_or_of_no_interval_is_refused():
    with pytest.raises(Malformed, match="only unicast"):
        decode_grant(grant(item=socket_item(0x8001, 2222, (239, 192, 1, 1))))
    with pytest.raises(Malformed, match="interval"):
        decode_grant(grant(0))


def test_outputs_carry_both_counts_and_the_run_bit_across_their_wraps():
    expected = "0200 0280 0800 44332211 02000100 b100 0800 0200 01000000 aabb"
    assert connection.encode_outputs(0x11223344, 0x1_0001_0002, b"\xaa\xbb") == bytes.fromhex(expected)


def test_inputs_are_taken_apart():
    assert connection.decode_inputs(INPUTS) == (0x11223344, 5, b"\xaa\xbb")


def test_a_name_loses_its_control_characters():
    identity = messages.decode_identity(IDENTITY + b"\x03")
    assert (identity.name, identity.revision, identity.serial) == ("AB", "1.3", 0x01020304)


@settings(max_examples=400)
@given(damaged(INPUTS) | st.binary(max_size=40))
def test_any_datagram_is_ignored_or_is_a_well_formed_packet(packet):
    if decoded := connection.decode_inputs(packet):
        connection_id, sequence, image = decoded
        head = struct.pack("<HHHIIHH", 2, 0x8002, 8, connection_id, sequence, 0xB1, len(image) + 2)
        assert packet == head + packet[18:20] + image


@settings(max_examples=600)
@given(
    damaged(grant(item=socket_item(0x8000, 99, (0, 0, 0, 0)))) | damaged(reply_to(OPEN, b"\xd4\0\1\1\6\1"))
)
def test_any_reply_is_refused_or_grants_a_usable_connection(frame):
    with suppress(Malformed, CipRefusal):
        granted = decode_grant(frame)
        assert frame[4:20] == OPEN[4:20]
        assert min(granted.output_interval, granted.input_interval, granted.device_port) > 0


@given(damaged(IDENTITY))
def test_any_identity_is_refused_or_printable(data):
    with suppress(Malformed):
        assert messages.decode_identity(data).name.isprintable()


def test_no_reply_that_is_cut_short_is_accepted():
    frame = grant()
    for length in range(len(frame)):
        mended = frame[:2] + struct.pack("<H", max(length - 24, 0)) + frame[4:length]
        with pytest.raises(Malformed):
            decode_grant(mended)
