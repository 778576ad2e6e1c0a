import pytest

from gateway.drives.x20.layout import Layout
from gateway.errors import Reason
from tests.drives.x20.rig import settings

LAYOUTS = [
    (Layout(True, True), (0xFFFE, 0xDCBB, 0x010F, 0x0080)),
    (Layout(False, True), (0xDCBB, 0xFFFE, 0x010F, 0x0080)),
    (Layout(True, False), (0xFFFE, 0xDCBB, 0x010F, 0x8000)),
]


@pytest.mark.parametrize(("layout", "words"), LAYOUTS)
def test_literal_words_both_ways(layout, words):
    assert layout.encode(-0x12345, 0x010F, -128) == words
    assert (layout.long(words), layout.byte(words)) == (-0x12345, 0x80)


@pytest.mark.parametrize("word_order", ["high-first", "low-first"])
@pytest.mark.parametrize("byte_placing", ["low", "high"])
async def test_each_layout_moves_the_shaft_and_reads_the_inputs(plant, word_order, byte_placing):
    rig = await plant.axis(drive={"word_order": word_order, "byte_placing": byte_placing})
    await rig.ready()
    rig.inputs[2] = True
    await rig.do("MoveAbsolute", 900)
    assert (rig.shaft.position, rig["Status.Position"]) == (900, 900)
    assert [rig[f"Drive.Status.Input{number}"] for number in (1, 2, 3, 4)] == [False, True, False, False]


async def on_station(plant, real, count=0):
    """An axis with the default layout, on a station that has another."""
    station = await plant.station(settings(drive=real))
    station.drives["gate"].modes.ramp.place(count)
    rig = await plant.attach(station, settings())
    await rig.online()
    return rig


@pytest.mark.parametrize(
    ("key", "value", "count"), [("byte_placing", "high", 0), ("word_order", "low-first", 5)]
)
async def test_a_wrong_layout_refuses_enable_and_names_the_setting_that_then_works(plant, key, value, count):
    rig = await on_station(plant, {key: value}, count)
    assert f'try {key} = "{value}"' in rig.refusal(Reason.INVALID_STATE, "Enable")
    assert (rig["Status.ConfigMismatch"], rig.drive.state, rig.shaft.drops) == (True, 0x40, 0)
    rig.stage(key, value)
    await rig.do("ApplyConfig")
    await rig.ready()
    await rig.do("MoveRelative", 10)
    assert (rig.shaft.position, rig["Status.ConfigMismatch"]) == (10, False)


async def test_a_wrong_word_order_is_found_with_no_current_when_the_counter_is_zero(plant):
    rig = await on_station(plant, {"word_order": "low-first"})
    assert 'try word_order = "low-first"' in await rig.ends(rig.call("Enable"), "Error")
    assert (rig.shaft.energised, rig.shaft.drops, rig.drive.counter, rig.drive.state) == (False, 0, 0, 0x40)
    await rig.sees("Status.ConfigMismatch", True)


async def test_applying_a_wrong_layout_fails_and_keeps_the_right_one(plant):
    rig = await plant.axis()
    await rig.online()
    rig.stage("byte_placing", "high")
    assert 'try byte_placing = "low"' in await rig.ends(rig.call("ApplyConfig"), "Error")
    await rig.ready()
    await rig.do("MoveRelative", 10)
    assert rig.shaft.position == 10
