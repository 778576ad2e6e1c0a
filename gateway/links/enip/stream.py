"""The cyclic packets of one open class 1 connection, and the watchdog over them."""

import asyncio

from gateway.errors import LinkLost
from gateway.links.enip.connection import IO_PORT, Granted, encode_outputs, is_newer
from gateway.links.enip.udp import UdpPort


class Stream:
    """Sends the output image each interval, from the moment it is made, until it ends.

    The packets come from the event loop and not from a thread, so that the device's timeout also
    catches a gateway that hangs.
    """

    def __init__(
        self, peer: str, ip: str, port: UdpPort, granted: Granted, image: bytes, size: int, timeout: float
    ) -> None:
        self.granted = granted
        self.failure = ""
        self.received = 0  # input packets, without the repeated and the overtaken
        self._peer = peer
        self._ip = ip
        self._port = port
        self._image = image
        self._size = size
        self._timeout = max(timeout, 4 * granted.input_interval)
        self._loop = asyncio.get_running_loop()
        self._sent = 0
        self._sequence = 0
        self._wrong_size: int | None = None
        self._readers: list[asyncio.Future[bytes]] = []
        self._heard = self._due = self._loop.time()
        self._timer = self._loop.call_soon(self._tick)
        port.consumers[ip, granted.input_id] = self._consume

    def put(self, image: bytes) -> None:
        """Change the outputs, and send them without waiting for the interval."""
        self._image = image
        if not self.failure:
            self._send()

    def next_inputs(self) -> asyncio.Future[bytes]:
        reader: asyncio.Future[bytes] = self._loop.create_future()
        if self.failure:
            reader.set_exception(LinkLost(self.failure))
        else:
            self._port.drain()  # what has waited in the socket is older than this call
            self._readers.append(reader)
        return reader

    def end(self, cause: str) -> None:
        if self.failure:
            return
        self.failure = cause
        self._timer.cancel()
        self._port.consumers.pop((self._ip, self.granted.input_id), None)
        for reader in self._readers:
            if not reader.done():
                reader.set_exception(LinkLost(cause))

    def _send(self) -> None:
        self._sent += 1
        packet = encode_outputs(self.granted.output_id, self._sent, self._image)
        self._port.send(packet, (self._ip, self.granted.device_port))

    def _tick(self) -> None:
        now = self._loop.time()
        if now - self._due > self._timeout / 4:  # we stalled, which says nothing about the device
            self._heard = min(self._heard + now - self._due, now)
        if now - self._heard > self._timeout:
            self._port.drain()
        if now - self._heard > self._timeout:
            self.end(self._explain_silence())
            return
        self._send()
        self._due += self.granted.output_interval
        if self._due < now:
            self._due = now + self.granted.output_interval
        self._timer = self._loop.call_later(max(self._due - now, 0.001), self._tick)

    def _consume(self, sequence: int, image: bytes) -> None:
        if len(image) != self._size:
            self._wrong_size = len(image)
            return
        if self.received and not is_newer(sequence, self._sequence):
            return
        self.received += 1
        self._sequence, self._heard, self._wrong_size = sequence, self._loop.time(), None
        if self._readers:
            readers, self._readers = self._readers, []
            for reader in readers:
                if not reader.done():
                    reader.set_result(image)

    def _explain_silence(self) -> str:
        if self._wrong_size is not None:
            return f"{self._peer} sends class 1 inputs of {self._wrong_size} bytes and not {self._size}"
        if self.received:
            return f"{self._peer} sent no class 1 inputs for {self._timeout * 1000:g} ms"
        other = "" if self._port.number == IO_PORT else f", or the device may send only to port {IO_PORT}"
        return (
            f"{self._peer} accepted a class 1 connection, but no inputs reached UDP port "
            f"{self._port.number}; a firewall may block it{other}"
        )
