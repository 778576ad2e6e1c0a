"""One DCB-274: what it does with a whole command, and with a stored program."""

import re
from collections import deque
from threading import RLock
from time import monotonic

from gateway.sim.base import SimulatedDrive
from gateway.sim.dcb274.indexer import Indexer
from gateway.sim.dcb274.memory import FACTORY, NAME_AT, Memory
from gateway.sim.shaft import Shaft
from gateway.sim.wire import Wire

_COMMAND = re.compile(r"(\S) *([+-]?\d+)?(?:[ ,]+([+-]?\d+))? *", re.ASCII)
_MOVES = "+-RMF"
_ACTIONS = _MOVES + "GH"
_QUERY = re.compile(r"[Z^X\[\]Q].*|l *128|A *129| *")
_SECONDS = {"I": 0.003, "V": 0.003, "S": 0.06, "[": 0.0011, "\\": 0.0011, "+": 0.005, "-": 0.005, "R": 0.005}
_BOOT = 0.03  # seconds for which it is deaf after the supply returns
_PAGE = 20
_SPEED, _BYTE, _POSITION = (40, 36_000), (0, 255), (-8_388_607, 8_388_607)
_RANGES = {
    **dict.fromkeys("IVF", _SPEED),
    **dict.fromkeys("BKblw", _BYTE),
    **dict.fromkeys("ORT", _POSITION),
    **dict.fromkeys("+-", (0, 16_777_215)),
    **dict.fromkeys("[\\PQ", (0, 2047)),
    "D": (1, 255),
    "H": (0, 5),
    "Y": (0, 100),
    "M": (-36_000, 36_000),
    "Z": (0, 0),
    "G": (0, 2048),
}


def is_write(text: str) -> bool:
    return not _QUERY.fullmatch(text)


