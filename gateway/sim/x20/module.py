"""One X20SM1436 in the Ramp function model: its registers, its state machine and its errors."""

from collections.abc import Callable

from gateway.sim.base import SimulatedAxis, SimulatedDrive
from gateway.sim.modbus import ModbusException
from gateway.sim.wire import Wire
from gateway.sim.x20.machine import Machine
from gateway.sim.x20.modes import Modes

_BYTE, _WORD, _LONG = (0, 255), (0, 65535), (-(2**31), 2**31 - 1)
_WRITABLE = {
    **dict.fromkeys((48, 49, 50), (0, 120)),
    **dict.fromkeys((51, 74, 75, 308), _BYTE),
    **dict.fromkeys((52, 54, 56, 68, 72, 78), _WORD),
    **dict.fromkeys((60, 64, 344, 348), _LONG),
    58: (-32768, 32767),
    70: (-128, 127),
    306: (0, 5),
}
_MODES = (0, 1, 2, *range(-128, -119))

# Each state is named by the bits that it sets in the status word.
DISABLED, READY, SWITCHED_ON, OPERATING, QUICK_STOP, FAULT = 0x40, 0x21, 0x33, 0x37, 0x17, 0x08

# The error codes, most urgent first.
VOLTAGE, TOO_HOT = 0x3000, 0x4200
NEGATIVE_LIMIT, POSITIVE_LIMIT, OVERCURRENT, CURRENT_ERROR, STALL = 0xFF20, 0xFF21, 0x2300, 0xFF00, 0xFF01
_ERRORS = (VOLTAGE, TOO_HOT)
_CODES = (*_ERRORS, NEGATIVE_LIMIT, POSITIVE_LIMIT, OVERCURRENT, CURRENT_ERROR, STALL)


def _next_state(state: int, control: int) -> int:
    """One step of the state machine, which skips none."""
    if not control & 0b010:
        return DISABLED
    if not control & 0b100:
        return QUICK_STOP if state in (OPERATING, QUICK_STOP) else DISABLED
    command = control & 0x0F if control & 1 else 0x06
    if state == QUICK_STOP:
        return OPERATING if command == 0x0F else state
    if command == 0x06:
        return READY
    if command == 0x07:
        return DISABLED if state == DISABLED else SWITCHED_ON
    return OPERATING if state == SWITCHED_ON else state


