from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.drives.dcb274.commands import read_number, spell
from gateway.drives.dcb274.tags import explain_reply
from gateway.motion.vetting import check_axis
from tests.drives.dcb274.plant import MODEL, settings


def problems(found):
    return [f"{problem.axis}.{problem.key}: {problem.message}" for problem in found]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        *(({"name": name}, "address: ") for name in ("", "AB", "@", "\x03", "A\n", "1", "\u00c4")),
        ({"name": "a", "line": "daisy"}, "address: 'a' is not allowed; a daisy chain"),
        ({"baud": 115200}, "baud: 115200 needs a buffered adapter"),
        ({"velocity": 20}, "velocity: 20 steps/s is not allowed; this DCB-274 runs 40 to 36000"),
        ({"drive": {"divider": 20}}, "velocity: 2000 steps/s is not allowed; this DCB-274 runs 2 to 1800"),
        ({"drive": {"starting_speed": 10}}, "drive.starting_speed: 10 steps/s is too slow"),
        ({"drive": {"slew_speed": 30_000, "divider": 2}}, "drive.slew_speed"),
        ({"drive": {"moving_output": True, "port4_input": True}}, "drive.port4_input"),
        ({"drive": {"trip_address": 100}}, "needs trip_position"),
        ({"drive": {"trip_position": -8_000_000, "trip_address": 100}}, "12 characters"),
    ],
)
def test_a_mistake_in_an_axis_is_named_once(keys, expected):
    (found,) = problems(check_axis(settings(**keys), MODEL))
    assert expected in found


def test_axes_on_one_line_agree_on_it_and_differ_in_name():
    assert problems(MODEL.check_link([settings("A"), settings("a")])) == []
    twin = replace(settings("A"), name="twin")
    assert problems(MODEL.check_link([settings("A"), settings("B", baud=9600, line="daisy"), twin])) == [
        "B.baud: 9600 differs from 38400 of A; axes on one link must agree",
        "B.line: 'daisy' differs from 'party' of A; axes on one link must agree",
        "twin.address: 'A' is also the address of A on this link; give each its own",
    ]


def test_a_line_carries_32_axes():
    axes = [settings(name) for name in "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefg"]
    assert problems(MODEL.check_link(axes)) == ["g.link: a line carries at most 32 axes"]


def test_commands_are_spelled_as_in_the_manual():
    assert [spell("+", 1000), spell("Y", 10, 80), spell("\\", 16, 0), spell("R", -1000)] == [
        "+1000",
        "Y10 80",
        "\\16 0",
        "R-1000",
    ]


@pytest.mark.parametrize(
    ("reply", "value"),
    [
        (" 1000\n", 1000),
        ("  -10000.00\r\n", -10000),
        ("+  7\r\n", 7),
        *(
            (reply, None)
            for reply in ("\r\n", "1 0\n", "1#\n", "--1\n", "1e3\n", "1_0\n", "\xb2\n", "9" * 50)
        ),
    ],
)
def test_a_reply_is_one_number_or_nothing(reply, value):
    assert read_number(reply) == value


@given(st.one_of(st.binary().map(lambda raw: raw.decode("latin-1")), st.text(" +-.0123456789\r\n#")))
def test_any_reply_is_the_number_that_it_shows_or_nothing(reply):
    value = read_number(reply)
    assert value is None or value == int(reply.strip("\r\n\0").replace(" ", "").partition(".")[0])
    assert explain_reply("]0", reply)["to"] == "read inputs"
