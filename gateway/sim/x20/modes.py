"""The modes of the Ramp function model: what each makes the generator do in one cycle."""

from collections.abc import Mapping

from gateway.sim.x20.machine import Machine
from gateway.sim.x20.ramp import Ramp

# By the homing configuration: the input, and the level that its edge leads to.
_REFERENCES = {-121: (4, True), -122: (4, False), -125: (3, True), -126: (3, False)}
_HOMING = {-127: 1, -128: -1}
_POSITIONING = (1, -121, -123, -124, -125, -126)


class Modes:
    """The last target outlives a Stop and a change of mode, and is approached again when it can be."""

    def __init__(self, registers: Mapping[int, int], machine: Machine, firmware: int) -> None:
        self._registers = registers
        self._machine = machine
        self._firmware = firmware
        self.ramp = Ramp()
        self.mode = 0
        self.setpoint = 0
        self.target = 0
        self.latch = self.encoder_latch = 0
        self.acknowledged = False
        self.reached = True
        self._queued: int | None = None
        self._overshoot: int | None = None  # the far end of a reversing loop
        self._phase = ""  # how far a one-shot mode has come
        self._cycles = 0
        self._input3 = machine.level(3)

    @property
    def watches_inputs(self) -> bool:
        """Whether an edge must be caught within a cycle."""
        return self.mode == -121 or self.mode in _HOMING

    def select(self, mode: int) -> None:
        if mode != self.mode:
            if self.mode == -121 and mode != 0 and self._phase:
                return  # only mode 0 leads out of a triggered remaining distance
            self.mode, self._phase, self._cycles = mode, "", 0

    def hand_over(self, control: int, rising: int) -> None:
        """The extended control word's setpoint handshake."""
        if not control & 0x10:
            self.acknowledged = self.acknowledged and self._queued is not None
        elif rising & 0x10 and self.mode in (1, -121) and not self._phase and not self.acknowledged:
            self.acknowledged = True
            target = self.setpoint + (self.target if control & 0x40 else 0)
            if control & 0x20:
                self._queued = None
                self.aim(target)
            else:
                self._queued = target

    def aim(self, target: int) -> None:
        loop = 0 if self.mode == -121 else self._registers[58]
        self.target = target
        self._overshoot = target + loop if (target - self.ramp.lead) * loop > 0 else None

    def preset(self) -> None:
        """Modes -122 and -120 act once each time that they are chosen."""
        if self._phase or self.mode not in (-122, -120) or (self.mode == -120 and self._firmware < 16):
            return
        self._phase = "done"
        if self.mode == -122:
            self.ramp.place(self.setpoint)
        else:
            self.ramp.place(self.ramp.counter + self.setpoint - self.latch)
            self.latch = self.setpoint

    def wanted_speed(self, stalled: bool) -> int:
        """The signed speed that the mode asks for now, and with it `reached`."""
        self._cycles += 1
        if self.mode == 2:
            speed = max(-65535, min(65535, self.setpoint))
            self.reached = self.ramp.speed == speed
            return speed
        if self.mode in _HOMING:
            speed = self._home(_HOMING[self.mode], stalled)
            self.reached = self._phase == "done" and self.ramp.standing
            return speed
        if self.mode in _POSITIONING:
            return self._position()
        self.reached = self.ramp.standing
        return 0

    def _position(self) -> int:
        ramp, registers = self.ramp, self._registers
        if self.mode in (-124, -125, -126):
            first = self._machine.level(3) if self.mode == -124 else self.mode == -125
            fixed = registers[60 if first else 64]
            if fixed != self.target or self._cycles == 1:
                self.aim(fixed)
        if ramp.standing and ramp.counter == self._overshoot:
            self._overshoot = None
        if ramp.standing and ramp.counter == self.target and self._overshoot is None:
            if self._queued is None:
                self.reached = self.mode != -121 or bool(self._phase)
                return 0
            self.aim(self._queued)
            self._queued = None
        self.reached = False
        goal = self.target if self._overshoot is None else self._overshoot
        return ramp.speed_towards(goal, registers[52], registers[56])

    def _home(self, direction: int, stalled: bool) -> int:
        config = self._registers[70]
        if self._phase == "done":
            return 0
        if config == -128 or (config == -127 and stalled and self._cycles > self._registers[74]):
            self._found(self.ramp.counter)
            self.ramp.place(self.ramp.counter + (self.ramp.speed if config == -127 else 0))  # no ramp
            return 0
        if config not in _REFERENCES and config != -127:
            return 0
        active = self._on_reference()
        if not self._phase:
            self._phase = "leave" if active else "seek"
        elif self._phase == "leave" and not active:
            self._phase = "seek"
        return direction * self._registers[68] * (-1 if self._phase == "leave" else 1)

    def _on_reference(self) -> bool:
        number, level = _REFERENCES.get(self._registers[70], (0, True))
        return bool(number) and self._machine.level(number) == level

    def _found(self, counter: int) -> None:
        self._phase, self.latch, self.encoder_latch = "done", counter, self._machine.encoder

    def sense(self, counter: int, running: bool) -> None:
        """Look at the inputs, with the shaft at this count."""
        before, level = self._input3, self._machine.level(3)
        self._input3 = level
        if not running:
            return
        if self.mode in _HOMING and self._phase == "seek" and self._on_reference():
            if self.ramp.speed * _HOMING[self.mode] > 0:
                self._found(counter)
        elif self.mode == -123 and level and not before:
            self.aim(self.setpoint)
        elif self.mode == -121 and not self._phase and before != level == (self._registers[70] != -126):
            self._phase = "done"
            self.aim(counter + self._registers[60])
