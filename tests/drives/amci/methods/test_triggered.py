import pytest

from tests.drives.amci.rig import ENCODER, SD, SERVO, SMD, inputs
from tests.support.waiting import until

WIRING = inputs("stop-jog", "start-move", "home")
MARK, START, INDEXED = 1, 2, 0x0100
NEEDS_BLOCK = {"indexed_move_needs_its_block": True}


@pytest.mark.parametrize(("model", "drive"), [(SD, ENCODER), (SERVO, {})])
async def test_a_registration_move_stops_its_distance_after_the_mark_and_captures_it(plant, model, drive):
    rig = await plant.ready(model, drive=WIRING | drive)
    await rig.do("MoveRelative", 0.5)  # which leaves its flag
    rig.drive.inputs.marks[MARK] = (-4 * rig.scale, -3 * rig.scale)
    await rig.do("MoveRegistration", -10, 2)
    assert (rig.mm, rig["Status.CapturedPosition"]) == (
        pytest.approx(-5, abs=0.03),
        pytest.approx(-3, abs=0.03),
    )
    rig.drive.set_input(MARK, True)
    start = rig.mm
    await rig.do("MoveRegistration", 10, 1, 2)
    assert rig.mm == rig.near(start + 3)


async def test_a_registration_move_with_no_mark_brakes_before_the_soft_limit_without_its_distance(plant):
    rig = await plant.ready(SD, drive=WIRING, limits=[-1, 12])
    rig.refuses("BadOutOfRange", "MoveRegistration", 20, 10, 3)
    assert "soft limit" in await rig.ends(rig.call("MoveRegistration", 20, 10), "Aborted")
    assert 0 < rig.mm <= 12


async def test_what_the_drive_would_reject_is_refused(plant):
    rig = await plant.ready(SERVO, drive=inputs("stop-jog", "home"))
    assert "StoppingDistance must be 1.000625 mm" in rig.refuses("BadOutOfRange", "MoveRegistration", 20, 0.5)
    rig.refuses("BadOutOfRange", "MoveRegistration", 0, 5)
    rig.refuses("BadOutOfRange", "MoveRegistration", 20, 5, -1)
    assert "start-move" in rig.refuses("BadInvalidState", "MoveRegistration", 20, 5, 0, 0, 0, True)
    assert "start-move" in rig.refuses("BadInvalidState", "ArmMove", 1)


@pytest.mark.parametrize(("model", "valid"), [(SD, True), (SD, False), (SERVO, True)])
async def test_an_armed_move_waits_for_its_input_and_runs_once(plant, model, valid):
    rig = await (plant.ready if valid else plant.fresh)(model, drive=WIRING)
    await rig.do("Enable")
    command = rig.call("ArmMove", 2)
    await rig.sampled(1, INDEXED)
    await rig.stays_still()
    assert rig["Command.Busy"] is True
    rig.drive.pulse_input(START)
    await rig.ends(command, "Done")
    rig.drive.pulse_input(START)
    await rig.stays_still()
    assert rig.mm == rig.near(2)


@pytest.mark.parametrize("method", ["Stop", "Abort", "Disable"])
async def test_after_a_stop_an_armed_move_no_longer_fires(plant, method):
    rig = await plant.ready(SD, drive=WIRING)
    rig.refuses("BadOutOfRange", "ArmMove", 301)
    command = rig.call("ArmMove", 2, 0, 0, 0, False, True)
    await rig.sampled(1, INDEXED)
    await rig.outcome(rig.call(method))
    await rig.ends(command, "Aborted")
    await rig.do("Enable")
    rig.drive.pulse_input(START)
    await rig.stays_still()
    assert rig.shaft.travel == 0


async def test_a_repeating_move_runs_at_each_edge_and_is_disarmed_before_the_soft_limit(plant):
    rig = await plant.ready(SD, drive=WIRING, limits=[-1, 10])
    command = rig.call("ArmMove", 3, 10, 0, 0, False, True)
    await rig.sampled(1, INDEXED)
    await until(lambda: rig.drive.pulse_input(START) or command in rig.finished)
    assert "soft limits" in await rig.ends(command, "Aborted")
    assert rig.mm == rig.near(9)


