"""Work on a line that no gateway is using: finding its controllers, and naming a new one."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from string import ascii_lowercase, ascii_uppercase

from gateway.drives.dcb274.controller import Controller
from gateway.drives.dcb274.line import Garbled, Line, Unanswered
from gateway.drives.dcb274.parameters import DEFAULTS, MODEL, baud_problem, name_problem
from gateway.drives.probing import Finding, FoundAxis
from gateway.errors import CommandFailed, LinkLost, UsageError
from gateway.links.address import Address
from gateway.links.serial import SLICE, Port
from gateway.motion.parameters import Setting

_NAME, _PARTY = "\x0e", "\x10"  # Ctrl-N and Ctrl-P
_GUESS = "a guess; 100 is 4 A, so set it from the motor's rating"


@asynccontextmanager
async def open_line(address: Address, baud: int, wiring: str) -> AsyncIterator[Line]:
    if problem := baud_problem(baud, wiring):
        raise UsageError(f"baud {problem}")
    line = Line(address, baud, wiring)
    try:
        yield line
    finally:
        await line.close()


async def scan(line: Line, wiring: str, timeout: float) -> list[Controller]:
    """The controllers that answer. Each name is called briefly, and again only if a late echo was heard."""
    line.absent_gap = 0.0
    found, missed = [], []
    for name in ascii_uppercase + ("" if wiring == "daisy" else ascii_lowercase):
        controller = Controller(line, name, timeout)
        controller.station.absent = wiring != "daisy"
        if await _answers(controller):
            found.append(controller)
        elif wiring == "daisy":
            break
        else:
            missed.append(controller)
    found += [late for late in missed if not late.station.absent and await _answers(late)]
    return sorted(found, key=lambda controller: controller.station.name)


async def _answers(controller: Controller) -> bool:
    try:
        await controller.ask("X")
    except Unanswered:
        return False
    return True


async def probe(address: Address, timeout: float, options: Mapping[str, Setting]) -> Finding | None:
    baud, wiring = int(options.get("baud", DEFAULTS["baud"])), str(options.get("line", DEFAULTS["line"]))
    keys = {key: value for key, value in (("baud", baud), ("line", wiring)) if value != DEFAULTS[key]}
    lines, axes = [], []
    async with open_line(address, baud, wiring) as line:
        try:
            for controller in await scan(line, wiring, timeout):
                lines.append(await _describe(controller))
                axes.append(_table(controller.station.name, keys))
        except Garbled as error:
            raise LinkLost(f"{error}; check the baud rate, and that the adapter is in party mode") from None
    if not axes:
        raise LinkLost(f"no name answers on {address} as a {wiring} line at {baud} baud")
    return Finding(tuple(lines), tuple(axes))


async def _describe(controller: Controller) -> str:
    model, moving, count = [await controller.confirm(query) for query in ("X", "^", "Z")]
    state = "moving" if moving else "standing"
    return f"{controller.station.name}: AMS controller, model {model}, {state} at {count} steps"


def _table(name: str, keys: Mapping[str, Setting]) -> FoundAxis:
    return FoundAxis(
        f"axis_{name}" if name.isupper() else f"axis_lower_{name}",
        {"model": MODEL, "address": name, **keys, "velocity": 800},
        {"hold_current_percent": 5, "run_current_percent": 25},
        {"drive.hold_current_percent": _GUESS, "drive.run_current_percent": _GUESS},
    )


async def give_name(address: Address, baud: int, name: str, timeout: float) -> None:
    """Store a name in the one controller on the line, and check that it answers to it."""
    if problem := name_problem(name, "party"):
        raise UsageError(f"the name {problem}")
    async with open_line(address, baud, "party") as line:
        try:
            present = [controller.station.name for controller in await scan(line, "party", timeout)]
        except Garbled:
            present = []  # in single mode it echoes anything and answers to no name
    if len(present) > 1:
        raise CommandFailed(f"{', '.join(present)} all answer, and would all take the name; connect only one")
    await asyncio.to_thread(_rename, Port(address, baud), name, timeout, restart=not present)
    async with open_line(address, baud, "party") as line:
        if not await _answers(Controller(line, name, timeout)):
            raise CommandFailed(f"the controller does not answer to {name}; switch it off and on, and probe")


def _rename(port: Port, name: str, timeout: float, *, restart: bool) -> None:
    def say(text: str) -> str:
        port.write(text)
        return "".join(port.read() for _ in range(round(max(timeout, 0.3) / SLICE)))

    port.open()
    try:
        if "name?" not in say(_NAME).lower():
            port.write("\n")
            raise CommandFailed(f"no controller on {port.address} asked for a name; check the baud rate")
        say(name)
        if restart:
            say(_PARTY)
    finally:
        port.close()
