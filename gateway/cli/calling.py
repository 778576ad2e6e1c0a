"""Makes one call, and follows its command to the end."""

import json
import sys
from collections.abc import Sequence
from contextlib import suppress
from shutil import get_terminal_size

from gateway.cli.arguments import typed
from gateway.cli.readings import Reading, amount, take_readings
from gateway.cli.remote import LOST, Login, Remote, pick, reach
from gateway.cli.signals import Interrupts
from gateway.config.mistakes import visible
from gateway.errors import Reason, UserError

_INTERVAL = 0.05
_BAR = 16
_STOPS = ("Stop", "Abort")  # what the first and the second interrupt send
_BAD_USAGE = {r.value for r in (Reason.INVALID_ARGUMENT, Reason.ARGUMENTS_MISSING, Reason.TOO_MANY_ARGUMENTS)}


async def carry_out(
    login: Login, axis: str, method: str, words: Sequence[str], wait: bool, as_json: bool
) -> int:
    """Prints the result, and returns the exit status."""
    async with reach(login) as remote:
        (axis,) = await remote.axes([axis])
        method = pick(method, await remote.methods(axis), f"{axis} has no method")
        values = typed(method, await remote.arguments(axis, method), words)
        call = _Call(remote, axis, method, values)
        try:
            await call.run(wait)
        except LOST:
            where = f"lost the gateway at {login.endpoint}"
            raise UserError(f"{axis}: {where}; the outcome is unknown, and the axis may be moving") from None
    if as_json:
        print(json.dumps(call.result))
    else:
        print(visible(call.text), file=sys.stderr if call.exit_status else sys.stdout)
    return call.exit_status


class _Call:
    def __init__(self, remote: Remote, axis: str, method: str, values: Sequence[object]) -> None:
        self._remote = remote
        self._axis = axis
        self._method = method
        self._values = values
        self._is_stop = method in _STOPS or (method in ("MoveVelocity", "Jog") and [*values[:1]] == [0])
        self._interrupts = Interrupts()
        self._stops_sent = 0
        self.result: dict[str, object] = {"axis": axis, "method": method}
        self.text = ""
        self.exit_status = 0

    async def run(self, wait: bool) -> None:
        start = (await self._read())["position"] if wait else None
        # From here on the axis may be moving, so an interrupt must reach it as a Stop.
        with self._interrupts.caught():
            status, command_id = await self._remote.call(self._axis, self._method, self._values)
            self.result |= {"status": status, "command_id": None, "outcome": None, "message": ""}
            if status != "Good":
                self.text = self.result["message"] = await self._refusal(self._method, status)
                self.exit_status = 2 if status in _BAD_USAGE else 1
                return
            self.result["command_id"] = command_id
            self.text = f"{self._axis}: {self._method} accepted"
            self.text += "" if self._is_stop else f" as command {command_id}"
            if wait or self._interrupts.count:
                try:
                    self._conclude(command_id, await self._follow(command_id, start))
                finally:
                    _show("")

    async def _read(self) -> Reading:
        if reading := (await take_readings(self._remote, [self._axis])).get(self._axis):
            return reading
        raise UserError(f"{self._axis} was removed from the gateway, and the outcome is unknown")

    async def _refusal(self, method: str, status: str) -> str:
        reason = (await self._read())["refusal"] or ""
        ours = reason.startswith(f"{self._axis}: {method} ")
        return f"{reason if ours else f'{self._axis}: {method} refused'} ({status})"

    async def _follow(self, command_id: int, start: float | None) -> Reading:
        while True:
            await self._pass_on_interrupts()
            reading = await self._read()
            if self._has_ended(command_id, reading) and self._stops_sent == self._stops_wanted:
                return reading
            _show(_progress(self._axis, reading, start))
            await self._interrupts.pause(_INTERVAL)

    def _has_ended(self, command_id: int, reading: Reading) -> bool:
        if reading["outcome"] == "Busy":
            return bool(reading["command_id"] != command_id)
        return not self._is_stop or not (reading["state"] == "Stopping" or reading["moving"])

    @property
    def _stops_wanted(self) -> int:
        return min(self._interrupts.count, len(_STOPS))

    async def _pass_on_interrupts(self) -> None:
        while self._stops_sent < self._stops_wanted:
            method = _STOPS[self._stops_sent]
            self._stops_sent += 1
            status, _ = await self._remote.call(self._axis, method)
            if status != "Good":
                raise UserError(await self._refusal(method, status))
        if self._interrupts.count > len(_STOPS):
            raise UserError(f"{self._axis}: sent Stop and Abort, and stopped waiting; it may still be moving")

    def _conclude(self, command_id: int, reading: Reading) -> None:
        ours = reading["command_id"] == command_id
        if self._is_stop:
            outcome, message = ("Done", "") if reading["connected"] else ("Error", reading["last_error"])
        elif ours:
            outcome, message = reading["outcome"], reading["message"]
        else:
            outcome, message = None, f"{reading['command']} followed before the outcome was seen"
        self.result |= {"outcome": outcome, "message": message}
        self.result |= {key: reading[key] for key in ("state", "position", "unit")}
        at = "" if reading["position"] is None else f" at {amount(reading['position'], reading['unit'])}"
        self.text = (
            f"{self._axis}: {self._method} {outcome or 'ended'}{at}{f': {message}' if message else ''}"
        )
        # A script must not go on after Ctrl-C, even if the command finished first.
        self.exit_status = 0 if outcome == "Done" and not self._interrupts.count else 1


def _progress(axis: str, reading: Reading, start: float | None) -> str:
    position, target = reading["position"], reading["target"]
    line = f"{axis}: {reading['state']} {amount(position, reading['unit'])}"
    if reading["state"] != "DiscreteMotion" or start is None or None in (position, target) or target == start:
        return line
    share = min(max((position - start) / (target - start), 0), 1)
    return f"{line} [{'#' * round(share * _BAR):.<{_BAR}}] to {amount(target, reading['unit'])}"


def _show(line: str) -> None:
    """Rewrites one line of a terminal. One that has been closed must not keep us from stopping the axis."""
    with suppress(OSError):
        if sys.stderr.isatty():
            width = get_terminal_size().columns - 1
            print(f"\r{visible(line)[:width]:{width}}", end="\r", file=sys.stderr, flush=True)
