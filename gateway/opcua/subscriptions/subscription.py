"""One subscription: its publishing cycle, its messages, and those kept for Republish."""

import asyncio
import math
import struct
from collections.abc import Callable
from time import monotonic

from asyncua import ua

from gateway.opcua import limits
from gateway.opcua.stack import wire
from gateway.opcua.stack.session import Session
from gateway.opcua.subscriptions.backlog import Backlog
from gateway.opcua.subscriptions.items import MonitoredItem

_MESSAGE = struct.Struct("<Iq").pack  # the sequence number and the time
_REVISED = struct.Struct("<dII").pack
_CHANGES = ua.ObjectIds.DataChangeNotification_Encoding_DefaultBinary
_EVENTS = ua.ObjectIds.EventNotificationList_Encoding_DefaultBinary
_STATUS = ua.ObjectIds.StatusChangeNotification_Encoding_DefaultBinary
_ENVELOPE = 128 + 4 * limits.RETRANSMISSIONS  # bytes of a response that are not notifications, at most


class Subscription:
    """`on_cycle` is called at the end of each publishing interval, with `due` brought up to date."""

    interval: float  # ms
    priority: int
    _lifetime: int  # in cycles, as is the keep-alive
    _keep_alive: int
    _max_notifications: int

    def __init__(self, number: int, session: Session, on_cycle: Callable[["Subscription"], None]) -> None:
        self.id = number
        self.session = session  # the one that it belongs to, or last belonged to
        self.enabled = True
        self.due: float | None = None  # since when it has had a message to send
        self.items: dict[int, MonitoredItem] = {}
        self.links = 0  # how many triggering links its items have
        self.backlog = Backlog()
        self.sent: dict[int, bytes] = {}  # unacknowledged messages, by sequence number
        self._sent_bytes = 0
        self._sequence = 1
        self._quiet: float = math.inf  # cycles since the last message; the first cycle always sends one
        self._unattended = 0  # cycles since the client last showed an interest
        self._on_cycle = on_cycle
        self._timer: asyncio.TimerHandle | None = None
        self._next_cycle = 0.0

    def configure(self, asked: ua.CreateSubscriptionParameters | ua.ModifySubscriptionParameters) -> bytes:
        """Returns the revised interval, lifetime and keep-alive, encoded."""
        fastest, slowest = limits.PUBLISHING_INTERVAL_MS
        interval: float = asked.RequestedPublishingInterval
        interval = self.interval = min(interval, slowest) if interval > fastest else fastest
        self._keep_alive = max(1, min(asked.RequestedMaxKeepAliveCount, int(limits.KEEP_ALIVE_MS / interval)))
        shortest, longest = (math.ceil(ms / interval) for ms in limits.LIFETIME_MS)
        self._lifetime = max(min(asked.RequestedLifetimeCount, longest), shortest, 3 * self._keep_alive)
        self._max_notifications = min(
            asked.MaxNotificationsPerPublish or limits.NOTIFICATIONS, limits.NOTIFICATIONS
        )
        self.priority = asked.Priority
        self._next_cycle = monotonic()
        self._schedule()
        return _REVISED(interval, self._lifetime, self._keep_alive)

    def touch(self) -> None:
        self._unattended = 0

    @property
    def expired(self) -> bool:
        return self._unattended >= self._lifetime

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()

    def acknowledge(self, sequence: int) -> bool:
        message = self.sent.pop(sequence, b"")
        self._sent_bytes -= len(message)
        return bool(message)

    def available(self) -> bytes:
        return wire.array([wire.uint32(sequence) for sequence in self.sent])

    def publish(self, room: int) -> bytes:
        """A Publish response up to its acknowledgement results: notifications, or else a keep-alive."""
        data = []
        if self.enabled:
            size = min(room - _ENVELOPE, limits.MESSAGE_BYTES)
            changes, events = self.backlog.take(self._max_notifications, size)
            if changes:
                data.append(wire.extension_object(_CHANGES, wire.results(changes)))
            if events:
                data.append(wire.extension_object(_EVENTS, wire.array(events)))
        message = self._message(data)
        if data:
            self._keep(message)
        more = self.enabled and bool(self.backlog)
        self.due, self._quiet = monotonic() if more else None, 0
        return wire.uint32(self.id) + self.available() + bytes([more]) + message

    def farewell(self, status: str) -> bytes:
        """As `publish`, to tell a session that the subscription is no longer its own."""
        notice = wire.extension_object(_STATUS, wire.status(status) + b"\x00")
        return wire.uint32(self.id) + wire.EMPTY + b"\x00" + self._message([notice])

    def _message(self, data: list[bytes]) -> bytes:
        return _MESSAGE(self._sequence, wire.now()) + wire.array(data)

    def _keep(self, message: bytes) -> None:
        self.sent[self._sequence] = message
        self._sent_bytes += len(message)
        self._sequence = self._sequence % 0xFFFF_FFFF + 1
        while len(self.sent) > limits.RETRANSMISSIONS or self._sent_bytes > limits.RETRANSMISSION_BYTES:
            self.acknowledge(next(iter(self.sent)))

    def _schedule(self) -> None:
        if self._timer:
            self._timer.cancel()
        now, period = monotonic(), self.interval / 1000
        self._next_cycle += period
        if self._next_cycle < now:  # missed cycles are not made up for
            self._next_cycle = now + period
        self._timer = asyncio.get_running_loop().call_later(self._next_cycle - now, self._cycle)

    def _cycle(self) -> None:
        self._schedule()
        now = monotonic()
        self.backlog.sample_due(now)
        self._quiet += 1
        self._unattended += 1
        if self.due is None and ((self.enabled and self.backlog) or self._quiet >= self._keep_alive):
            self.due = now
        self._on_cycle(self)
