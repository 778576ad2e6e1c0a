"""Runs a script against node-opcua, an OPC UA stack that we did not write."""

import asyncio
import json
import os
import tempfile
from pathlib import Path

from tests.support.peers import missing, program

NODE_DIR = Path(__file__).parents[1] / "interop" / "node"


def node_environment(home):
    """Lets a script anywhere `require` the peers, and keeps their certificates under `home`."""
    if not (NODE_DIR / "node_modules" / "node-opcua-client").is_dir():
        missing("node-opcua-client")
    folders = {name: str(home) for name in ("HOME", "XDG_CONFIG_HOME")}
    return {**os.environ, **folders, "NODE_PATH": str(NODE_DIR / "node_modules")}


async def run_node(script, *arguments):
    """Return the JSON on the last line that the script prints."""
    with tempfile.TemporaryDirectory() as home:
        process = await asyncio.create_subprocess_exec(
            program("node"),
            str(script),
            *map(str, arguments),
            env=node_environment(home),
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.PIPE,
        )
        try:
            output, errors = await asyncio.wait_for(process.communicate(), 150)
        finally:
            if process.returncode is None:
                process.kill()
                await process.communicate()
    assert process.returncode == 0, (output + errors).decode()
    return json.loads(output.splitlines()[-1])
