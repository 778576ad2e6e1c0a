"""Each alarm, raised by a simulated drive and heard by a client."""

from dataclasses import replace

import pytest
from asyncua import ua

from tests.opcua.alarms.screen import Screen, acknowledge, state
from tests.opcua.plant import standard
from tests.support.configs import stepper

NORMAL, FAILURE, CHECK_FUNCTION, OFF_SPEC = range(4)
STEPPER = stepper()["drive"]


async def test_a_healthy_axis_starts_homes_moves_and_shuts_down_with_no_alarm(plant):
    axis = await plant.simulated_axis()
    screen = await Screen(plant.client, axis.name).open()
    await axis.do("Home")
    await axis.do("MoveRelative", 1)
    assert await axis.read("DeviceHealth") == NORMAL
    await plant.remove(axis)
    assert await screen.listed() == {}
    assert await screen.alarms() == []


async def test_an_axis_that_has_not_tried_its_drive_has_no_alarm_and_no_health(plant, idle):
    screen = await Screen(plant.client, idle.name).open()
    assert await screen.listed() == {}
    assert await idle.read("DeviceHealth") == "BadWaitingForInitialData"


async def test_a_drive_fault_reaches_the_server_the_device_set_and_the_axis(plant, live, screen):
    await screen.listen("set", "ns=3;i=5001")
    await screen.listen("axis", live.node_id())
    live.drive.trip()
    event = await screen.sees("DriveFault", "active listed")
    assert sorted(e["item"] for e in await screen.alarms()) == ["axis", "list", "set"]
    assert event["EventType"] == standard("AlarmConditionType")
    assert event["ConditionId"] == live.node_id("Alarms.DriveFault")
    assert (event["SourceNode"], event["Severity"]) == (live.node_id(), 900)
    assert event["Message"] == f"{live.name}: fault: {await live.read('Status.FaultText')}"
    assert await live.read("DeviceHealth") == FAILURE
    live.drive.trip(False)
    await live.do("Reset")
    await screen.sees("DriveFault", "listed")
    assert await live.read("DeviceHealth") == NORMAL


async def test_a_lost_link_is_one_alarm_however_often_the_gateway_tries_and_clears_by_itself(live, screen):
    live.drive.power(False)
    first = await screen.sees("LinkLost", "active listed", Severity=800)
    assert await live.read("DeviceHealth") == FAILURE
    assert await acknowledge(live.client, first) == "Good"
    tries = await live.read("Diagnostics.Timeouts")

    async def tried_again():
        return await live.read("Diagnostics.Timeouts") >= tries + 2

    await live.wait(tried_again, "two more attempts")
    live.drive.power(True)
    await screen.sees("LinkLost", "acked")
    states = [state(event) for event in await screen.alarms()]
    assert states[-2:] == ["active acked listed", "acked"]
    assert states == sorted(states, key=["active listed", "active acked listed", "acked"].index)
    assert await live.read("DeviceHealth") == NORMAL


async def test_an_alarm_stays_active_with_a_bad_quality_while_its_drive_is_silent(live, screen):
    live.drive.temperature = 92
    event = await screen.sees("Temperature", "active listed", Severity=500)
    assert await live.read("DeviceHealth") == OFF_SPEC
    await acknowledge(live.client, event)
    live.drive.wire.silent = True
    await screen.sees("Temperature", "active acked listed", Quality=ua.StatusCode(0x8031_0000))
    live.drive.wire.silent = False
    await screen.sees("Temperature", "active acked listed", Quality=ua.StatusCode(0))
    live.drive.temperature = 40
    await screen.sees("Temperature", "acked")


@pytest.mark.parametrize(("scale", "end"), [(400, "positive"), (-400, "negative")])
async def test_a_limit_switch_is_named_in_the_axiss_direction_and_clears_when_it_is_left(plant, scale, end):
    axis = await plant.simulated_axis(steps_per_unit=scale)
    screen, way = await Screen(plant.client, axis.name).open(), scale / 400
    axis.shaft.limit_positive_at = axis.shaft.position + 400
    await axis.ends(await axis.call("MoveRelative", 5 * way), "Error")
    await screen.sees(
        "LimitSwitch", "active listed", Message=f"{axis.name}: the {end} limit switch is active"
    )
    await axis.do("Reset")
    assert await screen.listed() == {"LimitSwitch": "active listed", "DriveFault": "listed"}
    await axis.call("MoveVelocity", -1 * way)
    await screen.sees("LimitSwitch", "listed")
    assert not axis.shaft.on_positive_limit


