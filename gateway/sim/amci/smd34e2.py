"""The SMD34E2: a stepper motor with its drive, which shorts its windings and clears its own faults."""

import math
from collections.abc import Mapping

from gateway.sim.amci import words as w
from gateway.sim.amci.moves import Move
from gateway.sim.amci.stepper import Stepper
from gateway.sim.amci.stepper_config import StepperConfig, parse_config

_TO_ENCODER = 0x2000  # in command word 1
_CLEAR_FAULT = 0x0400  # reserved, though the table for Reset Errors asks for it
_SHORT = 0.3  # seconds for which the windings are shorted


class Smd34e2(Stepper):
    modbus_connections = 5  # one passage says six
    reserved = (0x0000, 0x004D)
    lowest_position = -8_388_608
    highest_current = 54

    def _fit(self, wiring: Mapping[str, object]) -> None:
        super()._fit(wiring)
        self.absolute_encoder = False
        self._saved_encoder_offset = 0

    def _boot(self) -> None:
        self._shorted_until = -math.inf
        super()._boot()
        if self.absolute_encoder:
            self.feedback.offset = self._saved_encoder_offset
        else:
            self.feedback.preset(0)

    def _parse_config(self, block: w.Block) -> StepperConfig:
        config = parse_config(block, (0x1200, 0x7078), self.highest_current)
        w.within("reserved word 9", block[9], 0, 0)
        resolutions = (2048,) if self.absolute_encoder else (1024, 2048, 4096)
        if block[6] not in resolutions and (block[6] or config.use_encoder):
            raise w.Forbidden(f"the encoder cannot have {block[6]} counts a turn")
        return config

    def _set_enabled(self, enabled: bool) -> None:
        if enabled and not self.enabled and self.now + self.readings.cycle < self._shorted_until - 1e-6:
            self.violations.append("the driver was enabled within 300 ms of being disabled")
        super()._set_enabled(enabled)

    def _cut_current(self) -> None:
        if self.shaft.energised:
            self._shorted_until = self.now + _SHORT
        super()._cut_current()

    def _take_levels(self, block: w.Block) -> None:
        if block[1] & w.OVERRIDE and block[8] <= self.highest_current:
            self.current = block[8]

    def _command(self, before: w.Block, block: w.Block) -> None:
        if block[1] & _CLEAR_FAULT and not block[0] & w.RESET:
            raise w.Forbidden("reserved bit 10 of command word 1 is set")
        super()._command(before, block)

    def _plan(self, command: int, block: w.Block) -> Move:
        if block[1] & w.OVERRIDE:
            w.within("motor current", block[8], 0, self.highest_current)
        else:
            self.current = self.settings.motor_current
        return super()._plan(command, block)

    def _preset(self, block: w.Block) -> None:
        if not block[1] & _TO_ENCODER:
            super()._preset(block)
            return
        self._require_encoder()
        self._set_counter(int(self.encoder * self.settings.steps_per_turn / self.settings.encoder_per_turn))

    def _preset_encoder(self, block: w.Block) -> None:
        super()._preset_encoder(block)
        if block[1] & w.SAVE:
            self._saved_encoder_offset = self.feedback.offset
            self.flash_writes += 1

    def _abort(self) -> None:
        super()._abort()
        if self.move:
            self._wind_down(self.move, seconds=_SHORT)

    def _can_move(self) -> bool:
        return self.enabled and not self._faulty() and self.now >= self._shorted_until

    def _working(self) -> bool:
        return super()._working() or self.now < self._shorted_until

    def _bits(self) -> int:
        return super()._bits() | (w.DRIVER_FAULT if self.enabled and self._faulty() else 0)
