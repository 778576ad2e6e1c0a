"""What the X20BC0087 says about itself: its module table and its watchdog. Nothing here writes."""

from collections.abc import Sequence
from typing import NamedTuple

from gateway.drives.x20.layout import WORDS
from gateway.drives.x20.registers import MODEL_NAME
from gateway.errors import LinkLost
from gateway.links.modbus import ModbusLink, ModbusRefusal, Priority

INPUTS, OUTPUTS = 0x0000, 0x0800
WATCHDOG_THRESHOLD, WATCHDOG_STATE, WATCHDOG_MODE, WATCHDOG_REARM = 0x1040, 0x1042, 0x1043, 0x1044
WATCHDOG_OFF, ON_ANY_ACCESS, ON_WRITES = 0xC0, 0xC1, 0xC2
PRODUCT_CODE = 0x1083

_EXPIRED = 0xC2
_MODULE_COUNT, _MODULE_TABLE, _ROW = 0x1100, 0xA000, 16
_MOST_MODULES = 253
_STEPPER_ID = 0x2682
_RAMP_MODELS = (3, 254)
_NO_DATA = 0xFFFF


class Module(NamedTuple):
    """One row of the module table. The indexes count bytes of the packed process image."""

    slot: int
    present: bool
    id_code: int = 0
    input_index: int = _NO_DATA
    output_index: int = _NO_DATA
    function_model: int = 0

    @property
    def is_stepper(self) -> bool:
        return self.present and self.id_code == _STEPPER_ID

    def __str__(self) -> str:
        if self.is_stepper:
            return f"{MODEL_NAME} in function model {self.function_model}"
        return f"a module with ID code 0x{self.id_code:04X}" if self.present else "empty"


class Watchdog(NamedTuple):
    threshold_ms: int
    mode: int
    expired: bool

    @property
    def in_force_ms(self) -> int:
        return 0 if self.mode == WATCHDOG_OFF else self.threshold_ms

    @property
    def fed_by(self) -> str:
        if not self.in_force_ms:
            return "off"
        return {ON_ANY_ACCESS: "any access", ON_WRITES: "writes"}.get(self.mode, f"mode 0x{self.mode:X}")


async def read_watchdog(link: ModbusLink) -> Watchdog:
    (threshold,) = await link.read_holding(WATCHDOG_THRESHOLD, 1, Priority.BACKGROUND)
    state, mode = await link.read_holding(WATCHDOG_STATE, 2, Priority.BACKGROUND)
    return Watchdog(threshold, mode, state == _EXPIRED)


class NoController(LinkLost):
    """What answers is not an X20 bus controller."""


async def read_modules(link: ModbusLink) -> list[Module]:
    modules = []
    try:
        (product,) = await link.read_holding(PRODUCT_CODE, 1)
        (count,) = await link.read_holding(_MODULE_COUNT, 1)
        if not product or count > _MOST_MODULES:
            raise NoController(f"{link.peer} is not an X20 bus controller: it has no module table")
        for slot in range(count):
            row = await link.read_holding(_MODULE_TABLE + _ROW * slot, 10)
            modules.append(Module(slot, bool(row[0]), row[1], row[4], row[5], row[9]))
    except ModbusRefusal as refusal:
        if refusal.code > 3:  # it knows the address, and is busy or failing
            raise
        raise NoController(f"{link.peer} is not an X20 bus controller: {refusal}") from None
    return modules


def obstacle(module: Module, modules: Sequence[Module]) -> str:
    """Why this slot cannot be an axis; empty if it can."""
    if not module.is_stepper:
        return f"is {module}" if not module.present else f"holds {module}, not an {MODEL_NAME} (0x2682)"
    if module.function_model not in _RAMP_MODELS:
        return f"holds an {module}; set the bus controller to run it in 254 or 3 (Ramp)"
    if (module.input_index | module.output_index) & 1:
        indexes = f"input byte {module.input_index} and output byte {module.output_index}"
        return f"has no whole words of its own in the process image: it starts at {indexes}"
    for other in modules:
        if (
            other is not module
            and other.present
            and 0 <= other.output_index - module.output_index < 2 * WORDS
        ):
            return f"shares its four output words with slot {other.slot}, whose outputs are not ours to write"
    return ""


def find_slice(modules: Sequence[Module], slot: int | None, peer: str) -> Module:
    """The module of an axis. Raises `LinkLost`, saying what is there instead."""
    steppers = [module.slot for module in modules if module.is_stepper]
    slots = f"slot{'s' * (len(steppers) > 1)} {', '.join(map(str, steppers))}"
    if slot is None:
        if len(steppers) > 1:
            raise LinkLost(f"{peer} has an {MODEL_NAME} in {slots}; choose one with `slot`")
        if not steppers:
            found = "; ".join(f"slot {module.slot}: {module}" for module in modules) or "no modules"
            raise LinkLost(f"{peer} has no {MODEL_NAME} ({found})")
        slot = steppers[0]
    module = modules[slot] if slot < len(modules) else Module(slot, present=False)
    if why := obstacle(module, modules):
        hint = f"; there is an {MODEL_NAME} in {slots}" if steppers and not module.is_stepper else ""
        raise LinkLost(f"slot {slot} of {peer} {why}{hint}")
    return module
