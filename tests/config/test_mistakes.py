"""Each mistake is named with its line, its key, the value and what is allowed."""

import pytest

from gateway.config.loader import parse
from gateway.config.mistakes import ConfigError
from tests.config.files import EXAMPLE, edited, line_of, mistakes, only_mistake

FEED = "axes.feed"
# The text to replace, the wrong text, the key that is reported, and words of the message.
ONE_KEY = [
    ("motor_current = 2.8", "motor_current = 9.5", f"{FEED}.drive.motor_current", ["9.5", " to ", " A"]),
    ("motor_current = 2.8", 'motor_current = "2.8"', f"{FEED}.drive.motor_current", ["quotes make it text"]),
    ("motor_current = 2.8", 'motor_current = "2,8"', f"{FEED}.drive.motor_current", ["decimal comma"]),
    ("motor_current = 2.8", "motor_current = 2,8", f"{FEED}.drive.motor_current", ["decimal comma"]),
    ("steps_per_turn = 2000", "steps_per_turn = 2000.5", f"{FEED}.drive.steps_per_turn", ["whole number"]),
    ('"big-endian"', '"big_endian"', f"{FEED}.drive.data_format", ['did you mean "big-endian"?']),
    ('{ function = "home" }', '{ function = "hom" }', f"{FEED}.drive.inputs[2].function", ['"home"?']),
    ('{ function = "home" }', '{ funktion = "home" }', f"{FEED}.drive.inputs[2].funktion", ["function?"]),
    ('"SMD34E2"', '"SMD34"', f"{FEED}.model", ['did you mean "SMD34E2"?', '"DCB-274"']),
    ('"SMD34E2"', "SMD34E2", f"{FEED}.model", ["needs quotes"]),
    ('"SMD34E2"', "\u201cSMD34E2\u201d", f"{FEED}.model", ["curly quotes"]),
    ('model = "SMD34E2"', 'modell = "SMD34E2"', f"{FEED}.modell", ["did you mean model?"]),
    ("modbus://127.0.0.1:5020", "modbus://127.0.0.1:99999", f"{FEED}.link", ["99999", "1 to 65535"]),
    ("modbus://127.0.0.1:5020", "COM7", f"{FEED}.link", ["does not reach a SMD34E2", "modbus://HOST"]),
    ('"/dev/ttyUSB0"', r'"\\.\COM10"', "axes.legacy.link", ["backslash"]),
    ("steps_per_unit = 400", "steps_per_unit = 0", f"{FEED}.steps_per_unit", ["never 0"]),
    ("velocity = 20.0", "velocity = nan", f"{FEED}.velocity", ["nan"]),
    ("velocity = 20.0", "velocity = -20.0", f"{FEED}.velocity", ["-20 is not allowed"]),
    ("velocity = 20.0", "velocity = true", f"{FEED}.velocity", ["true"]),
    ("velocity = 20.0", "velocity = 0x" + "f" * 5000, f"{FEED}.velocity", ["0xfff"]),
    ("velocity = 20.0", "Velocity = 20.0", f"{FEED}.Velocity", ["did you mean velocity?"]),
    ("velocity = 20.0", "velocity\u00a0= 20.0", f"{FEED}.velocity", ["no-break"]),
    ("[0.0, 300.0]", "[0,0, 300,5]", f"{FEED}.limits", ["decimal comma"]),
    ("[0.0, 300.0]", "[\u22125, 300]", f"{FEED}.limits", ["minus sign"]),
    ("velocity = 5.0,", "velocity = 5,5,", f"{FEED}.home", ["decimal comma"]),
    ("read_only = false", "read_only = False", f"{FEED}.read_only", ["lower case"]),
    ("read_only = false", "read_only = 1", f"{FEED}.read_only", ["true or false"]),
    ("raw_access = false", "slot = 1", f"{FEED}.slot", ["unknown key"]),
    ('unit = "mm"', r'unit = "m\nm"', f"{FEED}.unit", ["printable"]),
    ("raw_access = false", r'description = "\u001b[2J"', f"{FEED}.description", ["printable"]),
    ('"state"', r'"C:\Users\state"', "server.state_dir", ["backslash", "single quotes"]),
    ('"state"', r'"C:\temp\new"', "server.state_dir", ["backslash", "single quotes"]),
    ('["sign-encrypt"]', '["encrypt"]', "server.security[0]", ['"encrypt"', '"sign", "none"']),
    ('["sign-encrypt"]', "[]", "server.security", ["one or more"]),
    ('["sign-encrypt"]', '"none"', "server.security", ["a list"]),
    ("opc.tcp://127.0.0.1:4840", "http://127.0.0.1:4840", "server.endpoint", ["opc.tcp://"]),
    ("opc.tcp://127.0.0.1:4840", "opc.tcp://127.0.0.1:port", "server.endpoint", ["opc.tcp://"]),
    ('anonymous = "none"', "http = { port = 0 }", "server.http.port", ["0", "65535"]),
    ('anonymous = "none"', "http = { port = true }", "server.http.port", ["true", "65535"]),
    ("[server]", "[sever]", "sever", ["did you mean server?"]),
]
ACROSS_KEYS = [
    ("[0.0, 300.0]", "[300.0, 0.0]", f"{FEED}.limits", ["reversed"]),
    ("position = 0.0", "position = -1.0", f"{FEED}.home.position", ["-1 mm", "0 to 300 mm"]),
    ("max_velocity = 80.0", "max_velocity = 80000.0", f"{FEED}.max_velocity", ["80000 mm/s", "runs"]),
    ("velocity = 20.0", "velocity = 90.0", f"{FEED}.velocity", ["above max_velocity"]),
]


