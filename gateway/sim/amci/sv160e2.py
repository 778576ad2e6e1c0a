"""The SV160E2: a servo motor with its drive and an absolute encoder."""

import math
from collections.abc import Mapping

from gateway.sim.amci import homing, moves
from gateway.sim.amci import servo_config as blocks
from gateway.sim.amci import words as w
from gateway.sim.amci.indexer import Indexer
from gateway.sim.amci.inputs import Function
from gateway.sim.amci.moves import Move
from gateway.sim.amci.profile import Ramp

_PRESET_ON_ENABLE = 0x4000  # in command word 1
_ROLL_OVER = 2**30
_FASTEST = 1_048_575
_STEEPEST = 15_999
_QUARTER_TURN = 4096
_NEWTON_METRES_PER_AMPERE = 0.124
_INERTIA = 48e-6 * 2 * math.pi / 16_384  # N·m for each count/s²


def _rolled(position: float) -> int:
    return (round(position) + _ROLL_OVER) % (2 * _ROLL_OVER) - _ROLL_OVER


class Sv160e2(Indexer):
    """The profile counts in the shaft's own positions, so the difference is the following error."""

    input_count = 4
    modbus_connections = 5
    reserved = (0x7800, 0x2E5D)
    hold_state_after = ("position",)

    @property
    def counter(self) -> int:
        return _rolled(round(self.profile.position) + self.offset)

    @property
    def encoder(self) -> int:
        return _rolled(round(self.shaft.position) + self.offset)

    @property
    def form(self) -> w.Format:
        return "big" if self.blocks[blocks.DATA][self.readings.first_setting_word] else "little"

    @property
    def torque_limit(self) -> int:
        """The one in force, in hundredths of a newton metre."""
        return self._move_torque or self.blocks[blocks.MOTOR][8 if self.profile.rate else 7]

    def safe_torque_off(self, active: bool = True, failed: bool = False) -> None:
        """Open or close the STO circuit. A failure of it lasts until the power is cycled."""
        with self._touched():
            self._sto = active
            self.flags |= w.STO_FAILURE if failed else 0
            self._supervise()

    def spoil_flash(self) -> None:
        """Make it power up in configuration mode, with an error in the motor block."""
        self.flash[blocks.MOTOR] = (0, 0, 0, 0, 16_384, 0, 0, 0, 130, 0)

    def stop_at_once(self) -> None:
        if deceleration := self.blocks[blocks.MOTOR][6]:
            self.profile.brake(1000 * deceleration)
        else:
            super().stop_at_once()

    def read_ramp(self, block: w.Block) -> Ramp:
        ramp = self._straight_ramp(block)
        w.within("reserved word 9", block[9], 0, 0)
        self._take_torque(block)
        return ramp

    def _fit(self, wiring: Mapping[str, object]) -> None:
        self.has_sto = bool(wiring.get("sto"))  # inputs 3 and 4 then belong to it
        self.flash: blocks.Blocks = {}  # the blocks that have been saved over the factory's
        self.load = 0.05  # N·m that it takes to turn the shaft
        self.bus_volts = 48.0
        self._saved_offset = 0
        self._sto = False

    def _boot(self) -> None:
        super()._boot()
        self.offset = self._saved_offset
        self.blocks = blocks.factory_blocks(self.readings) | self.flash
        self.flags |= w.POSITION_INVALID if self.encoder_broken else 0
        self._enable_bit = False
        self._move_torque = 0
        self._stalling = False
        self._answer: w.Block | None = None  # the input words in configuration mode
        self._leave_configuration()

    def _obey(self, before: w.Block, block: w.Block) -> None:
        if block[0] & w.CONFIGURE:
            self._attempt(self._configure, block)
            return
        if self._answer:
            self._leave_configuration()
        rose, self._enable_bit = block[1] & w.ENABLE and not self._enable_bit, bool(block[1] & w.ENABLE)
        if self._answer:
            return
        if rose:
            self._attempt(self._enable, block)
        elif not self._enable_bit and self.move:
            self._attempt(self._disable_in_motion)
        self._supervise()
        self._attempt(self._command, before, block)

    def _command(self, before: w.Block, block: w.Block) -> None:
        if block[0] & (block[0] - 1):
            raise w.Forbidden(f"several command bits are set at once: {block[0]:#06x}")
        super()._command(before, block)

    def _configure(self, block: w.Block) -> None:
        if self.shaft.energised:
            raise w.Forbidden("configuration mode was asked for with the driver enabled")
        self._armed, self._enable_bit = None, False
        request, number = block[0], block[0] & 0xF
        data = w.EMPTY
        if request in (0x8000, 0x8800):
            self._answer = blocks.answer(request, 0)
            return
        if request == 0x8100:
            bits = self._bits()
            status = (bits & 0xFFFF, bits >> 16, round(self.bus_volts * 10), round(self.temperature) & 0xFFFF)
            data = (0, 0, 0x0102, 0, 0, 0, *status)
        elif request == 0x820F:
            self.blocks = blocks.factory_blocks(self.readings)
        elif request == 0x8A0F:
            self._save()
            self.deaf = self.readings.servo_deaf_after_save
        elif request - number == 0x8200 and number in self.blocks:
            data = self.blocks[number]
        elif request - number == 0x8A00 and number in self.blocks:
            self._write_block(number, block)
            return
        else:
            self.violations.append(f"{request:#06x} is no configuration command")
            self._answer = blocks.answer(request, 9)
            return
        self._answer = blocks.answer(request, 1, data)

    def _write_block(self, number: int, block: w.Block) -> None:
        self.blocks[number] = (0, *block[1:])
        word = self._bad_word(number)
        if word is None:
            self._answer = blocks.answer(block[0], 1, block)
            return
        self._answer = blocks.answer(block[0], 8, block, number, word)
        # A host cannot know better than the manual where the settings of the first two blocks lie.
        if number > blocks.IO or self.readings.first_setting_word == 2:
            self.violations.append(f"invalid configuration: word {word} of block {number} is {block[word]}")

    def _bad_word(self, number: int) -> int | None:
        return blocks.bad_word(number, self.blocks[number], self.readings.first_setting_word, self.has_sto)

    def _leave_configuration(self) -> None:
        for number, block in self.blocks.items():
            if (word := self._bad_word(number)) is not None:
                self._answer = blocks.answer(0x0A00 | number, 8, block, number, word)
                return
        self._answer = None
        first = self.readings.first_setting_word
        words = self.blocks[blocks.IO][first : first + (2 if self.has_sto else 4)]
        self.inputs.configure([(word & 7, bool(word & 0x100)) for word in words])

    def _save(self) -> None:
        self.flash, self._saved_offset = dict(self.blocks), self.offset
        self.flash_writes += 1

    def _enable(self, block: w.Block) -> None:
        if self.shaft.energised:
            return
        if self._faulty() or self.encoder_broken or Function.EMERGENCY_STOP in self.inputs.active:
            raise w.Refused("a fault, STO or the emergency stop keeps the driver from being enabled")
        error = round(self.profile.position) - round(self.shaft.position)
        if block[1] & _PRESET_ON_ENABLE:
            self.offset += error if self.readings.enable_presets_encoder else 0
            self.profile.halt(self.shaft.position)
        elif abs(error) > _QUARTER_TURN:
            self.flags |= w.POSITION_INVALID
            raise w.Refused("the shaft is over a quarter turn from the profile position")
        self.flags &= ~w.COMPLETE
        self.shaft.energise(True)
        self._turn_shaft()

    def _disable_in_motion(self) -> None:
        if self.move and not self.move.stopping:
            self.profile.brake()
            self._wind_down(self.move)
        raise w.Refused("the driver was disabled during a move")

    def _take_torque(self, block: w.Block) -> None:
        if block[1] & w.OVERRIDE or block[8]:
            w.within("move torque", block[8], 10, 130)
        self._move_torque = block[8] if block[1] & w.OVERRIDE else 0

    def _position(self, block: w.Block, low: int = -_ROLL_OVER, index: int = 2) -> int:
        return w.within("position", w.join(block, index, self.form), low, _ROLL_OVER - 1)

    def _straight_ramp(self, block: w.Block) -> Ramp:
        return Ramp(
            w.within("speed", w.join(block, 4, self.form), 1, _FASTEST),
            1000 * w.within("acceleration", block[6], 1, _STEEPEST),
            1000 * w.within("deceleration", block[7], 1, _STEEPEST),
        )

    def _plan(self, command: int, block: w.Block) -> Move:
        way = 1 if command & (w.JOG_CW | w.HOME_CW) else -1
        if command & w.JOG and block[1] & w.REGISTRATION:
            ramp, self._move_torque = self._straight_ramp(block), 0
            stopping = self._position(block, 1)
            if stopping < ramp.speed**2 / (2 * ramp.deceleration):
                raise w.Forbidden(f"a stopping distance of {stopping} is too short for the deceleration")
            return moves.registration(self, way, ramp, stopping, self._position(block, 0, 8))
        if command & w.JOG and block[1] & w.FOLLOW:
            if unwind := w.join(block, 8, self.form):
                w.within("unwind value", unwind, 1024, _ROLL_OVER)
            return moves.follow(self, self._setpoint, unwind, lambda: self.counter)
        ramp = self.read_ramp(block)
        if command & w.JOG:
            return moves.jog(self, way, ramp, outcome=0)
        if command & (w.HOME_CW | w.HOME_CCW):
            return homing.find_home(self, way, ramp, ramp.speed / 10, homing.switch(self))
        distance = self._position(block) - (self.counter if command == w.ABSOLUTE else 0)
        return moves.to_position(self, round(self.profile.position) + distance, ramp)

    def _setpoint(self, block: w.Block) -> moves.Setpoint:
        velocity = w.within("speed", w.join(block, 4, self.form), -_FASTEST, _FASTEST)
        acceleration = abs(w.within("acceleration", w.signed(block[6]), -_STEEPEST, _STEEPEST))
        ramp = Ramp(
            _FASTEST, 1000 * max(acceleration, 1), 1000 * w.within("deceleration", block[7], 1, _STEEPEST)
        )
        if self.move and block[1] & w.OVERRIDE:
            w.within("word 9", block[9], 0, 0)
            self._take_torque(block)
        else:
            self._move_torque = 0
        return moves.Setpoint(self._position(block), velocity, math.inf, ramp)

    def _fire(self, armed: w.Block) -> None:
        self._launch(self._plan(armed[0], self.block))

    def _preset(self, block: w.Block) -> None:
        value = self._position(block)
        self.profile.halt(self.shaft.position)
        self._set_counter(value)
        if block[1] & w.SAVE:
            self._save()

    def _reset(self, block: w.Block) -> None:
        super()._reset(block)
        self.flags &= ~w.INVALID_JOG

    def _emergency_stop(self) -> None:
        self._bar(0)
        super()._emergency_stop()

    def _bar(self, way: int) -> None:
        self._barred.update((-1, 0, 1))

    def _lose_host(self) -> None:
        self._abort()
        if self.readings.servo_disables_on_lost_io:
            self._cut_current()

    def _faulty(self) -> bool:
        return super()._faulty() or self._sto or bool(self.flags & w.STO_FAILURE)

    def _can_move(self) -> bool:
        return self.shaft.energised and self._enable_bit

    def _working(self) -> bool:
        return self.move is not None or self._stalling or (self.shaft.energised and not self._enable_bit)

    def _supervise(self) -> None:
        if not self.shaft.energised:
            return
        most = self.blocks[blocks.POSITION_LOOP][6]
        astray = 0 < most < abs(self.profile.position - self.shaft.position)
        if self._faulty() or not (self._enable_bit or self.move):
            self._cut_current()
        elif self._stalling:
            self._stalling = self.move is not None
            if astray and not self._stalling:
                self.flags |= w.POSITION_INVALID
                self._cut_current()
        elif astray:
            self.flags |= w.STALLED
            self._stalling = True
            self.profile.shift(self.shaft.position - self.profile.position)
            self._abort()
        elif not self.move:
            self._turn_shaft()

    def _cut_current(self) -> None:
        self._stalling = False
        super()._cut_current()

    def _turn_shaft(self, abruptly: bool = False) -> None:
        if self.shaft.energised:
            self.shaft.follow(self.profile.position, self.profile.velocity, 0.0 if abruptly else None)

    def _bits(self) -> int:
        bits = super()._bits()
        if self.shaft.energised:
            bits |= w.ENABLED
        if self._faulty():
            bits |= w.DRIVER_FAULT
        if self._sto:
            bits |= w.STO_ACTIVE
        elif self.has_sto:
            bits |= 0x000C << 16
        if self.move and self.move.kind == "follower":
            bits &= ~w.STOPPED
        if self.move and (self.readings.torque_bit_in_every_move or self.shaft.blocked):
            bits |= w.TORQUE_LIMIT
        return bits

    def _status(self) -> w.Block:
        if self._answer:
            return self._answer
        bits, form, profile = self._bits(), self.form, self.profile
        needed = math.inf if self.shaft.blocked else self.load + _INERTIA * abs(profile.rate)
        amperes = profile.way * min(needed, self.torque_limit / 100) / _NEWTON_METRES_PER_AMPERE
        return (
            bits & 0xFFFF,
            bits >> 16,
            *w.split(self.counter, form),
            *w.split(self.encoder, form),
            *w.split(self.captured, form),
            round(amperes * 100) & 0xFFFF,
            0 if self.shaft.blocked else round(profile.velocity / 1000) & 0xFFFF,
        )
