"""A running gateway as the terminal client sees it, over OPC UA."""

import logging
import os
import sys
from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from getpass import getpass
from pathlib import Path
from typing import Any

from asyncua import Client, ua

from gateway.config.mistakes import closest, shown
from gateway.errors import UsageError, UserError
from gateway.motion.methods import Argument
from gateway.motion.tags import Type
from gateway.opcua.security.client import connect

_AXES = "urn:motion-gateway:axes"
_DI = "http://opcfoundation.org/UA/DI/"
_DEVICE_SET = 5001
_NODES_A_READ = 500
_TYPES = {ua.ObjectIds.Boolean: Type.BOOLEAN, ua.ObjectIds.String: Type.STRING}
_VARIANTS: dict[type, ua.VariantType] = {bool: ua.VariantType.Boolean, str: ua.VariantType.String}

#: What asyncua raises when the gateway goes away or stops answering.
LOST = (OSError, ua.UaError)


@dataclass(frozen=True, slots=True)
class Login:
    """Where the gateway is, and who we are to it."""

    endpoint: str
    user: str | None = None
    certificate: Path | None = None
    key: Path | None = None
    server_fingerprint: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def ask(
        cls,
        endpoint: str,
        user: str | None,
        certificate: Path | None,
        key: Path | None,
        fingerprint: str | None,
    ) -> "Login":
        """Gets the user's password, which is never an argument, since other users can see those."""
        password = os.environ.get("MOTION_GATEWAY_PASSWORD") if user else None
        if user and password is None:
            if not sys.stdin.isatty():
                raise UsageError(
                    f"there is no terminal to ask for {user}'s password; set MOTION_GATEWAY_PASSWORD"
                )
            password = getpass(f"Password for {user}: ")
        return cls(endpoint, user, certificate, key, fingerprint, password)


@asynccontextmanager
async def reach(login: Login) -> AsyncIterator["Remote"]:
    logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)  # each failure is reported as one line
    try:
        async with connect(
            login.endpoint,
            user=login.user,
            password=login.password,
            certificate=login.certificate,
            key=login.key,
            server_fingerprint=login.server_fingerprint,
            notify=lambda text: print(text, file=sys.stderr),
        ) as client:
            namespaces = await client.get_namespace_array()
            if _AXES not in namespaces or _DI not in namespaces:
                raise UserError(f"the server at {login.endpoint} is not a motion-gateway; check --endpoint")
            yield Remote(client, namespaces.index(_AXES), namespaces.index(_DI))
    except BrokenPipeError:
        raise  # what reads our output has gone
    except LOST as error:
        cause = str(error) or "no reply"
        raise UserError(f"lost the gateway at {login.endpoint} ({cause}); check that it still runs") from None


def pick(wanted: str, known: Collection[str], lacks: str) -> str:
    """The name as the gateway spells it. `lacks` begins the message for one that it does not know."""
    for name in known:
        if name.casefold() == wanted.casefold():
            return name
    meant = closest(wanted, known)
    advice = f"did you mean {meant}?" if meant else f"there are {', '.join(known) or 'none'}"
    raise UsageError(f"{lacks} {shown(wanted)}; {advice}")


class Remote:
    def __init__(self, client: Client, namespace: int, di_namespace: int) -> None:
        self._client = client
        self._namespace = namespace
        self._device_set = client.get_node(f"ns={di_namespace};i={_DEVICE_SET}")

    def _id(self, *path: str) -> ua.NodeId:
        return ua.NodeId.from_string(f"ns={self._namespace};s={'.'.join(path)}")

    async def axes(self, wanted: Sequence[str] = ()) -> list[str]:
        """The names of the wanted axes, or of all."""
        children = [child.nodeid for child in await self._device_set.get_children()]
        known = [str(node.Identifier) for node in children if node.NamespaceIndex == self._namespace]
        return [pick(name, known, "the gateway has no axis") for name in wanted] or known

    async def read(self, axes: Sequence[str], tags: Sequence[str]) -> dict[str, dict[str, Any]]:
        """Each axis's values from one request, so that they agree. A value that is not Good is None."""
        result: dict[str, dict[str, Any]] = {}
        size = _NODES_A_READ // len(tags)
        for batch in (axes[start : start + size] for start in range(0, len(axes), size)):
            nodes = [self._id(axis, tag) for axis in batch for tag in tags]
            values = iter(await self._client.uaclient.read_attributes(nodes, ua.AttributeIds.Value))
            result |= {axis: {tag: _good(next(values)) for tag in tags} for axis in batch}
        return result

    async def methods(self, axis: str) -> list[str]:
        found = await self._client.get_node(self._id(axis)).get_children_descriptions(
            nodeclassmask=ua.NodeClass.Method
        )
        return [str(method.BrowseName.Name) for method in found]

    async def arguments(self, axis: str, method: str) -> list[Argument]:
        for child in await self._client.get_node(self._id(axis, method)).get_children_descriptions():
            if child.BrowseName.Name == "InputArguments":
                return [
                    Argument(
                        a.Name, "", _TYPES.get(a.DataType.Identifier, Type.DOUBLE), array=a.ValueRank >= 0
                    )
                    for a in await self._client.get_node(child.NodeId).read_value() or ()
                ]
        return []

    async def call(self, axis: str, method: str, values: Sequence[object] = ()) -> tuple[str, int]:
        """Returns the status code's name and the command's id."""
        variants = [ua.Variant(v, _VARIANTS.get(type(v), ua.VariantType.Double)) for v in values]
        request = ua.CallMethodRequest(self._id(axis), self._id(axis, method), variants)
        (result,) = await self._client.uaclient.call([request])
        return result.StatusCode.name, result.OutputArguments[0].Value if result.OutputArguments else 0


def _good(data: ua.DataValue) -> Any:
    if not data.Value or (data.StatusCode and not data.StatusCode.is_good()):
        return None
    value = data.Value.Value
    return value.Text if isinstance(value, ua.LocalizedText) else value
