import pytest

from tests.drives.amci.rig import ENCODER, SD, SMD, STEPPERS
from tests.support.waiting import until

OUTPUT = {"output_function": "general-purpose"}


async def test_the_encoder_is_preset_and_the_position_taken_from_it(plant):
    rig = await plant.fresh(SMD, drive=ENCODER)
    await rig.do("Enable")
    await rig.do("SetEncoderPosition", -5)
    assert (rig.drive.encoder, rig.shows("EncoderPosition", "PositionValid")) == (-4096, [-5, False])
    await rig.do("SetPositionFromEncoder")
    assert (rig.drive.counter, rig["Status.PositionValid"], rig.shaft.travel) == (-2000, True, 0)


@pytest.mark.parametrize("model", STEPPERS)
async def test_a_current_holds_for_later_moves_until_it_is_set_to_zero(plant, model):
    rig = await plant.ready(model)
    assert "steps of 0.1" in rig.refuses("BadOutOfRange", "SetCurrent", 5.5)
    rig.refuses("BadOutOfRange", "SetCurrent", 0.01)
    await rig.do("SetCurrent", 1.2)
    await rig.do("MoveRelative", 1)
    assert (rig.drive.current, rig["Status.CurrentOverride"]) == (12, 1.2)
    await rig.do("SetCurrent", 0)
    assert (rig.drive.current, rig["Status.CurrentOverride"], rig.shaft.drops) == (20, 0, 0)


async def test_the_output_and_the_current_change_during_a_jog_which_still_needs_its_calls(plant):
    rig = await plant.ready(SD, drive=OUTPUT, jog_timeout_ms=1000)
    command = rig.call("Jog", 5)
    await until(lambda: rig.call("Jog", 5) and rig.shaft.moving)
    assert [rig.call("SetOutput", True), rig.call("SetCurrent", 3)] == [command, command]
    assert "not called again" in await rig.ends(command, "Aborted")
    assert (rig.drive.output, rig.drive.current, rig.shaft.starts) == (True, 30, 1)


@pytest.mark.parametrize("reads_back", [True, False])
async def test_the_output_is_off_until_it_is_set_and_outlives_a_restart(plant, reads_back):
    simulation, keys = await plant.machine(SD, "enip", OUTPUT)
    simulation.server.reads_back = reads_back
    rig = await plant.attach(simulation, keys)
    await rig.ready()
    assert rig.drive.output is False
    await rig.do("SetOutput", True)
    rig = await plant.restart(rig)
    await rig.do("MoveRelative", 0.1)
    assert rig.drive.output is True


async def test_a_fault_output_cannot_be_set(plant):
    rig = await plant.fresh(SD)
    assert "output_function" in rig.refuses("BadInvalidState", "SetOutput", True)
