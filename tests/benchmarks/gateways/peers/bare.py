"""An asyncua server with no nodes of its own: the yardstick for start-up."""

import asyncio
import json
import sys
from pathlib import Path

from asyncua import Server, ua


async def main(job):
    server = Server()
    await server.init()
    server.set_endpoint(job["endpoint"])
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    async with server:
        await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(main(json.loads(Path(sys.argv[1]).read_text())))
