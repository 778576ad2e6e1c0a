"""Checks each request's session and size, and hands it to its service.

A handler runs at once, in the order of arrival. One that has to wait returns an awaitable, which
becomes a task of its own, so that no request waits behind another.
"""

import asyncio
import inspect
import struct
import time
from collections.abc import Awaitable, Callable, Coroutine
from typing import TYPE_CHECKING, Any

import structlog
from asyncua import ua
from asyncua.common.utils import NotEnoughData, ServiceError

from gateway.motion.callers import Role
from gateway.opcua.stack.caller import serving
from gateway.opcua.stack.decoding import INT32, after_extension_object, after_node_id
from gateway.opcua.stack.login import LoginServices
from gateway.opcua.stack.request import Handler, Request, service_id

if TYPE_CHECKING:
    from gateway.opcua.stack.connection import Connection
    from gateway.opcua.stack.server import UaServer

MAX_WAITING = 100  # requests of one service in progress on one connection
_MAX_WAITING_LOGINS = 4
# Writes and calls are decoded and carried out in one piece, so they are held to less.
OBSERVER_COMMANDS = 32  # in one request; an observer may call only such methods as ConditionRefresh
_FIELDS_PER_COMMAND = 40
_FIELDS_PER_OPERATION = 100
_FIELDS_FOR_FILTERS = 10_000

# Where the count of a request's operations stands in its body.
_COUNT_AT: dict[type, int | Callable[[bytes], int]] = {
    ua.ReadRequest: 12,
    ua.WriteRequest: 0,
    ua.CallRequest: 0,
    ua.BrowseRequest: lambda body: after_node_id(body, 0) + 16,
    ua.BrowseNextRequest: 1,
    ua.TranslateBrowsePathsToNodeIdsRequest: 0,
    ua.RegisterNodesRequest: 0,
    ua.UnregisterNodesRequest: 0,
    ua.HistoryReadRequest: lambda body: after_extension_object(body, 0) + 5,
    ua.CreateMonitoredItemsRequest: 8,
    ua.ModifyMonitoredItemsRequest: 8,
    ua.SetMonitoringModeRequest: 8,
    ua.DeleteMonitoredItemsRequest: 4,
    ua.SetPublishingModeRequest: 1,
    ua.TransferSubscriptionsRequest: 0,
    ua.DeleteSubscriptionsRequest: 0,
}
_COUNTED = {service_id(kind): at for kind, at in _COUNT_AT.items()}
_COMMANDS = {service_id(ua.WriteRequest), service_id(ua.CallRequest)}
_FORBIDDEN = {
    service_id(kind): kind.__name__.removesuffix("Request")
    for kind in (
        ua.AddNodesRequest,
        ua.DeleteNodesRequest,
        ua.AddReferencesRequest,
        ua.DeleteReferencesRequest,
        ua.HistoryUpdateRequest,
    )
}

log = structlog.get_logger()


class Processor:
    def __init__(self, host: "UaServer") -> None:
        self._host = host
        self._limits = host.settings.limits
        self._sessionless = {service_id(kind): serve for kind, serve in LoginServices(host).handlers.items()}
        self.handlers: dict[int, Handler] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    def process(self, request: Request) -> None:
        try:
            if handler := self._sessionless.get(request.service):
                self._run(handler, request, _MAX_WAITING_LOGINS)
                return
            handler = self._admit(request)
            context = serving.set(request.caller)
            try:
                self._run(
                    handler, request, self._limits.commands if request.service in _COMMANDS else MAX_WAITING
                )
            finally:
                serving.reset(context)
        except Exception as error:
            _fail(request, error)

    def spawn(self, work: Coroutine[Any, Any, None], ends_with: "Connection | None") -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        for tasks in (self._tasks, ends_with.tasks) if ends_with else (self._tasks,):
            tasks.add(task)
            task.add_done_callback(tasks.discard)
        return task

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _admit(self, request: Request) -> Handler:
        connection, session = request.connection, self._host.sessions.find(request.token)
        if session is None:
            early = request.token in connection.newcomers
            raise ServiceError(
                ua.StatusCodes.BadSessionNotActivated if early else ua.StatusCodes.BadSessionIdInvalid
            )
        if session.connection is not connection:
            raise ServiceError(ua.StatusCodes.BadSecureChannelIdInvalid)
        request.belongs_to(session)
        session.heard = time.monotonic()
        if name := _FORBIDDEN.get(request.service):
            raise self._refuse(request, "BadUserAccessDenied", f"no client may use {name}")
        handler = self.handlers.get(request.service)
        if handler is None:
            raise ServiceError(ua.StatusCodes.BadServiceUnsupported)
        count = self._operations(request)
        if request.service not in _COMMANDS:
            request.body.allow(_FIELDS_FOR_FILTERS + _FIELDS_PER_OPERATION * count)
        elif count > OBSERVER_COMMANDS and session.caller.role < Role.OPERATOR:
            raise self._refuse(
                request, "BadUserAccessDenied", f"an observer sent {count} writes or calls at once"
            )
        else:
            request.body.allow(_FIELDS_PER_COMMAND * count)
        return handler

    def _operations(self, request: Request) -> int:
        at = _COUNTED.get(request.service)
        if at is None:
            return 0
        body = request.body.rest()
        count: int = INT32.unpack_from(body, at if isinstance(at, int) else at(body))[0]
        limit = self._limits.commands if request.service in _COMMANDS else self._limits.operations
        if count > limit:
            raise self._refuse(request, "BadTooManyOperations", f"a request may have {limit} operations")
        if count <= 0:
            raise ServiceError(ua.StatusCodes.BadNothingToDo)
        return count

    def _refuse(self, request: Request, status: str, text: str) -> ServiceError:
        self._host.audit.record("refused", request.caller, status=status, text=text)
        return ServiceError(getattr(ua.StatusCodes, status))

    def _run(self, handler: Handler, request: Request, max_waiting: int) -> None:
        connection, service = request.connection, request.service
        if connection.in_progress[service] >= max_waiting:
            raise ServiceError(ua.StatusCodes.BadServerTooBusy)
        result = handler(request)
        if result is None:
            return
        if not inspect.isawaitable(result):
            request.reply(result)
            return

        def finished(_: object) -> None:
            connection.in_progress[service] -= 1
            if inspect.iscoroutine(result):
                result.close()  # it never started if the task was cancelled at once

        connection.in_progress[service] += 1
        # A command that has arrived is carried out, even if its client is gone: it may be a Stop.
        task = self.spawn(_answer(request, result), None if service in _COMMANDS else connection)
        task.add_done_callback(finished)


async def _answer(request: Request, pending: Awaitable[Any]) -> None:
    try:
        if (response := await pending) is not None:
            request.reply(response)
    except Exception as error:
        _fail(request, error)


def _fail(request: Request, error: Exception) -> None:
    if isinstance(error, ServiceError | ua.UaStatusCodeError):
        request.fail(error.code)
    elif isinstance(error, NotEnoughData | struct.error):
        request.fail(ua.StatusCodes.BadDecodingError)
    else:
        log.error("a request failed", service=request.service, exc_info=error)
        request.fail(ua.StatusCodes.BadInternalError)
