"""Pairs one session's Publish requests with the messages of its subscriptions."""

import asyncio
import math
from collections import deque
from time import monotonic
from typing import NamedTuple

from asyncua import ua

from gateway.opcua import limits
from gateway.opcua.stack import wire
from gateway.opcua.stack.request import Request
from gateway.opcua.subscriptions.subscription import Subscription


class _Waiting(NamedTuple):
    request: Request
    results: bytes  # of its acknowledgements
    deadline: float


class Outbox:
    """Sends one message in each turn of the event loop, so a backlog never holds up a poll."""

    def __init__(self) -> None:
        self.subscriptions: dict[int, Subscription] = {}
        self.items = 0  # how many its subscriptions have
        self.farewells: deque[bytes] = deque(maxlen=limits.PUBLISH_REQUESTS)
        self._waiting: deque[_Waiting] = deque()
        self._turn: asyncio.Handle | None = None

    def add(self, subscription: Subscription) -> None:
        self.subscriptions[subscription.id] = subscription
        self.items += len(subscription.items)

    def remove(self, subscription: Subscription, farewell: str = "") -> None:
        del self.subscriptions[subscription.id]
        self.items -= len(subscription.items)
        if farewell:
            self.farewells.append(subscription.farewell(farewell))
        self._send_soon()

    def accept(self, request: Request, results: bytes) -> None:
        for subscription in self.subscriptions.values():
            subscription.touch()
        if len(self._waiting) >= limits.PUBLISH_REQUESTS + len(self.subscriptions):
            self._waiting.popleft().request.fail(ua.StatusCodes.BadTooManyPublishRequests)
        deadline = monotonic() + request.timeout_hint / 1000 if request.timeout_hint else math.inf
        self._waiting.append(_Waiting(request, results, deadline))
        self.send()

    def attended(self) -> bool:
        """Whether a Publish request waits. Answers those that can no longer be used."""
        now = monotonic()
        while self._waiting:
            request, _, deadline = self._waiting[0]
            if request.connection is not request.session.connection:
                request.fail(ua.StatusCodes.BadSecureChannelClosed)
            elif deadline < now:
                request.fail(ua.StatusCodes.BadTimeout)
            elif request.alive:
                return True
            self._waiting.popleft()
        return False

    def send(self) -> None:
        if self._turn or not self.attended():
            return
        request, results, _ = self._waiting[0]
        due = [subscription for subscription in self.subscriptions.values() if subscription.due is not None]
        if self.farewells:
            body = self.farewells.popleft()
        elif due and not request.congested:
            first = min(due, key=lambda subscription: (-subscription.priority, subscription.due))
            body = first.publish(request.max_response - len(results))
        else:
            if not self.subscriptions:
                self.refuse_all(ua.StatusCodes.BadNoSubscription)
            return
        self._waiting.popleft()
        wire.reply(request, body + results)
        self._send_soon()

    def drop_dead(self) -> None:
        self._waiting = deque(waiting for waiting in self._waiting if waiting.request.alive)

    def refuse_all(self, status: int) -> None:
        while self._waiting:
            self._waiting.popleft().request.fail(status)

    def _send_soon(self) -> None:
        if self._waiting and not self._turn:
            self._turn = asyncio.get_running_loop().call_soon(self._take_turn)

    def _take_turn(self) -> None:
        self._turn = None
        self.send()