async def test_an_encoder_registration_move_brakes_where_the_encoder_says(plant):
    rig = await plant.ready(SD, drive=ENCODER)
    await rig.do("MoveEncoderRegistration", -3, 10)
    assert rig.mm == pytest.approx(-3.25, abs=0.12)  # 10 mm/s at 200 mm/s² take 0.25 mm
    await rig.do("MoveEncoderRegistration", 1, 10, 0, 0, True)
    assert rig.mm == pytest.approx(1.25, abs=0.12)


async def test_a_stepper_with_no_encoder_refuses_what_needs_one(plant):
    rig = await plant.ready(SMD)
    for call in (
        ("SetEncoderPosition", 1),
        ("SetPositionFromEncoder",),
        ("Follow", 0, 0, 0, 0, 0, 0, 0, True),
    ):
        assert "no encoder" in rig.refuses("BadInvalidState", *call)


async def fire(rig, *call):
    command = rig.call(*call)
    await rig.sampled(1, INDEXED)
    rig.drive.pulse_input(START)
    return command


@pytest.mark.parametrize("model", [SMD, SERVO])
async def test_an_armed_move_to_a_known_place_keeps_its_block_and_still_runs_once(plant, model):
    rig = await plant.ready(model, drive=WIRING, readings=NEEDS_BLOCK)
    command = await fire(rig, "ArmMove", 5, 10)
    await until(lambda: rig.drive.pulse_input(START) or rig.mm == 5)
    rig.drive.pulse_input(START)
    await rig.ends(command, "Done")
    await rig.stays_still()
    assert (rig.mm, rig.shaft.starts) == (rig.near(5), 1)


@pytest.mark.parametrize(
    "call",
    [("ArmMove", 50), ("RunBlend", False, True), ("MoveEncoderRegistration", 50, 0, 0, 0, False, True)],
    ids=lambda call: call[0],
)
async def test_a_move_that_disarming_cuts_short_is_an_error_that_names_the_way_out(plant, call):
    rig = await plant.fresh(SD, drive=WIRING | ENCODER, readings=NEEDS_BLOCK)
    await rig.do("Enable")
    await rig.do("LoadSegments", [25, 25])
    assert "stay_armed" in await rig.ends(await fire(rig, *call), "Error")
    assert (0 < rig.mm < 50, rig.shaft.starts, rig.shaft.hard_stops) == (True, 1, 0)


async def test_with_stay_armed_a_drive_that_needs_the_block_runs_each_armed_move_whole(plant):
    rig = await plant.fresh(SD, drive=WIRING, readings=NEEDS_BLOCK, stay_armed=True, limits=[-1, 25])
    await rig.do("Enable")
    await rig.do("LoadSegments", [2, 3])
    await rig.ends(await fire(rig, "ArmMove", 5), "Done")
    await rig.ends(await fire(rig, "RunDwell", 100, True), "Done")
    assert rig.mm == rig.near(10)
    await rig.do("SetPosition", 10)
    command = await fire(rig, "ArmMove", 5, 10, 0, 0, False, True)
    await until(lambda: rig.drive.pulse_input(START) or command in rig.finished)
    assert "soft limits" in await rig.ends(command, "Aborted")
    assert 20 <= rig.mm <= 25


async def test_with_stay_armed_a_second_run_is_stopped_as_an_error(plant):
    rig = await plant.ready(SD, drive=WIRING, stay_armed=True, limits=None)
    await rig.do("LoadSegments", [10, 10])
    status = rig.drive._status

    def start_again_at_once():
        if rig.shaft.travel:
            rig.drive.inputs.forced[START] = False
            rig.drive._react()
            rig.drive.inputs.forced[START] = True
            rig.drive._react()
        return status()

    command = await fire(rig, "RunBlend", False, True)
    rig.drive._status = start_again_at_once
    assert "come again" in await rig.ends(command, "Error")
    await rig.stays_still()
    assert 20 < rig.mm < 40