class Stepper(SimulatedDrive):
    """It samples its outputs once a generator cycle, and its inputs tell of the cycle before.

    `causes` holds the error codes whose cause is present. `acts_under_stop` plays the reading of the
    manual in which a new setpoint and a preset are taken while the Stop bit is set.
    """

    id_code = 0x2682

    def __init__(self, axis: SimulatedAxis, wire: Wire, power: Callable[[bool], None]) -> None:
        self.machine = Machine(axis)
        super().__init__(self.machine.shaft, wire)
        self._power = power
        self.function_model = 254
        self.firmware = 16
        self.acts_under_stop = False
        self.measuring_time = 1.0
        self.motor = 412  # what a measurement gives
        self.causes: set[int] = set()
        self.outputs = (0, 0, 0)  # the setpoint, the control word and the mode, as the bus has them
        self.restart()

    def restart(self) -> None:
        """Power-cycle the slice alone."""
        self.shaft.energise(False)
        self.registers = {**dict.fromkeys(_WRITABLE, 0), 70: -125}
        self.modes = Modes(self.registers, self.machine, self.firmware)
        self.state = DISABLED
        self.errors: set[int] = set()
        self._control = 0
        self._elapsed = 0.0
        self._measuring = 0.0
        self._identification = 0
        self._switched_on_before = False
        self._on_limit = {NEGATIVE_LIMIT: False, POSITIVE_LIMIT: False}
        self._encoder_zero = self.machine.encoder
        self.inputs = self._coming = self._report()  # the position, the status word and the input byte

    @property
    def counter(self) -> int:
        return self.modes.ramp.counter

    @property
    def cycle(self) -> float:
        return (0.025, 0.010, 0.005)[self.registers[306] >> 1 if self.firmware >= 16 else 0]

    def power(self, on: bool) -> None:
        """Switch the whole station."""
        self._power(on)

    def trip(self, present: bool = True) -> None:
        (self.causes.add if present else self.causes.discard)(TOO_HOT)

    def read(self, register: int) -> int:
        encoder = (self.machine.encoder - self._encoder_zero, self.modes.encoder_latch - self._encoder_zero)
        counters = [(self.counter, self.modes.latch), encoder]
        cyclic, acyclic = reversed(counters) if self._control & 0x4000 else counters
        readable = {
            **{current: self.registers[current] for current in (48, 49, 50)},
            80: self.outputs[1],
            82: self.outputs[2] & 0xFF,
            84: 65535 if self._measuring else self._identification,
            86: cyclic[1],
            90: acyclic[0],
            94: acyclic[1],
            98: next((code for code in _CODES if code in self.errors), 0),
        }
        if register not in readable:
            self.violations.append(f"read register {register}, which cannot be read")
            raise ModbusException(4)
        return readable[register]

    def write(self, register: int, value: int) -> None:
        low, high = _WRITABLE.get(register, (1, 0))
        if low <= value <= high:
            self.registers[register] = value
        else:
            self.violations.append(f"wrote {value} to register {register}")

    def advance(self, seconds: float) -> None:
        self._elapsed += seconds
        while self._elapsed >= (cycle := self.cycle) - 1e-9:
            self._elapsed -= cycle
            self._run_cycle(cycle)

    def _run_cycle(self, cycle: float) -> None:
        setpoint, control, mode = self.outputs
        before, self._control = self._control, control
        rising = control & ~before
        if self.modes.ramp.standing:
            self.machine.shaft.rest()
        self._watch_errors(control, rising)
        self._measure(cycle, rising)
        if self.state != FAULT:
            self._change_state(_next_state(self.state, control))
        self._feed_motor()
        self._judge(control, mode)
        self.modes.select(mode)
        self.modes.setpoint = setpoint
        if self.state in (OPERATING, QUICK_STOP):
            self._generate(control, rising, cycle)
        self.inputs, self._coming = self._coming, self._report()

    def _judge(self, control: int, mode: int) -> None:
        if control & 0x0600 or mode not in _MODES:
            self._violate(f"control word 0x{control:04X} with mode {mode} is reserved")
        if self.state == OPERATING and mode != self.modes.mode:
            if not self.modes.ramp.standing:
                self._violate(f"changed from mode {self.modes.mode} to {mode} in motion")
            elif not control & 0x100:
                self._violate(f"changed from mode {self.modes.mode} to {mode} without Stop")
        if self.shaft.moving and not 0 < self.registers[49] <= self.registers[50]:
            self._violate("moved with no nominal current, or with a maximum current below it")

    def _violate(self, text: str) -> None:
        if text not in self.violations:
            self.violations.append(text)

    def _watch_errors(self, control: int, rising: int) -> None:
        if rising & 0x80 and not self.causes.intersection(_ERRORS):
            self.errors.clear()
            self.state = DISABLED if self.state == FAULT else self.state
        if rising & 0x1000:
            self.errors.intersection_update(_ERRORS)
        self.errors |= self.causes if control & 0x2000 else self.causes - {CURRENT_ERROR}
        if control & 0x8000 and self._stalled:
            self.errors.add(STALL)
        if self.errors.intersection(_ERRORS):
            self.state = FAULT

    @property
    def _stalled(self) -> bool:
        fast_enough = abs(self.modes.ramp.speed) > self.registers[78]
        return bool(self.registers[51] & 0x70) and fast_enough and self.shaft.blocked

    def _measure(self, cycle: float, rising: int) -> None:
        self._measuring = max(0.0, self._measuring - cycle)
        if rising & 0x800:
            self._start_measurement(powered=bool(self.state & 0x10))

    def _start_measurement(self, powered: bool) -> None:
        if not powered or not self.registers[49] or self.shaft.moving:
            self._identification = 65528
        elif self.counter % 1024:
            self._identification = 65533
        else:
            self._identification, self._measuring = self.motor, self.measuring_time

    def _change_state(self, state: int) -> None:
        if (self.state, state) == (READY, SWITCHED_ON):
            if not self._switched_on_before:
                self._switched_on_before = True
                self._start_measurement(powered=True)
            if self._measuring:
                return
        standing = self.modes.ramp.standing
        if (self.state, state) == (OPERATING, SWITCHED_ON) and not standing:
            return  # it brakes first
        self.state = DISABLED if state == self.state == QUICK_STOP and standing else state

    def _feed_motor(self) -> None:
        powered = bool(self.state & 0x10)
        self.shaft.energise(powered and bool(self.registers[48] or self.registers[49]))
        if not powered and not self.modes.ramp.standing:
            self.modes.ramp.place(self.counter)
            self.machine.shaft.rest()

    def _generate(self, control: int, rising: int, cycle: float) -> None:
        modes, ramp, registers = self.modes, self.modes.ramp, self.registers
        extended = registers[306] & 1
        stop = bool(extended and control & 0x100) or control & 0x0F != 0x0F
        if self.acts_under_stop or not stop:
            modes.preset()
            if extended:
                modes.hand_over(control, rising)
            elif modes.mode in (1, -121) and modes.setpoint != modes.target:
                modes.aim(modes.setpoint)
        elif not control & 0x10:
            modes.acknowledged = False
        wanted = 0 if stop else modes.wanted_speed(self._stalled)
        if self._limit_reached(wanted) or stop:
            wanted, modes.reached = 0, ramp.standing
        if ramp.standing:
            if not wanted:
                if not _LONG[0] <= ramp.counter <= _LONG[1]:
                    ramp.place((ramp.counter - _LONG[0]) % 2**32 + _LONG[0])
                modes.sense(ramp.counter, not stop)
                return
            ramp.place(ramp.counter, min(registers[75], 80 if self.firmware >= 16 else 16))
        self._turn(ramp.step(wanted, registers[54], registers[56]), cycle, not stop)

    def _turn(self, distance: int, cycle: float, running: bool) -> None:
        shaft, start = self.machine.shaft, self.counter - distance
        velocity = (distance or self.modes.ramp.speed) / cycle or shaft.velocity
        parts = round(cycle * 1000) if self.modes.watches_inputs else 1
        done = 0
        for part in range(1, parts + 1):
            step = distance * part // parts - done
            done += step
            if shaft.energised:
                shaft.turn(step, velocity)
            self.modes.sense(start + done, running)

    def _limit_reached(self, wanted: int) -> bool:
        """Whether a limit switch's warning holds the axis. Once acknowledged it lets the mode go on."""
        config = self.registers[308]
        for code, number, way, bits in ((NEGATIVE_LIMIT, 3, -1, config), (POSITIVE_LIMIT, 4, 1, config >> 2)):
            active = bool(bits & 1) and self.machine.level(number) == bool(bits & 2)
            towards = way * (self.modes.ramp.speed or wanted) > 0
            if active and (towards if config & 0x80 else not self._on_limit[code]):
                self.errors.add(code)
            self._on_limit[code] = active
        return NEGATIVE_LIMIT in self.errors or POSITIVE_LIMIT in self.errors

    def _report(self) -> tuple[int, int, int]:
        status = self.state | 0x200 | self.modes.reached << 10 | self.modes.acknowledged << 12
        if self.errors.difference(_ERRORS):
            status |= 0x80
        if self.registers[51] & 0x80 and not self.shaft.blocked:
            status |= (5 if self.shaft.moving else 7) << 13
        position = self.machine.encoder - self._encoder_zero if self._control & 0x4000 else self.counter
        return position, status, sum(self.machine.level(number) << number - 1 for number in (1, 2, 3, 4))
