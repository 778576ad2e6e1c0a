"""A real ser2net in front of a simulated port, set up as the drive's page advises."""

import asyncio
import socket
import subprocess
import tempfile
from contextlib import asynccontextmanager
from pathlib import Path

from tests.support.peers import free_port, program
from tests.support.waiting import until

CONFIG = """\
connection: &line
  accepter: {accepter},127.0.0.1,{port}
  connector: serialdev(nouucplock),{device},9600n81,local
  options:
    chardelay: false
    kickolduser: true
"""
ACCEPTERS = {"socket": "tcp(nodelay)", "rfc2217": "telnet(rfc2217),tcp(nodelay)"}


def _listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


@asynccontextmanager
async def ser2net(device, scheme):
    """Yields the link that reaches `device` through it."""
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder) / "ser2net.yaml"
        config.write_text(CONFIG.format(accepter=ACCEPTERS[scheme], port=port, device=device))
        command = [program("ser2net"), "-n", "-c", config, "-P", f"{folder}/pid"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
            try:
                await until(lambda: _listening(port), "ser2net to listen")
                yield f"{scheme}://127.0.0.1:{port}"
            finally:
                server.kill()
                await asyncio.to_thread(server.wait)
