"""The mishaps that a simulator's link can be told to suffer."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

Kind = Literal["lose-request", "lose", "delay", "split", "corrupt", "close"]


@dataclass(slots=True)
class Mishap:
    """What happens to one exchange. All but "lose-request" let the device act on the request first.

    "corrupt" damages a reply in a way that its link can detect. `on` picks the next exchange of any
    kind, or the next that changes something in the device, after `skip` of them have passed unharmed.
    """

    kind: Kind
    on: Literal["any", "write"] = "any"
    skip: int = 0
    seconds: float = 0.0  # for "delay"


class Wire:
    """The link of one simulated device, or of several that share one."""

    def __init__(self) -> None:
        self.silent = False  # requests vanish, and connections stay open
        self.mishaps: list[Mishap] = []
        self.exchanges = 0

    def next_mishap(self, is_write: bool) -> Mishap | None:
        """Call once for each request that arrives."""
        self.exchanges += 1
        if self.silent:
            return Mishap("lose-request")
        if not self.mishaps or (self.mishaps[0].on == "write" and not is_write):
            return None
        self.mishaps[0].skip -= 1
        return self.mishaps.pop(0) if self.mishaps[0].skip < 0 else None


async def deliver(
    writer: asyncio.StreamWriter, reply: bytes, mishap: Mishap | None, corrupt: Callable[[bytes], bytes]
) -> None:
    """Send a reply on a TCP connection, as the mishap has it."""
    match mishap:
        case Mishap(kind="lose"):
            return
        case Mishap(kind="delay"):
            await asyncio.sleep(mishap.seconds)
        case Mishap(kind="corrupt"):
            reply = corrupt(reply)
        case Mishap(kind="split" | "close"):
            writer.write(reply[: len(reply) // 3])
            reply = reply[len(reply) // 3 :]
            await asyncio.sleep(0.01)
            if mishap.kind == "close":
                writer.close()
    if not writer.is_closing():
        writer.write(reply)
