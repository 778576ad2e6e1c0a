"""Lists the modules of a station. It only reads, so it does not use the acyclic channel either."""

from collections.abc import Mapping

from gateway.drives.probing import Finding, FoundAxis
from gateway.drives.x20.controller import PRODUCT_CODE, NoController, obstacle, read_modules, read_watchdog
from gateway.drives.x20.registers import MODEL_NAME
from gateway.links.address import Address
from gateway.links.modbus import ModbusLink
from gateway.motion.parameters import Setting

_CURRENTS = {"holding_current_percent": 10, "nominal_current_percent": 20, "maximum_current_percent": 20}
_REMARKS = {
    "velocity": "a step is 1/256 of a full step",
    **{f"drive.{key}": "a low guess, in percent of 3 A: set it from the motor's rating" for key in _CURRENTS},
}


async def probe(address: Address, timeout: float, options: Mapping[str, Setting]) -> Finding | None:
    link = ModbusLink(address.host, address.port, timeout)
    try:
        await link.connect()
        modules = await read_modules(link)
        (product,) = await link.read_holding(PRODUCT_CODE, 1)
        watchdog = await read_watchdog(link)
    except NoController:
        return None
    finally:
        link.close()
    if not modules:  # a station has at least its supply module
        return None
    state = f"{watchdog.in_force_ms} ms, fed by {watchdog.fed_by}" if watchdog.in_force_ms else "off"
    lines = [
        f"B&R X20 bus controller, product code 0x{product:04X}",
        f"watchdog: {state}{' (expired)' * watchdog.expired}",
    ]
    axes = []
    for module in modules:
        why = obstacle(module, modules)
        lines.append(
            f"slot {module.slot} {why}" if why and module.is_stepper else f"slot {module.slot}: {module}"
        )
        if not why:
            keys: dict[str, Setting] = {"model": MODEL_NAME, "slot": module.slot}
            keys |= {"velocity": 51200, "acceleration": 512000}
            axes.append(FoundAxis(f"slot{module.slot}", keys, _CURRENTS, _REMARKS))
    return Finding(tuple(lines), tuple(axes))
