"""Says what can be told of a drive by reading alone. Its configuration cannot: asking for it is a write."""

import asyncio
from collections.abc import Iterator, Mapping
from time import monotonic

from gateway.drives.amci import status_words as status
from gateway.drives.amci.formats import Format
from gateway.drives.amci.identity import model_named
from gateway.drives.amci.ports import VENDOR, Port, make_port
from gateway.drives.amci.tables import Words
from gateway.drives.amci.traits import SD4840E2, SMD34E2, SV160E2, Traits
from gateway.drives.probing import Finding, FoundAxis
from gateway.drives.words import hexadecimal, signed
from gateway.links.address import Address
from gateway.links.enip import Identity
from gateway.links.modbus import ModbusRefusal
from gateway.motion.parameters import Setting

_BEAT_WITHIN = 1.5  # seconds


async def probe(address: Address, timeout: float, options: Mapping[str, Setting]) -> Finding | None:
    port = make_port(address, timeout, {}, read_only=True)
    try:
        identity = await port.connect()
        if identity and identity.vendor != VENDOR:
            return Finding((f"{_describe(identity)} answers. It is no AMCI drive.",))
        words = await port.read()
        configuring = status.CONFIGURATION_MODE.read(words)
        beats = not configuring and await _beats(port, words)
        if not identity and not (beats or (configuring and await port.read_outputs() is not None)):
            return None
    except ModbusRefusal:
        return None
    finally:
        await port.close()
    return _finding(identity, words, beats)


async def _beats(port: Port, first: Words) -> bool:
    deadline = monotonic() + _BEAT_WITHIN
    while True:
        late = monotonic() > deadline
        if status.HEARTBEAT.read(await port.read()) != status.HEARTBEAT.read(first):
            return True
        if late:
            return False
        await asyncio.sleep(0.05)


def _describe(identity: Identity) -> str:
    details = f"vendor {identity.vendor}, device type {identity.device_type}, revision {identity.revision}"
    return f"{identity.name!r} ({details}, serial number {identity.serial:08X})"


def _guess(words: Words) -> tuple[Traits, str]:
    """The likeliest model by the input words alone, and why."""
    if status.CONFIGURATION_MODE.read(words):
        if 200 <= words[4] <= 32_767 and 1 <= words[8] <= SMD34E2.most_override and words[2] + words[3]:
            return (SD4840E2 if words[9] else SMD34E2), "its words look like a stepper's configuration"
        return SV160E2, "only the servo powers up in configuration mode"
    if status.CONFIGURATION_ERROR.read(words):
        return SMD34E2, "it is unconfigured as a stepper is, and may as well be an SD4840E2"
    if status.INPUTS[3].read(words) or not 1 <= words[8] <= SMD34E2.most_override:
        return SV160E2, "word 8 holds no stepper's current, or a fourth input is active"
    if words[8] > SD4840E2.most_override:
        return SMD34E2, "word 8 holds more current than an SD4840E2 gives"
    return SMD34E2, "word 8 looks like a stepper's current, and it may as well be an SD4840E2"


def _formats(traits: Traits, words: Words) -> list[Format]:
    """The formats in which the position is within the range of a move."""
    low, high = traits.positions
    formats = [each for each in Format if low <= each.decode(words[2], words[3]) <= high]
    thousands, rest = signed(words[2]), signed(words[3])
    multi_word = not traits.servo and abs(rest) < 1000 and thousands * rest >= 0
    return [each for each in formats if each is not Format.MULTI_WORD or multi_word]


def _state(traits: Traits, words: Words, beats: bool) -> Iterator[str]:
    if status.CONFIGURATION_MODE.read(words):
        yield "State: in configuration mode, so it shows no status."
        return
    flags = (
        "enabled" if status.ENABLED.read(words) else "disabled",
        "standing" if status.STOPPED.read(words) else "moving",
        "not configured" if status.CONFIGURATION_ERROR.read(words) else "configured",
        "position not valid" if status.POSITION_INVALID.read(words) else "position valid",
        *(["driver fault"] if status.DRIVER_FAULT.read(words) else []),
        *(["input error"] if status.INPUT_ERROR.read(words) else []),
        *([] if beats else ["no heartbeat"]),
    )
    yield f"State: {', '.join(flags)}."
    readings = [f"{each.decode(words[2], words[3])} if {each.value}" for each in _formats(traits, words)]
    if any(words[2:4]) and readings:
        yield f"Position and data format: {', or '.join(readings)}."
    else:
        yield "The data format cannot be told from this position."
    if status.ENABLED.read(words):
        yield "Something has enabled it. If a PLC owns it, add read_only = true."


def _finding(identity: Identity | None, words: Words, beats: bool) -> Finding:
    lines = [f"{_describe(identity)} answers." if identity else "A device answers as an AMCI drive does."]
    remarks = {"velocity": "a slow start, in steps/s", "acceleration": "steps/s²"}
    if not (traits := identity and model_named(identity)):
        traits, reason = _guess(words)
        lines.append(f"The link does not tell the model. It may be an {traits.name}: {reason}.")
        remarks["model"] = "a guess; read it from the drive's label"
    lines += [*_state(traits, words, beats), f"Input words: {hexadecimal(words)}"]
    keys: dict[str, Setting] = {"model": traits.name, "velocity": 16_384, "acceleration": 100_000}
    drive: dict[str, Setting] = {}
    if not traits.servo:
        keys |= {"velocity": 2000, "acceleration": 20_000}
        known = not status.CONFIGURATION_ERROR.read(words) and 1 <= words[8] <= traits.most_override
        drive["motor_current"] = words[8] / 10 if known else 0.5
        source = "as the drive has it now" if known else "a low guess; set the motor's rated current"
        remarks["drive.motor_current"] = f"A, {source}"
    if any(words[2:4]) and beats and len(formats := _formats(traits, words)) == 1:
        drive["data_format"] = formats[0].value
    return Finding(tuple(lines), (FoundAxis("axis1", keys, drive, remarks),))
