"""Every way to stop, in each phase of each further kind of motion, on a drive that is unkind about it."""

import pytest

from tests.drives.amci.rig import ENCODER, SD, SERVO, SMD, UNKIND, inputs
from tests.support.waiting import until

START = 2
MOVES = {
    "registration": (SERVO, "MoveRegistration", 20, 50, 50),
    "armed-registration": (SD, "MoveRegistration", 20, 50, 50, 0, 0, True),
    "encoder-registration": (SD, "MoveEncoderRegistration", 250),
    "armed": (SERVO, "ArmMove", 250),
    "repeating": (SMD, "ArmMove", 100, 0, 0, 0, False, True),
    "blend": (SMD, "RunBlend"),
    "armed-dwell": (SD, "RunDwell", 100, True),
    "gearing": (SD, "GearIn", 1, 1),
    "following": (SMD, "Follow", 45, 0, 2.5),
    "servo-following": (SERVO, "Follow", 45, 0, 2.5),
}


@pytest.mark.parametrize("stop", ["Stop", "Abort", "Disable"])
@pytest.mark.parametrize("kind", MOVES)
async def test_a_stop_ends_it_before_the_edge_on_it_and_in_motion_and_nothing_moves_afterwards(
    plant, kind, stop
):
    model, *call = MOVES[kind]
    drive = inputs("stop-jog", "start-move", "home") | (ENCODER if model == SD else {})
    rig = await plant.ready(model, drive=drive, readings=UNKIND, settle_ms=60, jog_timeout_ms=10_000)
    if call[0].startswith("Run"):
        await rig.do("LoadSegments", [100, 100])
    if kind == "gearing":
        rig.drive.turn_encoder(speed=4000)
    phases = (
        lambda: True,
        lambda: rig.drive.outputs[0],
        lambda: rig.drive.pulse_input(START) or abs(rig.mm - start) > 0.2,
    )
    for reached in phases:
        start, command = rig.mm, rig.call(*call)
        await until(reached)
        await rig.outcome(rig.call(stop))
        await rig.ends(command, "Aborted")
        assert not rig.shaft.moving
        if stop != "Stop":
            await rig.ready()
        rig.drive.pulse_input(START)
        await rig.stays_still()
        assert (rig.drive.move, rig["Status.StateText"]) == (None, "Standstill")
    assert rig.mm < 40
    assert (rig.shaft.hard_stops == 0 or stop == "Abort") and (rig.shaft.drops == 0 or stop == "Disable")