async def test_a_homing_run_that_turns_round_at_a_limit_switch_raises_nothing(live, screen):
    here = live.shaft.position
    live.shaft.limit_negative_at, live.shaft.home_between = here - 400, (here + 400, here + 800)
    command = await live.call("Home")
    await live.sees("Status.LimitNegative", True)
    await live.ends(command, "Done")
    assert await screen.alarms() == []


async def test_a_stall(plant):
    axis = await plant.simulated_axis(
        drive={**STEPPER, "encoder_counts_per_turn": 4096, "stall_detection": True}
    )
    screen = await Screen(plant.client, axis.name).open()
    axis.drive.stall()
    await axis.ends(await axis.call("MoveRelative", 20), "Error")
    await screen.sees("Stall", "active listed", Severity=800)
    axis.drive.stall(False)
    await axis.do("Reset")
    await screen.sees("Stall", "listed")


async def test_safe_torque_off(plant):
    servo = {"model": "SV160E2", "drive": {}, "velocity": 20, "max_velocity": None}
    axis = await plant.simulated_axis(**servo)
    screen = await Screen(plant.client, axis.name).open()
    axis.drive.safe_torque_off()
    await screen.sees("SafeTorqueOff", "active listed", Severity=700)
    assert (await axis.read("DeviceHealth"), axis.shaft.energised) == (FAILURE, False)
    axis.drive.safe_torque_off(False)
    await screen.sees("SafeTorqueOff", "listed")


async def test_a_drive_that_holds_another_configuration_until_ours_is_applied(plant, live, screen):
    await plant.remove(live)
    settings = live.axis.settings
    axis = await plant.add(replace(settings, drive={**settings.drive, "motor_current": 1.0}))
    axis.axis.start()
    event = await screen.sees("ConfigMismatch", "active listed", Severity=600)
    assert await axis.read("Status.WarningText") in event["Message"]
    assert await axis.read("DeviceHealth") == CHECK_FUNCTION
    await axis.do("Disable")
    await axis.do("ApplyConfig")
    await screen.sees("ConfigMismatch", "listed")


async def test_an_axis_out_of_service_drops_its_alarms_and_raises_none_until_it_returns(live, screen):
    live.drive.power(False)
    await acknowledge(live.client, await screen.sees("LinkLost", "active listed"))
    await live.do("TakeOutOfService")
    await screen.sees("LinkLost", "acked")
    assert (await screen.listed(), await live.read("DeviceHealth")) == ({}, CHECK_FUNCTION)
    await live.do("ReturnToService")
    await screen.sees("LinkLost", "active listed")


async def test_taking_a_healthy_axis_out_of_service_and_back_is_no_lost_link(live, screen):
    await live.do("TakeOutOfService")
    await live.do("ReturnToService")
    await live.sees("DeviceHealth", NORMAL)
    assert await screen.alarms() == []


async def test_an_alarm_outlives_its_axis_until_acknowledged_and_a_successor_raises_it_again(
    plant, live, screen
):
    live.drive.temperature = 92
    await screen.sees("Temperature", "active listed")
    await plant.remove(live)
    assert await screen.listed() == {"Temperature": "listed"}
    assert await acknowledge(plant.client, await screen.sees("Temperature", "listed")) == "Good"
    assert await screen.listed() == {}
    (await plant.add(live.axis.settings)).axis.start()
    await screen.sees("Temperature", "active listed")


async def test_each_command_ends_with_one_event_and_a_refusal_or_a_stop_with_none(plant, live, screen):
    operator = live.seen_by(await plant.log_in("operator"))
    await operator.ends(done := await operator.call("MoveAbsolute", 1), "Done")
    assert (await operator.try_call("MoveAbsolute", 999))[0] == "BadOutOfRange"
    stopped = await operator.call("MoveVelocity", 5)
    await live.ends(await live.call("Stop"), "Aborted")
    failed = await operator.call("MoveAbsolute", 250)
    live.drive.trip()
    why = await live.ends(failed, "Error")
    events = [e for e in await screen.heard() if e["EventType"] == ua.NodeId("CommandFinishedEventType", 4)]
    assert [
        [e[name] for name in ("CommandId", "CommandName", "Outcome", "User", "Severity")] for e in events
    ] == [
        [done, "MoveAbsolute", "Done", "operator", 100],
        [stopped, "MoveVelocity", "Aborted", "operator", 200],
        [failed, "MoveAbsolute", "Error", "operator", 500],
    ]
    assert events[-1]["Message"] == f"{live.name}: MoveAbsolute to 250 mm: Error: {why}"
