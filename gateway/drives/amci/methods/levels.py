"""Methods that set a value in the drive and move nothing."""

import math
from functools import partial

from gateway.drives.amci import command_words as command
from gateway.drives.amci import status_words as status
from gateway.drives.amci.driver import AmciDriver
from gateway.drives.amci.exchange import Motion
from gateway.drives.amci.methods.needs import Call, encoder_counts, need_configured, need_encoder
from gateway.errors import Reason, Refused
from gateway.motion.actions import Action, Amendment
from gateway.motion.callers import Role
from gateway.motion.methods import POSITION, Argument, Method, Plan
from gateway.motion.parameters import number
from gateway.motion.tags import Type


def _set_encoder_position(call: Call) -> Plan:
    call.need_healthy()
    call.need_idle()
    return Action(partial(call.driver.preset_encoder, encoder_counts(call, "Position")))


def _set_position_from_encoder(call: Call) -> Plan:
    driver = call.driver
    call.need_ready()
    scale = need_encoder(call)
    position = round(driver.exchange.pair(4) * scale)
    call.need_in_range(position, call.limits.position)

    async def run() -> None:
        bits = (command.PRESET, command.PRESET_TO_ENCODER)
        await driver.handshakes.preset(*bits, value=position, slack=2 * scale + 1)  # an encoder dithers
        await driver.position_is_set()

    return Action(run, target=position)


def _set_output(call: Call) -> Plan:
    exchange = call.driver.exchange
    if call.driver.setup.parameters["output_function"] == "fault":
        raise Refused(
            Reason.INVALID_STATE, 'the output shows faults; set output_function = "general-purpose"'
        )

    def apply() -> None:
        exchange.output, exchange.levels_changed = call.flag("On"), True

    async def run() -> None:
        apply()
        await call.driver.handshakes.idle()

    if call.running and call.running.state:
        return Amendment(apply)
    call.need_idle()
    need_configured(call)
    return Action(run)


def _override_word(call: Call, name: str, unit: str) -> int:
    traits, value = call.driver.traits, call.number(name)
    word = round(value * traits.override_scale)
    exact = math.isclose(word, value * traits.override_scale, abs_tol=1e-4)
    if value and not (exact and traits.least_override <= word <= traits.most_override):
        low, high, step = (
            number(n / traits.override_scale) for n in (traits.least_override, traits.most_override, 1)
        )
        raise Refused(Reason.OUT_OF_RANGE, f"the drive takes 0, or {low} to {high} {unit} in steps of {step}")
    return word


def _change_in_motion(driver: AmciDriver, word: int) -> Amendment:
    def apply() -> None:
        driver.set_override(word)
        driver.exchange.levels_changed = True

    return Amendment(apply)


def _set_current(call: Call) -> Plan:
    driver, word = call.driver, _override_word(call, "Current", "A")
    exchange, current = driver.exchange, word or round(10 * float(driver.setup.parameters["motor_current"]))
    word_8_is_taken = any(
        bit.read(exchange.block) for bit in (command.REGISTRATION, command.FOLLOW, command.FOLLOW_ON_ENCODER)
    )
    if driver.traits.keeps_override and call.running and call.running.state and not word_8_is_taken:
        return _change_in_motion(driver, current)
    call.need_healthy()
    call.need_idle()

    async def run() -> None:
        await driver.handshakes.begin()
        await exchange.start()  # without the bit, in case the drive acts on its edge
        await exchange.settled()
        driver.set_override(current)
        await exchange.release()
        await driver.record.try_save()
        await driver.handshakes.expect(
            lambda: status.MOTOR_CURRENT.read(exchange.words) == current, "take the current"
        )
        driver.set_override(word)
        await exchange.release()
        await driver.record.try_save()

    return Action(run)


def _set_torque_limit(call: Call) -> Plan:
    driver, word = call.driver, _override_word(call, "Torque", "Nm")
    if call.running and call.running.state and Motion.ON_LEVEL in driver.exchange.motion:
        return _change_in_motion(driver, word)
    call.need_idle()

    async def run() -> None:
        driver.set_override(word)
        await driver.record.try_save()

    return Action(run)


SET_ENCODER_POSITION = Method(
    "SetEncoderPosition", "Declare where the encoder stands.", _set_encoder_position, (POSITION,)
)
SET_POSITION_FROM_ENCODER = Method(
    "SetPositionFromEncoder",
    "Take the position from the encoder, which makes it valid.",
    _set_position_from_encoder,
)
SET_OUTPUT = Method(
    "SetOutput",
    "Switch the general-purpose output, also during a move.",
    _set_output,
    (Argument("On", "Whether the output conducts.", Type.BOOLEAN),),
)
SET_CURRENT = Method(
    "SetCurrent",
    "Use another motor current, until it is called with 0 or ApplyConfig is.",
    _set_current,
    (Argument("Current", "The RMS current; 0 for the configured one.", unit="A"),),
    Role.ENGINEER,
)
SET_TORQUE_LIMIT = Method(
    "SetTorqueLimit",
    "Limit the torque of later moves and of a running jog or Follow, until 0 or ApplyConfig.",
    _set_torque_limit,
    (Argument("Torque", "Replaces both configured limits; 0 to use those again.", unit="Nm"),),
    Role.ENGINEER,
)
