"""A light OPC UA client. asyncua makes the session; the load goes out encoded and is not decoded."""

import asyncio
import struct
from contextlib import asynccontextmanager

from asyncua import Client, ua
from asyncua.ua.ua_binary import nodeid_from_binary, nodeid_to_binary, struct_from_binary, struct_to_binary

PATIENCE = 120  # seconds; the plain script is overloaded


def node_id(name):
    return ua.NodeId(name, 2)


def string(text):
    return struct.pack("<i", len(text)) + text.encode()


def encoded_id(name):
    return b"\x03\x02\x00" + string(name)


def array(parts):
    return struct.pack("<i", len(parts)) + b"".join(parts)


class Session:
    def __init__(self, client):
        self.client = client
        self._protocol = client.uaclient.protocol

    def send(self, request_class, body):
        """The request is in the socket on return. The future gives the response."""
        protocol, header = self._protocol, ua.RequestHeader()
        protocol._setup_request_header(header, PATIENCE)
        protocol._request_id += 1
        kind = ua.FourByteNodeId(getattr(ua.ObjectIds, f"{request_class.__name__}_Encoding_DefaultBinary"))
        message = nodeid_to_binary(kind) + struct_to_binary(header) + body
        response = protocol._callbackmap[protocol._request_id] = asyncio.get_running_loop().create_future()
        protocol.transport.write(
            protocol._connection.message_to_binary(message, request_id=protocol._request_id)
        )
        return response

    async def ask(self, request_class, body):
        """The bytes that follow the response's header. Raises if the service failed."""
        response = await self.send(request_class, body)
        nodeid_from_binary(response)
        struct_from_binary(ua.ResponseHeader, response).ServiceResult.check()
        return bytes(response)

    async def call(self, axis, method, *numbers):
        """The call's status."""
        arguments = array([struct.pack("<Bd", ua.VariantType.Double, number) for number in numbers])
        body = array([encoded_id(axis) + encoded_id(f"{axis}.{method}") + arguments])
        return first_status(await self.ask(ua.CallRequest, body))


def first_status(results):
    return ua.StatusCode(int.from_bytes(results[4:8], "little"))


@asynccontextmanager
async def session(gateway, scenario):
    if scenario.encrypted:
        user = "operator" if scenario.gateway == "ours" else None
        opening = gateway.site.connect(gateway.endpoint, user, timeout=PATIENCE)
    else:
        opening = Client(gateway.endpoint, PATIENCE, watchdog_intervall=PATIENCE)
    async with opening as client:
        yield Session(client)
