"""`AXIS.Lock`: DI's LockingServices. The axis itself refuses everyone but the holder."""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from time import monotonic
from typing import TYPE_CHECKING

from asyncua import ua
from asyncua.ua import NodeClass, VariantType

from gateway.errors import Reason, Refused
from gateway.motion.callers import Caller, Role
from gateway.motion.model import Model
from gateway.motion.tags import Tag, Type
from gateway.opcua import limits
from gateway.opcua.axis_view import AxisView
from gateway.opcua.extensions import Extension
from gateway.opcua.model import di, ids
from gateway.opcua.model.nodes import DeclaredNode, Member, declare, prop
from gateway.opcua.security.certificates import application_uris
from gateway.opcua.stack.session import Session

if TYPE_CHECKING:
    from gateway.opcua.services.dispatch import Services

_OK, _FAILED = 0, -1  # DI calls the second E_AlreadyLocked for InitLock, and E_NotLocked for the others
_TICK_S = 1.0  # between updates of RemainingLockTime


@dataclass(slots=True)
class _Lock:
    holder: Caller
    client: str
    used_at: float  # on the monotonic clock
    timer: asyncio.TimerHandle | None = None


def _role(method: str) -> Role:
    return Role.ENGINEER if method == "BreakLock" else Role.OPERATOR


class Locking(Extension):
    """A lock is kept by its axis's name, so it outlasts a reload."""

    @classmethod
    def members(cls, model: Model | None) -> Iterator[Member]:
        text = "Keeps other clients from commanding the axis. Stop and Abort ignore it."
        yield Member("Lock", NodeClass.Object, text, ids.DI, type_definition=ids.LOCKING_SERVICES_TYPE)
        for name, (_, data_type, text) in di.LOCK_PROPERTIES.items():
            path = f"Lock.{name}"
            if data_type == "Duration":
                tag = Tag(path, Type.DOUBLE, text, "ms", (0, limits.LOCK_S * 1000))
            else:
                tag = Tag(path, Type(data_type), text)
            yield prop(path, text, data_type, namespace=ids.DI, live=VariantType[tag.type.value], tag=tag)
        for name, (_, text) in di.LOCK_METHODS.items():
            yield Member(f"Lock.{name}", NodeClass.Method, text, ids.DI, role=_role(name))
            yield from di.lock_signature(f"Lock.{name}")

    @classmethod
    def nodes(cls) -> Iterator[DeclaredNode]:
        text = "Milliseconds after which a lock that is not used lapses."
        member = prop(
            "MaxInactiveLockTime", text, "Duration", ua.Variant(limits.LOCK_S * 1000), namespace=ids.DI
        )
        yield declare(ids.MAX_INACTIVE_LOCK_TIME, member, ids.standard("Server_ServerCapabilities"))

    def __init__(self, services: "Services") -> None:
        super().__init__(services)
        self._locks: dict[str, _Lock] = {}
        self._axes = services.space.axes
        services.server.on_connection_lost.append(self._connection_lost)

    def axis_added(self, view: AxisView) -> None:
        for name in di.LOCK_METHODS:
            view.methods[f"Lock.{name}"] = partial(self._call, view, name)
        if view.name in self._locks and view.axis.settings.read_only:
            self._release(view.name, "ended because the axis is now read_only")
        self._show(view.name)

    def axis_removed(self, view: AxisView) -> None:
        if lock := self._locks.get(view.name):
            lock.used_at = max(lock.used_at, view.axis.lock_used_at)

    def _call(
        self, view: AxisView, method: str, caller: Caller, values: Sequence[object]
    ) -> list[ua.Variant]:
        axis, lock = view.axis, self._locks.get(view.name)
        try:
            # These two get past another's lock, as a stop does.
            passes = method in ("InitLock", "BreakLock")
            axis.admit(caller, _role(method), Reason.NOT_EXECUTABLE, "Stop" if passes else method)
            context = _context(method, values)
            if method == "InitLock" and not lock:
                self._take(view.name, caller, context)
                return _result(_OK)
        except Refused as refusal:
            axis.refuse(method, refusal, caller)
        if lock is None:
            return _result(_FAILED)
        if method == "InitLock":
            with suppress(Refused):  # DI wants a Good call that returns -1
                axis.refuse(method, Refused(Reason.LOCKED, f"{lock.holder} holds the lock"), caller)
            return _result(_FAILED)
        if method == "RenewLock":
            self._tick(view.name)  # `admit` has noted the use
        else:
            self._release(
                view.name, "given up" if method == "ExitLock" else f"broken; {lock.holder} held it", caller
            )
        return _result(_OK)

    def _take(self, axis: str, caller: Caller, context: str) -> None:
        session = next((s for s in self.services.server.sessions if s.connected and s.caller == caller), None)
        if session is None:  # the request outlived its connection, so nothing would free the lock
            raise Refused(Reason.INVALID_STATE, "the client's connection has ended")
        uris = application_uris(session.peer.chain[0]) if session.peer.chain else []
        self._locks[axis] = _Lock(caller, uris[0] if uris else caller.address, monotonic())
        self.services.server.audit.record("lock", caller, axis=axis, text=context)
        self._tick(axis)

    def _release(self, axis: str, why: str, caller: Caller | None = None) -> None:
        lock = self._locks.pop(axis)
        if lock.timer:
            lock.timer.cancel()
        self.services.server.audit.record("unlock", caller or lock.holder, axis=axis, text=why)
        self._show(axis)

    def _connection_lost(self, session: Session) -> None:
        for axis, lock in list(self._locks.items()):
            if lock.holder == session.caller:
                self._release(axis, "ended with its connection")

    def _tick(self, axis: str) -> None:
        lock = self._locks[axis]
        if lock.timer:
            lock.timer.cancel()
        if view := self._axes.get(axis):
            lock.used_at = max(lock.used_at, view.axis.lock_used_at)
        if left := _seconds_left(lock):
            lock.timer = asyncio.get_running_loop().call_later(min(left, _TICK_S), self._tick, axis)
            self._show(axis)
        else:
            self._release(axis, "lapsed")

    def _show(self, axis: str) -> None:
        if (view := self._axes.get(axis)) is None:
            return
        lock, cells = self._locks.get(axis), view.cells
        view.axis.lock_holder = lock.holder if lock else None
        cells["Lock.LockingClient"].set(lock.client if lock else "")
        cells["Lock.LockingUser"].set(lock.holder.name if lock else "")
        cells["Lock.RemainingLockTime"].set(round(_seconds_left(lock) * 1000, 0) if lock else 0.0)
        cells["Lock.Locked"].set(lock is not None)


def _seconds_left(lock: _Lock) -> float:
    return max(0.0, lock.used_at + limits.LOCK_S - monotonic())


def _result(status: int) -> list[ua.Variant]:
    return [ua.Variant(status, VariantType.Int32)]


def _context(method: str, values: Sequence[object]) -> str:
    """InitLock's one argument, which may be null or left out. The other methods have none."""
    most = 1 if method == "InitLock" else 0
    if len(values) > most:
        raise Refused(Reason.TOO_MANY_ARGUMENTS, f"it takes {'one argument' if most else 'no arguments'}")
    context = values[0] if values else None
    if not isinstance(context, str | None):
        raise Refused(Reason.INVALID_ARGUMENT, "Context must be text")
    return context or ""
