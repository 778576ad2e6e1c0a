"""The SD4840E2: a stepper drive with an output, electronic gearing and a fault that latches."""

from dataclasses import replace

from gateway.sim.amci import homing, moves
from gateway.sim.amci import words as w
from gateway.sim.amci.inputs import Function
from gateway.sim.amci.moves import Move
from gateway.sim.amci.profile import Ramp
from gateway.sim.amci.stepper import Stepper
from gateway.sim.amci.stepper_config import StepperConfig, parse_config

# Command word 1.
_CURRENT_KEY = 0x0003
_BY_ENCODER = 0x0004
_GEARING = 0x0040
_CLEAR_FAULT = 0x0400
_OUTPUT = 0x2000


class Sd4840e2(Stepper):
    modbus_connections = 7
    reserved = (0x0000, 0x0008)
    lowest_position = -8_388_607
    highest_current = 40

    @property
    def output(self) -> bool:
        """Whether the output conducts."""
        general = self.config and self.config.general_output
        return self.powered and (self._output if general else not self._fault)

    def _boot(self) -> None:
        super()._boot()
        self.feedback.preset(0)
        self._output = True
        self._fault = False
        self._last_move = 0

    def _parse_config(self, block: w.Block) -> StepperConfig:
        w.within("current loop gain", block[9], 1, self.readings.highest_loop_gain)
        return parse_config(block, (0x1000, 0x0078), self.highest_current)

    def _take_levels(self, block: w.Block) -> None:
        self._output = bool(block[1] & _OUTPUT)
        if block[1] & _CURRENT_KEY == w.OVERRIDE and block[8] <= self.highest_current:
            self.current = block[8]

    def _plan(self, command: int, block: w.Block) -> Move:
        self._last_move = command
        return super()._plan(command, block)

    def _plan_finite(self, absolute: bool, block: w.Block, ramp: Ramp) -> Move:
        if not block[1] & _BY_ENCODER:
            return super()._plan_finite(absolute, block, ramp)
        self._require_encoder()
        count = self._position(block) + (0 if absolute else self.encoder)
        return moves.to_encoder_count(self, lambda: count - self.encoder, ramp)

    def _plan_endless(self, way: int, block: w.Block) -> Move:
        if not block[1] & _GEARING:
            return super()._plan_endless(way, block)
        if block[1] & w.REGISTRATION:
            raise w.Forbidden("gearing and a registration move were commanded at once")
        self._require_encoder()
        return moves.gear(self, lambda: self.feedback.turned)

    def _home_sensor(self) -> homing.Sensor:
        if not self.settings.home_to_marker:
            return homing.switch(self)
        marker = homing.Sensor(
            lambda: False, lambda: self.feedback.passed_marker, lambda: self.feedback.passed_marker
        )
        if not self.inputs.has(Function.HOME):
            return marker
        if self.settings.use_proximity_bit:
            raise w.Forbidden("the proximity bit and a proximity input cannot be used together")
        return replace(marker, near=homing.switch(self).on)

    def _reset(self, block: w.Block) -> None:
        super()._reset(block)
        if block[1] & _CLEAR_FAULT and self.enabled:
            raise w.Forbidden("Clear_Driver_Fault was sent with the driver enabled")
        if block[1] & _CLEAR_FAULT:
            self._fault = False
        if self.readings.reset_runs_block and self._last_move and any(block[4:8]):
            self._launch(self._plan(self._last_move, block))

    def _lose_host(self) -> None:
        super()._lose_host()
        if self.config and self.config.output_when_lost is not None:
            self._output = self.config.output_when_lost

    def _can_move(self) -> bool:
        return self.enabled and not self._fault

    def _supervise(self) -> None:
        self._fault |= self.enabled and self._faulty()
        super()._supervise()

    def _bits(self) -> int:
        bits = super()._bits() & ~w.ENCODER_ERROR | (w.DRIVER_FAULT if self._fault else 0)
        if self.readings.bit_13_is_acknowledge:
            return bits
        return bits | w.OUTPUT_ON if self.output else bits & ~w.OUTPUT_ON
