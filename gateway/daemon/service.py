"""The gateway as a process: the event loop, signals, reloading, and reporting to a supervisor."""

import asyncio
import gc
import os
import signal
import sys
import time
from collections.abc import Callable, Collection
from contextlib import ExitStack

import structlog

from gateway import __version__
from gateway.config.loader import Config, load
from gateway.daemon.gateway import Gateway
from gateway.daemon.health import Health
from gateway.daemon.notify import notify
from gateway.errors import UsageError, UserError

log = structlog.get_logger()


def serve(
    config: Config,
    *,
    simulate: bool = False,
    trace: Collection[str] = (),
    on_ready: Callable[[Gateway], None] | None = None,
) -> None:
    """Run until SIGTERM or SIGINT. SIGHUP reads the configuration again."""
    if unknown := sorted(set(trace) - config.axes.keys()):
        raise UsageError(f"there is no axis {unknown[0]!r} to trace; the axes are {', '.join(config.axes)}")
    with asyncio.Runner(loop_factory=_new_loop) as runner:
        runner.run(_Service(Gateway(config, simulate=simulate, trace=trace)).run(on_ready))


def _new_loop() -> asyncio.AbstractEventLoop:
    try:
        import uvloop
    except ImportError:
        return asyncio.new_event_loop()
    return uvloop.new_event_loop()


class _Service:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._health = Health(gateway.axes)
        self._signals: asyncio.Queue[int] = asyncio.Queue()
        self._record_lag: Callable[[float], None] = lambda lag: None

    async def run(self, on_ready: Callable[[Gateway], None] | None) -> None:
        self._catch_signals()
        with ExitStack() as stack:
            self._start_http(stack)
            # Start-up makes many objects that live for ever. Frozen, they cost later collections nothing.
            gc.disable()
            async with self._gateway as gateway:
                gc.freeze()
                # Samples wait by the thousand for each publish. They are no garbage, so look less often.
                gc.set_threshold(5_000)
                gc.enable()
                stack.callback(asyncio.create_task(self._health.beat(self._on_beat)).cancel)
                self._health.ready = True
                log.info("serving", endpoint=gateway.endpoint, axes=len(gateway.axes), version=__version__)
                notify("READY=1")
                if on_ready:
                    on_ready(gateway)
                while await self._signals.get() not in (signal.SIGTERM, signal.SIGINT):
                    await self._reload()
                self._health.ready = False
                log.info("stopping")
                notify("STOPPING=1")
        log.info("stopped")

    def _catch_signals(self) -> None:
        loop, post = asyncio.get_running_loop(), self._signals.put_nowait
        if sys.platform == "win32":
            for number in (signal.SIGTERM, signal.SIGINT):
                signal.signal(number, lambda caught, _: loop.call_soon_threadsafe(post, caught))
        else:
            for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
                loop.add_signal_handler(number, post, number)

    def _start_http(self, stack: ExitStack) -> None:
        gateway = self._gateway
        if settings := gateway.config.server.http:
            from gateway.daemon.http import serve_http
            from gateway.daemon.metrics import Metrics

            metrics = Metrics(gateway.axes, lambda: gateway.clients)
            gateway.listeners.append(metrics)
            self._record_lag = metrics.loop_lag.observe
            stack.enter_context(serve_http(settings, self._health, metrics.render))

    def _on_beat(self, lag: float) -> None:
        self._record_lag(lag)
        if "WATCHDOG_USEC" in os.environ and not self._health.problems():
            notify("WATCHDOG=1")

    async def _reload(self) -> None:
        notify(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")
        try:
            config = await asyncio.to_thread(load, self._gateway.config.path)
            log.info("reloaded", **await self._gateway.reload(config))
        except UserError as error:
            log.error("reload refused; nothing changed", cause=str(error))
        notify("READY=1")
