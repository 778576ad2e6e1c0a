import pytest

from gateway.errors import Refused
from gateway.motion.callers import Caller, Role
from tests.drives.amci.rig import ENCODER, SD, SERVO, SMD
from tests.support.waiting import until

ENABLE = 0x8000


def block(command, position=0):
    """At 4000 steps/s, big-endian."""
    return [command, ENABLE, position >> 16, position & 0xFFFF, 0, 4000, 80, 80, 0, 0]


@pytest.mark.parametrize("model", [SMD, SERVO])
async def test_a_saved_configuration_leaves_the_drive_deaf_and_says_so_until_a_power_cycle(plant, model):
    rig = await plant.fresh(model)
    with pytest.raises(Refused, match="engineer"):
        rig.axis.call("SaveToFlash", (), Caller("someone", Role.OPERATOR))
    assert "power is cycled" in (await rig.do("SaveToFlash")).message
    assert "power is cycled" in rig.refuses("BadInvalidState", "Enable")
    rig.power_cycle()
    await rig.reconnected()
    await rig.do("Enable")
    assert "Disable" in rig.refuses("BadInvalidState", "SaveToFlash")
    assert rig.drive.flash_writes == 1
    assert rig.drive.flash[3][7] == 40 if model == SERVO else rig.drive.saved_config.motor_current == 20


async def test_a_deaf_stepper_is_recognised_after_a_restart(plant):
    rig = await plant.fresh(SD)
    await rig.do("SaveToFlash")
    assert "cycle its power" in (await plant.restart(rig))["Status.WarningText"]


async def test_a_servo_that_takes_commands_after_a_save_needs_no_power_cycle(plant):
    rig = await plant.fresh(SERVO, readings={"servo_deaf_after_save": False})
    assert "no power cycle" in (await rig.do("SaveToFlash")).message
    await rig.do("Enable")


async def test_segments_and_the_encoders_offset_are_saved_only_when_asked_for(plant):
    rig = await plant.fresh(SMD, drive=ENCODER)
    assert '"segments" or "position"' in rig.refuses("BadInvalidArgument", "SaveToFlash", "all")
    rig.refuses("BadInvalidState", "SaveToFlash", "segments")
    await rig.do("LoadSegments", [1, 2])
    await rig.do("SetEncoderPosition", 5)
    assert rig.drive.flash_writes == 0
    await rig.do("SaveToFlash", "position")
    assert (rig.drive.flash_writes, rig.drive.encoder) == (1, 4096)
    assert "power is cycled" in (await rig.do("SaveToFlash", "segments")).message
    assert ([steps for steps, _ in rig.drive.saved_segments], rig.drive.flash_writes) == ([400, 800], 2)


async def test_raw_words_need_raw_access(plant):
    rig = await plant.fresh(SD)
    assert "raw_access" in rig.refuses("BadNotExecutable", "WriteCommandWords", block(0))


async def test_raw_words_are_written_as_they_are_and_our_own_moves_work_afterwards(plant):
    rig = await plant.ready(SD, raw_access=True)
    rig.refuses("BadInvalidArgument", "WriteCommandWords", [0] * 9)
    rig.refuses("BadOutOfRange", "WriteCommandWords", [65_536] * 10)
    await rig.do("WriteCommandWords", block(2, -400))
    assert (rig.mm, rig.drive.outputs[:4]) == (rig.near(-1), (2, ENABLE, 0xFFFF, 0xFE70))
    await rig.do("MoveRelative", -1)
    assert (rig.mm, rig.shaft.drops) == (rig.near(-2), 0)
    assert "rejected" in await rig.ends(rig.call("WriteCommandWords", block(8)), "Error")


@pytest.mark.parametrize("words", [block(0x80), block(2, 100_000)], ids=["jog", "relative"])
async def test_stop_ends_raw_motion(plant, words):
    rig = await plant.ready(SD, raw_access=True)
    first = rig.call("WriteCommandWords", words)
    await until(lambda: rig.mm > 1)
    second = rig.call("WriteCommandWords", words)
    await rig.ends(first, "Aborted")
    await until(lambda: rig.mm > 2)
    rig.call("Stop")
    await rig.ends(second, "Aborted")
    await rig.stays_still()
    assert (rig.shaft.starts, rig.shaft.drops, rig.shaft.hard_stops) == (1, 0, 0)


async def test_a_raw_configuration_is_a_mismatch_until_apply_config(plant):
    rig = await plant.fresh(SD, raw_access=True)
    await rig.do("WriteCommandWords", [0x8000, 7, 0, 50, 400, 0, 0, 50, 10, 5])
    assert "ApplyConfig" in rig.refuses("BadInvalidState", "Enable")
    await rig.do("ApplyConfig")
    assert (rig.drive.config.motor_current, rig["Status.ConfigMismatch"]) == (20, False)


async def test_a_raw_configuration_that_an_enabled_servo_rejects_does_not_make_stop_drop_the_load(plant):
    rig = await plant.ready(SERVO, raw_access=True)
    command = await rig.outcome(rig.call("WriteCommandWords", [0x8203, *[0] * 9]))
    rig.drive.violations.remove("configuration mode was asked for with the driver enabled")
    rig.call("Stop")
    await until(lambda: rig.drive.block[0] == 0)
    await rig.stays_still()
    assert (rig.shaft.energised, command.message) == (True, "the drive rejected the block")
