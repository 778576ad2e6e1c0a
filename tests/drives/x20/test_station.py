import asyncio

import pytest

from gateway.drives.x20 import probe
from gateway.errors import Reason
from gateway.links.address import parse_link
from gateway.motion.tags import Bad
from gateway.motion.vetting import check_axis
from gateway.sim.modbus import ModbusException, ModbusServer
from gateway.sim.wire import Wire
from gateway.sim.x20.station import Foreign
from tests.drives.x20.rig import MODEL, settings
from tests.support.waiting import until


async def several(plant, *slots, **keys):
    axes = [settings(f"gate{slot}", slot, **keys) for slot in slots]
    station = await plant.station(*axes)
    return station, [await plant.attach(station, axis) for axis in axes]


async def test_axes_share_one_connection_and_one_cyclic_read(plant):
    station, rigs = await several(plant, 1, 3, 4)
    await asyncio.gather(*(rig.ready() for rig in rigs))
    await asyncio.gather(*(rig.do("MoveAbsolute", 1000 * n) for n, rig in enumerate(rigs, 1)))
    assert [rig.shaft.position for rig in rigs] == [1000, 2000, 3000]
    reads, polls = station.cyclic_reads, sum(rig.axis.diagnostics.polls for rig in rigs)
    await rigs[0].polls(30)
    assert station.cyclic_reads - reads < 0.6 * (sum(rig.axis.diagnostics.polls for rig in rigs) - polls)
    assert station.server.connections == 1


async def test_slices_too_far_apart_for_one_request_are_both_read(plant):
    _, rigs = await several(plant, 1, 140)
    await asyncio.gather(*(rig.ready() for rig in rigs))
    await rigs[1].do("MoveAbsolute", 70)
    assert [(rig["Status.Position"], rig.shaft.position) for rig in rigs] == [(0, 0), (70, 70)]


async def test_a_slice_that_restarts_does_not_disturb_its_neighbour(plant):
    _, (first, second) = await several(plant, 1, 2)
    await asyncio.gather(first.ready(), second.ready())
    command = second.call("MoveAbsolute", 30_000)
    first.drive.restart()
    await first.sees("Diagnostics.Reconnects", 1)
    await second.ends(command, "Done")
    assert (second.shaft.position, second["Diagnostics.Timeouts"]) == (30_000, 0)


async def test_a_busy_acyclic_channel_does_not_hold_up_a_stop(plant):
    rig = await plant.ready(timeout_ms=30_000)
    rig.call("MoveVelocity", 51200)
    await until(lambda: rig.shaft.moving)
    rig.station.jammed = True
    command = rig.call("MoveVelocity", 40_000, 256_000)
    await rig.polls(3)
    await rig.stops(command)
    assert (rig.shaft.moving, rig.drive.registers[54]) == (False, 320)
    rig.station.jammed = False


async def test_a_move_waits_for_registers_that_are_slow_to_arrive(plant):
    rig = await plant.ready()
    rig.station.acyclic_time = 0.3
    await rig.do("MoveRelative", 600, 4000)
    assert rig.shaft.peak_speed == 4000


async def test_a_channel_that_stays_busy_is_named(plant):
    station = await plant.station(settings())
    station.jammed = True
    rig = await plant.attach(station, settings(timeout_ms=2000))
    await until(lambda: "cannot write register 306 of slot 1" in rig["Diagnostics.LastError"])
    assert "busy" in rig["Diagnostics.LastError"]


def put(slot, module):
    return lambda station: station.modules.__setitem__(slot, module)


@pytest.mark.parametrize(
    ("slot", "change", "message"),
    [
        (2, put(2, None), "slot 2 of {} is empty; there is an X20SM1436 in slot 1"),
        (9, put(2, None), "slot 9 of {} is empty"),
        (2, put(2, Foreign(0x1B9B)), "slot 2 of {} holds a module with ID code 0x1B9B, not an X20SM1436"),
        (1, lambda s: setattr(s.modules[1], "function_model", 0), "holds an X20SM1436 in function model 0"),
        (1, put(0, Foreign(0x1F8C, 6, 1)), "starts at input byte 6 and output byte 1"),
        (None, put(1, None), "{} has no X20SM1436 (slot 0: a module with ID code 0x1F8C; slot 1: empty;"),
        (None, lambda s: s.modules.append(s.modules[1]), "in slots 1, 3; choose one with `slot`"),
    ],
)
async def test_a_wrong_slot_is_named_with_what_was_found_and_nothing_is_written(plant, slot, change, message):
    station = await plant.station(settings())
    change(station)
    station.arrange()
    rig = await plant.attach(station, settings(slot=slot))
    error = await until(lambda: rig["Diagnostics.LastError"])
    assert message.format(station.link.removeprefix("modbus://")) in error
    assert (rig["Status.Connected"], rig.drive.writes) == (False, 0)


