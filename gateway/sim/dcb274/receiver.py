"""A controller's serial side: the one-character UART, the line buffer, and the start-up modes."""

from enum import Enum, auto

from gateway.sim.dcb274.controller import Controller

ESC, RESET, NAME, PARTY = "\x1b", "\x03", "\x0e", "\x10"
_DIGEST = 1.5  # character times that it spends on one character of a command


class _State(Enum):
    UNNAMED = auto()  # on a chain, waiting for a line feed and then for a name
    NAME_NEXT = auto()
    SIGN_ON = auto()  # in single mode, waiting for a space
    SINGLE = auto()
    RENAMING = auto()
    IGNORING = auto()  # until the next line feed
    LISTENING = auto()  # for its name
    SELECTED = auto()


class Receiver:
    """On a chain it passes on whatever is not for it; on a party line it keeps silent."""

    def __init__(self, controller: Controller, character_time: float, *, chained: bool) -> None:
        self.controller = controller
        self.buffer = ""
        self._character_time = character_time
        self._chained = chained
        self._state = _State.IGNORING
        self._resets = 0
        self._taken_at = self._busy_until = 0.0

    @property
    def selected(self) -> bool:
        return self._state is _State.SELECTED and self._resets == self.controller.resets

    def hear(self, char: str, at: float) -> tuple[str, float]:
        """Take a character that is complete at `at`. Returns what to send, and when sending starts."""
        controller = self.controller
        if at < controller.awake_at or (controller.wire.silent and not self.selected):
            return "", at
        if self._resets != controller.resets:
            self._resets, self.buffer = controller.resets, ""
            party = _State.IGNORING if controller.party_select else _State.SIGN_ON
            self._state = _State.UNNAMED if self._chained else party
        if at < self._taken_at - 1e-6:
            controller.violations.append(f"{char!r} overran the UART")
            return "", at
        at = self._taken_at = max(at, self._busy_until)
        if self.selected and char >= " ":
            self.buffer += char
            self._busy_until = at + _DIGEST * self._character_time
            return char, at
        if self.selected and char == "\n":
            text, self.buffer, self._state = self.buffer, "", _State.LISTENING
            reply, seconds = controller.command(text)
            self._busy_until = at + seconds + len(reply) * self._character_time
            return reply, at + seconds
        return self._interrupt(char) if char < " " and char not in "\r\n" else self._other(char), at

    def _interrupt(self, char: str) -> str:
        controller = self.controller
        if char == ESC:
            controller.escape()
            self.buffer = ""
            if self._state in (_State.UNNAMED, _State.NAME_NEXT, _State.SIGN_ON):
                return ""
            if self._state is not _State.SINGLE:
                self._state = _State.IGNORING
            return ESC if self._chained else "#"
        if char == RESET:
            controller.violations.append("^C reset the controller")
            controller.reset()
        elif char == NAME:
            self._state = _State.RENAMING
            return "name?"
        elif char == PARTY:
            controller.reset()
            self._resets, self._state = controller.resets, _State.IGNORING
        elif self._state is _State.LISTENING:
            self._state = _State.IGNORING
        return ""

    def _other(self, char: str) -> str:
        controller, state = self.controller, self._state
        if controller.deaf:
            if char == "@":
                controller.soft_stop()
            self._state = _State.IGNORING
            return ""
        if controller.pages:
            return controller.list_more() if char == "\r" else controller.list_more(1)
        if state in (_State.IGNORING, _State.LISTENING):
            if state is _State.LISTENING and char == controller.name:
                self._state = _State.SELECTED
                return char
            self._state = _State.LISTENING if char == "\n" else _State.IGNORING
            return char if self._chained else ""
        return self._start_up(char)

    def _start_up(self, char: str) -> str:
        controller = self.controller
        match self._state:
            case _State.UNNAMED | _State.NAME_NEXT if char == "\n":
                self._state = _State.NAME_NEXT
                return char
            case _State.NAME_NEXT:
                controller.name, self._state = char, _State.IGNORING
                return chr(ord(char) + 1)
            case _State.SIGN_ON if char == " ":
                self._state = _State.SINGLE
                return "SMC-27X2 V1.10\r\n"
            case _State.RENAMING:
                controller.rename(char)
                self._state = _State.IGNORING if controller.party_select else _State.SINGLE
                return char
            case _State.SINGLE if char == "\r":
                controller.violations.append("a command was entered in single mode")
            case _State.SINGLE if char != "\n":
                return char
        return ""
