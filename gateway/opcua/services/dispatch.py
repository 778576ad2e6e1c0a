"""Puts our services behind the server's sessions."""

from collections import Counter
from functools import partial

import structlog
from asyncua import ua
from asyncua.common.utils import ServiceError

from gateway.opcua import limits
from gateway.opcua.model import di, ids
from gateway.opcua.model.nodes import EVENTS_AND_HISTORY
from gateway.opcua.services.browsing import Browser
from gateway.opcua.services.calling import call
from gateway.opcua.services.reading import read
from gateway.opcua.services.slicing import Slicer
from gateway.opcua.services.writing import write
from gateway.opcua.space import AddressSpace
from gateway.opcua.stack import wire
from gateway.opcua.stack.request import Request
from gateway.opcua.stack.server import UaServer
from gateway.opcua.stack.session import Session
from gateway.opcua.stack.standard import StandardNodes
from gateway.opcua.stack.wire import Handler, Rejected, Steps
from gateway.opcua.subscriptions.engine import Subscriptions
from gateway.opcua.subscriptions.item_services import ItemServices

log = structlog.get_logger()


class Services:
    """No service waits, and a long one is sliced, so no request holds up the next or a poll."""

    def __init__(self, server: UaServer, space: AddressSpace, *, simulated: bool = False) -> None:
        self.server = server
        self.simulated = simulated  # whether the axes are stand-ins, whose records are kept apart
        self.space = space
        self.standard = StandardNodes(server.iserver.aspace, space.methods)
        self.slicer = Slicer()
        self._in_progress: Counter[Session] = Counter()
        space.standard = self.standard.find
        browser = Browser(space)
        server.on_session_end.append(lambda session, _: browser.forget(session))
        self.serve(ua.ReadRequest, partial(read, space))
        self.serve(ua.WriteRequest, partial(write, space))
        self.serve(ua.CallRequest, partial(call, space))
        self.serve(ua.BrowseRequest, browser.browse)
        self.serve(ua.BrowseNextRequest, browser.browse_next)
        self.serve(ua.TranslateBrowsePathsToNodeIdsRequest, browser.translate)
        self.subscriptions = Subscriptions(server, space, self.slicer)
        items = ItemServices(self.subscriptions, space)
        for request_class, handler in (self.subscriptions.handlers | items.handlers).items():
            self.serve(request_class, handler)

    def serve(self, request_class: type, handler: Handler) -> None:
        self.server.serve(request_class, partial(self._dispatch, handler))

    def announce_event_history(self, on: bool) -> None:
        """Show whether the events of DeviceSet and of the Server object have a history."""
        notifier = EVENTS_AND_HISTORY if on else di.NOTIFIER[ua.AttributeIds.EventNotifier]
        self.standard.set("Server", notifier, ua.AttributeIds.EventNotifier)
        self.space.override(ids.DEVICE_SET, ua.AttributeIds.EventNotifier, notifier)

    def close(self) -> None:
        self.subscriptions.close()
        self.slicer.close()

    def _dispatch(self, handler: Handler, request: Request) -> None:
        result = handler(request)
        if isinstance(result, bytes):
            wire.reply(request, result)
        elif result is not None:
            if self._in_progress[request.session] >= limits.REQUESTS_IN_PROGRESS:
                raise Rejected("BadServerTooBusy")
            self.slicer.run(self._answer(request, result))

    def _answer(self, request: Request, steps: Steps[bytes]) -> Steps[None]:
        session = request.session
        self._in_progress[session] += 1
        try:
            while request.alive and session.connected:
                next(steps)
                yield
            request.fail(ua.StatusCodes.BadSessionClosed)
        except StopIteration as end:
            wire.reply(request, end.value)
        except ServiceError as error:
            request.fail(error.code)
        except Exception as error:
            log.error("a request failed", service=request.service, exc_info=error)
            request.fail(ua.StatusCodes.BadInternalError)
        finally:
            steps.close()
            self._in_progress[session] -= 1
            if not self._in_progress[session]:
                del self._in_progress[session]
