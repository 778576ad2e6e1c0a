"""The script that a user would write: asyncua and pymodbus, with `write_value` on every tag."""

import asyncio
import json
import sys
import time
from pathlib import Path

from asyncua import Server, ua
from pymodbus.client import AsyncModbusTcpClient

COMMANDS = {"Enable": 0, "MoveVelocity": 0x0080, "Stop": 0}


def decode(words, kind, word, bit, steps_per_unit):
    if kind == "Boolean":
        return bool(words[word] >> bit & 1)
    if kind == "UInt16":
        return words[word]
    steps = AsyncModbusTcpClient.convert_from_registers(
        words[word : word + 2], AsyncModbusTcpClient.DATATYPE.INT32
    )
    return steps if kind == "Int32" else steps / steps_per_unit


async def add_axis(server, job, name, drive):
    axis = await server.nodes.objects.add_object(ua.NodeId(name, 2), name)
    for method, bits in COMMANDS.items():

        async def command(*_, bits=bits):
            await drive.write_registers(1024, [bits, 0x8000, 0, 0, 0, 8000, 80, 80, 0, 0])
            return []

        await axis.add_method(ua.NodeId(f"{name}.{method}", 2), method, command)
    return [
        await axis.add_variable(ua.NodeId(f"{name}.{tag}", 2), tag, 0, ua.VariantType[kind])
        for tag, kind, _, _ in job["tags"]
    ]


async def poll(job, drive, nodes):
    await drive.connect()
    while True:
        began = time.monotonic()
        words = (await drive.read_input_registers(0, count=10)).registers
        for node, (_, kind, word, bit) in zip(nodes, job["tags"], strict=True):
            await node.write_value(decode(words, kind, word, bit, job["stepsPerUnit"]), ua.VariantType[kind])
        await asyncio.sleep(job["pollMs"] / 1000 - (time.monotonic() - began))


async def main(job):
    server = Server()
    await server.init()
    server.set_endpoint(job["endpoint"])
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    await server.register_namespace("urn:plain")
    axes = []
    for name, port in job["axes"].items():
        drive = AsyncModbusTcpClient("127.0.0.1", port=port, timeout=60)
        axes.append((drive, await add_axis(server, job, name, drive)))
    async with server:
        await asyncio.gather(*(poll(job, drive, nodes) for drive, nodes in axes))


if __name__ == "__main__":
    asyncio.run(main(json.loads(Path(sys.argv[1]).read_text())))
