"""The identity and the assemblies of a device, by explicit messages."""

import asyncio

from gateway.links.enip import messages
from gateway.links.enip.messages import CipRefusal, Identity, Malformed, Reply
from gateway.links.enip.session import Rank, Session

_STATE_CONFLICTS = (0x0C, 0x10)


class ExplicitLink(Session):
    """Unconnected explicit messages. Every request raises `LinkLost` if it fails."""

    def identity(self) -> asyncio.Future[Identity]:
        def decode(reply: Reply) -> Identity:
            if reply.status:
                raise CipRefusal(self.peer, "to give its identity", reply)
            return messages.decode_identity(reply.data)

        return self.submit(messages.READ_IDENTITY, decode, Rank.READ)

    def read_assembly(self, instance: int, size: int) -> asyncio.Future[bytes]:
        def decode(reply: Reply) -> bytes:
            if reply.status:
                raise CipRefusal(self.peer, f"a read of assembly {instance}", reply)
            if len(reply.data) != size:
                raise Malformed(f"assembly {instance} has {len(reply.data)} bytes and not {size}")
            return reply.data

        return self.submit(messages.read_request(instance), decode, Rank.READ)

    def write_assembly(self, instance: int, data: bytes, urgent: bool = False) -> asyncio.Future[None]:
        """An urgent write waits only for the exchange on the wire.

        Ordinary writes that still wait are never sent after it: they raise `CommandFailed`.
        """

        def decode(reply: Reply) -> None:
            if reply.status:
                owned = reply.status in _STATE_CONFLICTS
                reason = "another controller, such as a PLC, may own its outputs" if owned else ""
                raise CipRefusal(self.peer, f"a write to assembly {instance}", reply, reason)

        return self.submit(
            messages.write_request(instance, data), decode, Rank.STOP if urgent else Rank.WRITE
        )
