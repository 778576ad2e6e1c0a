"""A host that talks to a simulated drive in virtual time. Every word is taken from the manuals."""

from gateway.sim.amci.network import DRIVES
from gateway.sim.shaft import Shaft
from gateway.sim.wire import Wire

STEPPERS = ("SD4840E2", "SMD34E2")
SERVO = "SV160E2"
MODELS = (*STEPPERS, SERVO)

WIRING = {"input1_function": "cw-limit", "input2_function": "ccw-limit", "input3_function": "home"}
SWITCHES = (1, 2, 6)
START, STOP, EMERGENCY = 3, 4, 5  # input functions
ENCODER, STALLS = 0x0400, 0x2000  # configuration word 0

FIRST = "cw ccw held stopped home accelerating decelerating complete programming waiting invalid"
FIRST += " input_error command_error config_error - config_mode"
SECOND = "in1 in2 in3 in4 hot sto lost fault sto_failure bad_jog limit - encoder_error bit13 stalled enabled"


def long(value):
    """A 32-bit integer, low word first."""
    return [value & 0xFFFF, value >> 16 & 0xFFFF]


class Host:
    def __init__(self, model, wiring=WIRING, **readings):
        self.model, self.time = model, 0.0
        self.drive = DRIVES[model](Shaft(), Wire(), wiring, lambda: self.time)
        self.shaft = self.drive.shaft
        for name, value in readings.items():
            setattr(self.drive.readings, name, value)
        self.power_cycle()

    def power_cycle(self):
        self.drive.power(False)
        self.drive.power(True)

    def wait(self, seconds):
        for _ in range(round(seconds * 100)):
            self.time += 0.01
            self.drive.catch_up()

    def until(self, condition, seconds=60):
        """Returns how long it took."""
        start = self.time
        while not condition():
            assert self.time - start < seconds, self.status
            self.wait(0.01)
        return self.time - start

    def sees(self, *names):
        return self.until(lambda: self.status >= set(names))

    @property
    def words(self):
        return list(self.drive.read_inputs())

    @property
    def status(self):
        first, second = self.words[:2]
        names = FIRST.split() + SECOND.split()
        return {name for bit, name in enumerate(names) if (first | second << 16) >> bit & 1} - {"-"}

    def number(self, index=2):
        low, high = self.words[index : index + 2]
        return (high << 16 | low) - (high >> 15 << 32)

    def write(self, *words, wait=0.03):
        self.drive.write_outputs([word & 0xFFFF for word in words] + [0] * (10 - len(words)))
        self.wait(wait)
        return self.words

    def send(self, command, flags=0, value=0, speed=2000, rates=(20, 20), last=(0, 0)):
        """An enabled block, in the little-endian format."""
        self.write(command, 0x8000 | flags, *long(value), *long(speed), *rates, *last)

    def command(self, *arguments, **keys):
        """The same, after a zero."""
        self.write(0, 0x8000)
        self.send(*arguments, **keys)

    def reset(self):
        self.command(0x0400, speed=0, rates=(0, 0))

    def stepper_config(self, functions=SWITCHES, first=0, second=0x0307, start=100):
        first |= 0x8000 | functions[0] | functions[1] << 3 | functions[2] << 6
        gain = 5 if self.model == "SD4840E2" else 0
        return [first, second, *divmod(start, 1000), 2000, 0, 4096 if first & ENCODER else 0, 50, 20, gain]

    def ready(self, functions=SWITCHES, **config):
        """Configured and enabled, at a valid position of 0."""
        if self.model == SERVO:
            self.write(0x8A02, 0, *(0x100 | function for function in functions), 0x100)
        else:
            self.write(*self.stepper_config(functions, **config))
        self.write(0, 0xC000 if self.model == SERVO else 0x8000)
        self.send(0x0200)
        self.write(0, 0x8000)
        return self

    def violated(self, text):
        """There was exactly this violation. It is forgiven."""
        assert [text in violation for violation in self.drive.violations] == [True], self.drive.violations
        self.drive.violations.clear()