async def test_the_only_slice_is_found_without_a_slot(plant):
    station = await plant.station(settings(slot=4))
    station.drives["gate"].function_model = 3
    rig = await plant.attach(station, settings(slot=None))
    await rig.sees("Drive.Status.Slot", 4)


@pytest.mark.parametrize(
    ("drive", "shown"),
    [
        ({}, (3000, "any access")),
        ({"watchdog_ms": 0}, (0, "off")),
        ({"watchdog_ms": 900}, (900, "any access")),
    ],
)
async def test_the_watchdog_in_force_is_shown(plant, drive, shown):
    rig = await plant.axis(drive=drive)
    await rig.online()
    assert (rig["Drive.Status.WatchdogMs"], rig["Drive.Status.WatchdogMode"]) == shown
    assert (rig.station.watchdog_mode, rig.station.watchdog_ms) == (
        0xC1 if shown[0] else 0xC0,
        shown[0] or 3000,
    )


async def test_a_watchdog_that_only_writes_feed_is_fed_while_the_axis_stands(plant):
    station = await plant.station(settings())
    station.watchdog_ms, station.watchdog_mode = 800, 0xC2
    rig = await (await plant.attach(station, settings())).ready()
    await rig.polls(60)
    assert (rig.shaft.drops, rig["Drive.Status.WatchdogMode"]) == (0, "writes")


async def test_the_watchdog_ends_a_runaway_when_the_gateway_dies(plant):
    rig = await plant.ready(drive={"watchdog_ms": 600})
    rig.call("MoveVelocity", 4000)
    await until(lambda: rig.shaft.moving)
    await plant.kill(rig)
    await until(lambda: not rig.shaft.moving)
    assert not rig.shaft.energised


async def test_an_axis_that_the_watchdog_would_drop_is_not_taken_out_of_service(plant):
    rig = await plant.ready(drive={"watchdog_ms": 20_000})
    assert "Disable first" in rig.refusal(Reason.INVALID_STATE, "TakeOutOfService")
    assert rig.shaft.energised
    await rig.do("Disable")
    await rig.do("TakeOutOfService")


async def test_one_axis_cannot_change_the_watchdog_under_another(plant):
    station, (first, _) = await several(plant, 1, 2)
    await first.online()
    first.stage("watchdog_ms", 700)
    assert "gate2 shares the watchdog" in await first.ends(first.call("ApplyConfig"), "Error")
    assert station.watchdog_ms == 3000


async def test_a_read_only_axis_sends_no_write_of_any_kind(plant):
    station = await plant.station(settings())
    station.write = lambda *request: station.drives["gate"].violations.append(f"wrote {request}")
    rig = await plant.attach(station, settings(read_only=True, drive={"watchdog_ms": 0}))
    await rig.online()
    rig.drive.trip()
    await rig.sees("Status.FaultText", "the drive reports a fault")
    assert rig["Drive.Status.ErrorCode"] is Bad.NOT_READ
    rig.refusal(Reason.NOT_EXECUTABLE, "Reset")


async def test_probe_lists_the_modules_and_offers_an_axis_for_each_usable_slice(plant):
    station = await plant.station(settings(), settings("gate2", 3))
    station.modules[2], station.drives["gate2"].function_model = None, 0
    station.arrange()
    finding = await probe(parse_link(station.link), 5, {})
    assert finding.lines[1:] == (
        "watchdog: 3000 ms, fed by any access",
        "slot 0: a module with ID code 0x1F8C",
        "slot 1: X20SM1436 in function model 254",
        "slot 2: empty",
        "slot 3 holds an X20SM1436 in function model 0; set the bus controller to run it in 254 or 3 (Ramp)",
        "slot 4: a module with ID code 0x1B9A",
    )
    (axis,) = finding.axes
    offered = settings(
        velocity=axis.keys["velocity"], acceleration=axis.keys["acceleration"], drive=axis.drive
    )
    assert (axis.keys["slot"], check_axis(offered, MODEL), station.drives["gate"].writes) == (1, [], 0)


@pytest.mark.parametrize("refuses", [True, False])
async def test_probe_does_not_claim_another_modbus_device(refuses):
    class Other:
        def read(self, function, address, count):
            if refuses:
                raise ModbusException(2)
            return [0] * count

    server = ModbusServer(Other(), Wire())
    await server.start("127.0.0.1", 0)
    try:
        assert await probe(parse_link(f"modbus://127.0.0.1:{server.port}"), 5, {}) is None
    finally:
        await server.close()
