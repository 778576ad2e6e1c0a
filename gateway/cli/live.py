"""Keeps the table of axes current, through reloads and restarts of the gateway."""

import asyncio
import json
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing, nullcontext
from typing import TypeAlias

from rich.console import Console, RenderableType
from rich.live import Live
from rich.text import Text

from gateway.cli.overview import overview
from gateway.cli.readings import Reading, take_readings
from gateway.cli.remote import Login, reach
from gateway.errors import UserError

#: Every axis's reading, or why there is none.
_Sight: TypeAlias = dict[str, Reading] | str

_RETRY = 1.0
_PATIENCE = 2.0  # seconds for a reading, after which the last one is no longer shown
_RESTLESS = ("polls", "round_trip_ms")  # these alone are no news


async def show_live(login: Login, wanted: Sequence[str], interval: float, as_json: bool) -> None:
    console = Console()
    in_place = console.is_terminal and not console.is_dumb_terminal and not as_json
    live = Live(console=console, auto_refresh=False) if in_place else None
    last: _Sight = ""

    def picture(sight: _Sight) -> RenderableType:
        if isinstance(sight, str):
            return Text(f"No readings: {sight}", "bold red")
        return overview(login.endpoint, sight, console.width)

    with live or nullcontext():
        async with aclosing(_sights(login, wanted, interval)) as sights:
            async for sight in sights:
                if live:
                    live.update(picture(sight), refresh=True)
                elif _news(sight) != last and as_json:
                    body = {"axes": {}, "error": sight} if isinstance(sight, str) else {"axes": sight}
                    print(json.dumps({"endpoint": login.endpoint, **body}), flush=True)
                elif _news(sight) != last:
                    console.print(picture(sight), "")
                last = _news(sight)


def _news(sight: _Sight) -> _Sight:
    if isinstance(sight, str):
        return sight
    return {name: {**reading, **dict.fromkeys(_RESTLESS)} for name, reading in sight.items()}


async def _sights(login: Login, wanted: Sequence[str], interval: float) -> AsyncGenerator[_Sight, None]:
    """Raises `UserError` if the first connection fails. After that it keeps trying."""
    names: list[str] | None = None
    while True:
        try:
            async with reach(login) as remote:
                names = await remote.axes(wanted) if names is None else names
                while True:
                    try:
                        async with asyncio.timeout(_PATIENCE):
                            sight = await take_readings(remote, names if wanted else await remote.axes())
                    except TimeoutError:
                        yield f"the gateway at {login.endpoint} does not answer"
                        raise
                    yield sight
                    await asyncio.sleep(interval)
        except UserError as error:
            if names is None:
                raise
            yield str(error)
        await asyncio.sleep(_RETRY)
