"""Sessions: how long they live, and who gives way when the server is full."""

import asyncio
import os
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import structlog
from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.ua.ua_binary import nodeid_to_binary

from gateway.motion.callers import Caller, Role
from gateway.opcua.security.audit import Audit
from gateway.opcua.security.users import Login
from gateway.opcua.stack.channel import MAX_RESPONSE
from gateway.settings import LimitSettings

if TYPE_CHECKING:
    from gateway.opcua.stack.connection import Connection

_TIMEOUT_S = (5.0, 600.0)

log = structlog.get_logger()


class Session:
    caller: Caller  # these two once it has logged in
    login: Login

    def __init__(self, connection: "Connection", timeout: float, max_response: int) -> None:
        self.max_response = max_response or MAX_RESPONSE
        self.id = ua.NodeId(uuid.uuid4(), 1)
        self.token = ua.NodeId(os.urandom(32), 0, ua.NodeIdType.ByteString)
        self.key = nodeid_to_binary(self.token)
        self.nonce = os.urandom(32)
        self.timeout = min(timeout, _TIMEOUT_S[1]) if timeout > _TIMEOUT_S[0] else _TIMEOUT_S[0]
        self.peer, self.mode = connection.peer, connection.mode
        self.connection: Connection | None = None  # None before the login, and while it is lost
        self.heard = time.monotonic()
        self.timer: asyncio.TimerHandle | None = None

    @property
    def connected(self) -> bool:
        return self.connection is not None

    @property
    def owner(self) -> tuple[str, str]:
        """Equal for the sessions of one user, or of one client that does not log in."""
        if self.login.anonymous:
            return "", self.peer.fingerprint or self.caller.address
        return self.login.name, ""


class Sessions:
    """The sessions that have logged in."""

    def __init__(self, limits: LimitSettings, audit: Audit) -> None:
        self._limits = limits
        self._audit = audit
        self._by_key: dict[bytes, Session] = {}
        self.find = self._by_key.get
        self.on_connection_lost: list[Callable[[Session], None]] = []
        self.on_end: list[Callable[[Session, bool], None]] = []

    def __iter__(self) -> Iterator[Session]:
        return iter(list(self._by_key.values()))

    def activate(self, session: Session, connection: "Connection", login: Login) -> None:
        """Log a session in, move it to a new connection, or change its user."""
        known = session.key in self._by_key
        same_user = known and session.login == login
        if not (same_user and session.connection is connection):
            self.detach(session)
        if not same_user:
            session.login = login
            session.caller = Caller(login.name, login.role, connection.address, str(session.id.Identifier))
        if not known:
            self._make_room(session)
            self._by_key[session.key] = session
        session.connection, session.heard = connection, time.monotonic()
        connection.sessions.add(session)
        connection.watch_login()
        self._watch(session)

    def detach(self, session: Session) -> None:
        """Its connection is gone. It waits a while for the client to return."""
        connection, session.connection = session.connection, None
        if connection:
            connection.sessions.discard(session)
            connection.watch_login()
            session.heard = time.monotonic()
            self._watch(session)
            self._tell(self.on_connection_lost, session)

    def end(self, session: Session, cause: str, *, delete_subscriptions: bool = True) -> None:
        if self._by_key.pop(session.key, None):
            self.detach(session)
            if session.timer:
                session.timer.cancel()
            self._audit.record("logout", session.caller, text=cause)
            self._tell(self.on_end, session, delete_subscriptions)

    def expel(self, session: Session, status: int, cause: str, *, revoked: bool = False) -> None:
        """End a session against its client's will, and its connection if no other session uses it."""
        connection = session.connection
        self.end(session, cause, delete_subscriptions=revoked)
        if connection and not connection.sessions:
            connection.refuse(status, cause)

    def _tell(self, callbacks: list[Callable[..., None]], *arguments: object) -> None:
        for callback in callbacks:
            try:
                callback(*arguments)
            except Exception:  # the next one may be the one that stops a jog
                log.exception("a session callback failed")

    def _watch(self, session: Session) -> None:
        if session.timer:
            session.timer.cancel()
        patience = session.timeout if session.connected else min(session.timeout, self._limits.reconnect_s)
        left = session.heard + patience - time.monotonic()
        loop = asyncio.get_running_loop()
        if left > 0:
            session.timer = loop.call_later(left + 0.01, self._watch, session)
        else:
            cause = "the session timed out" if session.connected else "the connection was lost"
            self.expel(session, ua.StatusCodes.BadTimeout, cause)

    def _make_room(self, newcomer: Session) -> None:
        if len(self._by_key) < self._limits.sessions:
            return
        leaver = self._who_gives_way(newcomer)
        if leaver is None:
            raise ServiceError(ua.StatusCodes.BadTooManySessions)
        self.expel(leaver, ua.StatusCodes.BadTooManySessions, f"the session made room for {newcomer.caller}")

    def _who_gives_way(self, newcomer: Session) -> Session | None:
        """A lost session, for anyone. For one who may stop an axis: an observer, or a user with many."""
        sessions = list(self)
        if lost := [session for session in sessions if not session.connected]:
            return min(lost, key=lambda session: session.heard)
        if newcomer.caller.role < Role.OPERATOR:
            return None
        held = Counter(session.owner for session in sessions)
        candidates = [session for session in sessions if session.caller.role < Role.OPERATOR] or [
            session for session in sessions if held[session.owner] > held[newcomer.owner] + 1
        ]
        return max(reversed(candidates), key=lambda session: held[session.owner], default=None)
