import pytest

from gateway.drives.amci import probe
from gateway.errors import LinkLost
from gateway.links.address import parse_link
from gateway.sim.modbus import ModbusServer
from gateway.sim.wire import Wire
from tests.contract.rig import settings_of
from tests.drives.amci.rig import ALL, SD, SERVO, SMD


async def look(simulation):
    writes = simulation.drive.writes
    finding = await probe(parse_link(simulation.link), 3, {})
    (axis,) = finding.axes
    settings_of({axis.name: {**axis.keys, "link": simulation.link, "drive": dict(axis.drive)}})
    assert simulation.drive.writes == writes
    return axis, "\n".join(finding.lines)


@pytest.mark.parametrize("scheme", ["enip", "enip-io"])
@pytest.mark.parametrize("model", ALL)
async def test_ethernet_ip_tells_the_model_and_nothing_is_owned_or_written(plant, model, scheme):
    simulation, _ = await plant.machine(model, scheme)
    axis, text = await look(simulation)
    assert (axis.keys["model"], "model" in axis.remarks, simulation.server.io.timeouts) == (model, False, 0)
    assert "0A3C1001" in text and "disabled" in text


@pytest.mark.parametrize(("model", "guess"), [(SD, SMD), (SERVO, SERVO)])
async def test_on_modbus_the_model_is_a_guess_and_is_called_one(plant, model, guess):
    axis, text = await look((await plant.machine(model))[0])
    assert (axis.keys["model"], "guess" in axis.remarks["model"]) == (guess, True)
    assert "does not tell the model" in text


async def test_a_drive_in_use_shows_its_state_current_and_data_format(plant):
    rig = await plant.ready(SD, drive={"data_format": "little-endian"})
    await rig.do("SetPosition", -100)
    axis, text = await look(rig.simulation)
    assert axis.drive == {"motor_current": 2.0, "data_format": "little-endian"}
    assert "enabled, standing" in text and "-40000 if little-endian" in text


async def test_a_servo_in_configuration_mode_is_recognised(plant):
    simulation, _ = await plant.machine(SERVO)
    simulation.drive.spoil_flash()
    simulation.drive.power(False)
    simulation.drive.power(True)
    axis, text = await look(simulation)
    assert (axis.keys["model"], "configuration mode" in text) == (SERVO, True)


async def test_another_modbus_device_is_not_taken_for_a_drive_and_silence_is_an_error():
    class Meter:
        def read(self, function, address, count):
            return [230] * count

    server = ModbusServer(Meter(), Wire())
    await server.start("127.0.0.1", 0)
    address = parse_link(f"modbus://127.0.0.1:{server.port}")
    try:
        assert await probe(address, 3, {}) is None
    finally:
        await server.close()
    with pytest.raises(LinkLost):
        await probe(address, 3, {})
