"""Opens a TCP connection, or says in plain words why it cannot."""

import asyncio
import os

from gateway.errors import LinkLost


async def dial(protocol: asyncio.Protocol, host: str, port: int, timeout: float) -> None:
    try:
        async with asyncio.timeout(timeout):
            await asyncio.get_running_loop().create_connection(lambda: protocol, host, port)
    except TimeoutError:
        raise LinkLost(f"{host}:{port} did not accept a connection in {timeout * 1000:g} ms") from None
    except (OSError, UnicodeError) as error:
        code = getattr(error, "errno", None) or 0
        raise LinkLost(
            f"cannot connect to {host}:{port}: {os.strerror(code) if code > 0 else error}"
        ) from None