class Controller(SimulatedDrive):
    """The public flags choose between readings of the manual. `commands` is the record of its writes."""

    def __init__(self, name: str, shaft: Shaft, lock: RLock, *, closed_home: bool = False) -> None:
        super().__init__(shaft, Wire())
        self.selective_abort = True  # `|` halts a move, and not only a program
        self.go_answers_at_once = False  # else the line feed of `G` comes when the program ends
        self.line_end = "\n"  # after a command with no result
        self.number_format = "{:8d}\r\n"
        self.party_select = True  # the adapter's switch; without it a reset leads to single mode
        self.inputs = 0  # ports 1 to 3, as bits
        self.jog_inputs = 0
        self.commands: deque[str] = deque(maxlen=5000)
        self.escapes = 0
        self.name = name
        self.memory = Memory(name, self._wear)
        self.registers = dict(FACTORY)
        self.outputs = 0
        self.resets = 0
        self.awake_at = 0.0
        self.unasked = ""  # what it has to say by itself
        self.pages: deque[str] = deque()  # the rest of a listing
        self._lock = lock
        self._indexer = Indexer(shaft, self.registers, closed_home=closed_home)
        self._clock = monotonic()
        self._pending: tuple[str, int, int] | None = None
        self._storing_at: int | None = None
        self._running_at: int | None = None
        self._wait_until: float | None = None
        self._repeats: int | None = None
        self._phase_origin = 0
        self.reset()

    @property
    def counter(self) -> int:
        return self._indexer.counter

    @property
    def deaf(self) -> bool:
        """The pending period, in which it hears only the interrupts."""
        return self._pending is not None or self._running_at is not None

    @property
    def active(self) -> bool:
        return self.shaft.moving or self.deaf

    def power(self, on: bool) -> None:
        with self._lock:
            self.reset()
            self.awake_at = monotonic() + _BOOT if on else float("inf")
            self.shaft.energise(on and any(self.registers["Y"]))

    def reset(self) -> None:
        self._drop_everything()
        self.resets += 1
        self.registers.update(self.memory.load())
        self.name = chr(self.memory.cells[NAME_AT])
        self._indexer.counter = self.outputs = 0
        self._phase_origin = round(self.shaft.position)
        self.shaft.energise(any(self.registers["Y"]))

    def escape(self) -> None:
        self.writes += 1
        self.escapes += 1
        self._drop_everything()

    def soft_stop(self) -> None:
        """A bare `@` in the pending period, or the soft stop input."""
        with self._lock:
            self.advance(monotonic())
            self._pending = None
            self._end_program()
            self._indexer.soft_stop()

    def rename(self, name: str) -> None:
        self.name = name
        self.memory.write(NAME_AT, ord(name))

    def advance(self, now: float) -> None:
        self._indexer.advance(now - self._clock)
        self._clock = now
        if self._pending and not self._indexer.completing:
            pending, self._pending = self._pending, None
            self.unasked += self._execute(*pending) or self.line_end
        if self._running_at is not None:
            self._step_program(self._running_at)

    def list_more(self, lines: int = _PAGE) -> str:
        return "".join(self.pages.popleft() for _ in range(min(lines, len(self.pages))))

    def command(self, text: str) -> tuple[str, float]:
        """Carry out one line. Returns the reply, and the seconds that it took."""
        self.advance(monotonic())
        if not text.strip():
            return self.line_end, 0.0
        if is_write(text):
            self.writes += 1
            self.commands.append(text)
        if len(text) > 12 or not (found := _COMMAND.fullmatch(text)):
            self.violations.append(f"{text!r} is no command")
            return self.line_end, 0.0
        letter, first, second = found[1], int(found[2] or 0), int(found[3] or 0)
        low, high = _RANGES.get(letter, (first, first))
        if not low <= first <= high:
            self.violations.append(f"{text!r} is out of range")
            return self.line_end, 0.0
        if self._storing_at is not None:
            return self._store(self._storing_at, letter, first, second), 0.005
        if letter in _ACTIONS and self._indexer.completing:
            self.violations.append(f"{text!r} came before the last action was complete: the line is deaf")
            self._pending = (letter, first, second)
            return "", 0.0
        reply = self._execute(letter, first, second)
        if letter == "G" and not self.go_answers_at_once:
            return "", 0.0
        return reply or self.line_end, _SECONDS.get(letter, 0.0)

    def _wear(self) -> None:
        self.flash_writes += 1

    def _drop_everything(self) -> None:
        self._indexer.advance(monotonic() - self._clock)
        self._indexer.hard_stop()
        self._pending = self._storing_at = self._running_at = self._wait_until = None
        self.pages.clear()

    def _store(self, address: int, letter: str, *values: int) -> str:
        try:
            if letter == "P":
                self._storing_at = None
                self.memory.end_program(address)
                return "#" + self.line_end
            self._storing_at = self.memory.store(address, letter, values)
        except LookupError:
            self.violations.append(f"{letter} cannot be stored at {address}")
        return f"{self._storing_at or 0:4}{self.line_end}"

    def _execute(self, letter: str, first: int, second: int) -> str:
        if (value := self._read(letter, first)) is not None:
            return self.number_format.format(value)
        if letter in _MOVES:
            self._move(letter, first, second)
        elif letter in self.registers:
            self._set(letter, first, second)
        elif letter == "Q":
            self.pages.extend(self.memory.listing(first))
            return self.list_more()
        else:
            self._act(letter, first, second)
        return ""

    def _read(self, letter: str, first: int) -> int | None:
        shaft = self.shaft
        match letter, first:
            case "Z", _:
                return self.counter
            case "^", _:
                return self._indexer.status
            case "X", _:
                return 26
            case "[", _:
                return self.memory.cells[first]
            case "]", 0:
                switches = 32 * self._indexer.home_low + 64 * shaft.on_positive_limit
                return self.inputs + self.outputs + switches + 128 * shaft.on_negative_limit
            case "]", _:
                return self.jog_inputs
            case "A", 129:
                return self.inputs
            case "l", 128:
                return self.registers["l"][0]
        return None

    def _move(self, letter: str, first: int, second: int) -> None:
        if not self.registers["Y"][1]:
            self.violations.append(f"{letter}{first} came with no run current")
        elif letter == "M":
            self._indexer.constant(first)
        elif letter == "F":
            self._indexer.find_home(first, 1 if second else -1)
        else:
            self._indexer.index({"+": first, "-": -first, "R": first - self.counter}[letter])

    def _set(self, letter: str, first: int, second: int) -> None:
        if letter in "Dl" and self.shaft.moving:
            self.violations.append(f"{letter} changed in motion")
        self.registers[letter] = (first, second)[: len(self.registers[letter])]
        if letter == "Y":
            self.shaft.energise(bool(first or second))
        elif letter == "H":  # the armature jumps to the first phase, uncounted
            count = self.counter
            self.shaft.push((self._phase_origin - round(self.shaft.position) + 8) % 16 - 8)
            self._indexer.counter = count

    def _act(self, letter: str, first: int, second: int) -> None:
        match letter:
            case "@":
                self._indexer.soft_stop()
            case "|":
                if self.selective_abort or self._running_at is not None:
                    self._end_program()
                    self._indexer.hard_stop()
            case "O":
                self._indexer.counter = first
            case "A":
                self.outputs = first & 24
            case "G":
                self._running_at = 256 + 16 * self.inputs if first == 2048 else first
            case "P":
                self._storing_at = first
            case "S":
                self.memory.save(self.registers, self.name)
            case "\\":
                self.memory.write(first, second % 256)
            case "E" | "i" | "k":
                pass  # stored and listed; trips are not played
            case _:
                self.violations.append(f"{letter} is not expected from a host")

    def _step_program(self, address: int) -> None:
        if (stored := self.memory.fetch(address)) is None:
            self._end_program()
            return
        letter, (first, second, *_) = stored.letter, (*stored.values, 0, 0)
        if letter in _MOVES + "HW" and self._indexer.completing:
            return
        following = stored.following
        if letter == "W":
            self._wait_until = self._wait_until or self._clock + first / 100
            if self._clock < self._wait_until:
                return
            self._wait_until = None
        elif letter == "J":
            self._repeats = (second if self._repeats is None else self._repeats) - 1
            following, self._repeats = (first, self._repeats) if self._repeats >= 0 else (following, None)
        elif letter == "L" and ((self.inputs + self.outputs) >> second // 2 & 1) == second % 2:
            following = address if first == 2048 else first
        self._running_at = following
        if letter not in "WJL":
            self.unasked += self._execute(letter, first, second)

    def _end_program(self) -> None:
        if self._running_at is not None and not self.go_answers_at_once:
            self.unasked += self.line_end
        self._running_at = self._wait_until = self._repeats = None