@pytest.mark.parametrize(("old", "new", "key", "words"), ONE_KEY + ACROSS_KEYS, ids=lambda v: str(v)[:30])
def test_one_mistake_gives_one_message(old, new, key, words):
    mistake = only_mistake(edited(old, new))
    assert (mistake.line, mistake.key) == (line_of(old, EXAMPLE), key)
    assert [word for word in words if word not in mistake.message] == []


def test_a_message_reads_as_file_line_key_and_advice():
    with pytest.raises(ConfigError) as caught:
        parse(edited("motor_current", "motor_curent"), "plant.toml")
    line = line_of("motor_current", EXAMPLE)
    expected = f"plant.toml:{line}: axes.feed.drive.motor_curent: unknown key; did you mean motor_current?"
    assert str(caught.value) == expected


@pytest.mark.parametrize(
    ("removed", "table", "key"),
    [
        ('model = "SMD34E2"', "[axes.feed]", f"{FEED}.model"),
        ('link = "modbus://127.0.0.1:5020"', "[axes.feed]", f"{FEED}.link"),
        ("velocity = 20.0", "[axes.feed]", f"{FEED}.velocity"),
        ("acceleration = 200.0", "[axes.feed]", f"{FEED}.acceleration"),
        ("motor_current = 2.8", "[axes.feed.drive]", f"{FEED}.drive.motor_current"),
        ('address = "A"', "[axes.legacy]", "axes.legacy.address"),
    ],
)
def test_a_missing_key_is_reported_at_its_table(removed, table, key):
    mistake = only_mistake(edited(removed, ""))
    assert (mistake.line, mistake.key) == (line_of(table, EXAMPLE), key)
    assert mistake.message.startswith("missing")


def test_all_mistakes_are_reported_at_once_in_the_order_of_the_file():
    text = edited(
        *('anonymous = "none"', 'anonymous = "admin"'),
        *("max_velocity = 80.0", "max_velocity = 80000"),
        *("acceleration = 200.0", "acceleration = 200,5"),
        *("[0.0, 300.0]", "[300, 0]"),
        *("motor_current = 2.8", "motor_current = 28"),
        *("peak_torque", "peek_torque"),
        *('"X20SM1436"', '"X20"'),
        *("slot = 1", "slot = -1"),
    )
    assert [mistake.key.removeprefix("axes.") for mistake in mistakes(text)] == [
        *("server.anonymous", "feed.max_velocity", "feed.acceleration", "feed.limits"),
        *("feed.drive.motor_current", "lift.drive.peek_torque", "gate.model", "gate.slot"),
    ]


def test_homing_needs_a_home_input():
    mistake = only_mistake(edited(', { function = "home" }', ""))
    assert mistake.key.startswith(FEED)
    assert "home" in mistake.message


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("modbus://192.0.2.5", "MODBUS://192.0.2.5:502"),
        ("modbus://192.0.2.5", "enip://192.0.2.5"),
        ("enip-io://127.0.0.1:5020", "enip://localhost:5020"),
    ],
)
def test_two_axes_on_one_drive_are_both_named(first, second):
    mistake = only_mistake(edited("modbus://127.0.0.1:5020", first, "enip://127.0.0.1:44818", second))
    assert "feed" in f"{mistake.key} {mistake.message}"
    assert "lift" in f"{mistake.key} {mistake.message}"


def second_on_the_line(*changes):
    text = EXAMPLE[EXAMPLE.index("[axes.legacy]") :].replace("legacy", "other").replace('"A"', '"B"')
    return text.replace(*changes)


def test_one_line_has_one_baud_rate():
    mistake = only_mistake(EXAMPLE + second_on_the_line("9600", "19200"))
    assert mistake.key == "axes.other.baud"
    assert "legacy" in mistake.message


def test_a_port_is_the_same_under_another_name(tmp_path):
    (tmp_path / "by-id").symlink_to("/dev/ttyUSB0")
    mistake = only_mistake(EXAMPLE + second_on_the_line("/dev/ttyUSB0", str(tmp_path / "by-id")))
    assert mistake.key == "axes.other.link"
    assert "legacy" in mistake.message


@pytest.mark.parametrize(
    "name", ["a.b", "../up", "a b", "", "-x", r"a\nb", r"a\n", r"a\"b", "a';--", "\u8ef8", "a" * 65]
)
def test_an_odd_axis_name_is_refused_by_name(name):
    with pytest.raises(ConfigError) as caught:
        parse(edited("[axes.lift]", f'[axes."{name}"]'), "plant.toml")
    (line,) = str(caught.value).splitlines()
    assert name in line
    assert "this name is not allowed" in line


def test_names_that_would_share_a_file_are_refused():
    assert "feed" in only_mistake(edited("[axes.lift]", "[axes.Feed]")).message


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("jerk = 0", "velocity = 20.0", "given twice"),
        ("[axes.lift]", "[axes.feed]", "given twice"),
        ("jerk = 0", "jerk = 0 mm", "not valid TOML"),
        ('unit = "mm"', 'unit = "mm', "not valid TOML"),
    ],
)
def test_broken_syntax_is_named_with_its_line(old, new, words):
    mistake = only_mistake(edited(old, new))
    assert mistake.line == line_of(old, EXAMPLE)
    assert words in mistake.message
