import pytest

from gateway.links.address import Address, parse_link


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("modbus://drive", ("modbus", "drive", 502)),
        (" MODBUS://Drive:5020/ ", ("modbus", "drive", 5020)),
        ("enip://127.0.0.1", ("enip", "127.0.0.1", 44818)),
        ("enip-io://[::1]:7", ("enip-io", "::1", 7)),
        ("rfc2217://server:2217", ("rfc2217", "server", 2217)),
        ("/dev/ttyUSB0", ("serial", "/dev/ttyUSB0", 0)),
        ("com3", ("serial", "COM3", 0)),
    ],
)
def test_a_link_is_normalised_and_reads_back_the_same(text, expected):
    assert parse_link(text) == Address(*expected) == parse_link(str(parse_link(text)))


@pytest.mark.parametrize(
    "text",
    [
        *("", "drive", "http://drive", "modbus://", "modbus://a:0", "modbus://a:65536", "modbus://a:x"),
        *("modbus://a/b", "modbus://me@a", "modbus://a?b", "modbus://a\nb", "modbus://[", "socket://server"),
    ],
)
def test_what_is_not_a_link_is_refused_with_the_form_to_use(text):
    with pytest.raises(ValueError, match=r"is not a link; use .*HOST"):
        parse_link(text)
