"""Logs: JSON lines, or colour on a terminal, written by a thread so that a full pipe cannot delay a Stop."""

import atexit
import logging
import queue
import sys
import threading
from collections.abc import Mapping
from time import monotonic

import structlog

from gateway.errors import Refused
from gateway.motion.callers import Caller
from gateway.motion.commands import Command, Listener
from gateway.motion.driver import Trace
from gateway.motion.parameters import Setting
from gateway.motion.states import Outcome

_BACKLOG = 20_000  # lines that may wait for a slow reader before further ones are dropped

log = structlog.get_logger()


class _Writer(logging.Handler):
    """Formats a record at once, and leaves the writing to its thread."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: queue.Queue[str | None] = queue.Queue(_BACKLOG)
        self._dropped = 0
        self._thread = threading.Thread(target=self._drain, name="logs", daemon=True)
        self._thread.start()
        atexit.register(self._finish)

    def emit(self, record: logging.LogRecord) -> None:
        if self._lines.full():
            self._dropped += 1
            return
        self._lines.put_nowait(self.format(record))
        if self._dropped and self._lines.qsize() < _BACKLOG // 2:
            dropped, self._dropped = self._dropped, 0
            log.warning("log lines were dropped because nothing read them", count=dropped)

    def _drain(self) -> None:
        while (line := self._lines.get()) is not None:
            try:
                print(line, file=sys.stderr, flush=True)
            except (OSError, ValueError):
                self._dropped += 1

    def _finish(self) -> None:
        if not self._lines.full():
            self._lines.put_nowait(None)
        self._thread.join(2)


def configure_logging(level: str = "info") -> None:
    """Route structlog and standard logging to standard error."""
    stamps: list[structlog.typing.Processor] = [
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
    ]
    render: list[structlog.typing.Processor] = (
        [structlog.dev.ConsoleRenderer(sort_keys=False, exception_formatter=structlog.dev.plain_traceback)]
        if sys.stderr.isatty()
        else [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    )
    formatter = structlog.stdlib.ProcessorFormatter
    handler = _Writer()
    handler.setFormatter(
        formatter(
            foreign_pre_chain=[*stamps, structlog.stdlib.add_logger_name],
            processors=[formatter.remove_processors_meta, *render],
        )
    )
    threshold = logging.getLevelNamesMapping()[level.upper()]
    logging.basicConfig(handlers=[handler], level=threshold, force=True)
    # These report every request, and every failure that we already report in the user's terms.
    logging.getLogger("asyncua").setLevel(logging.ERROR)
    for library in ("pymodbus", "pycomm3"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    structlog.configure(
        processors=[*stamps, formatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.make_filtering_bound_logger(threshold),
    )


class LogListener(Listener):
    """One line for each command, refusal and change of link state, and none for a poll."""

    def command_finished(self, axis: str, command: Command) -> None:
        (log.warning if command.outcome is Outcome.ERROR else log.info)(
            "command",
            axis=axis,
            id=command.id,
            command=command.text,
            caller=str(command.caller),
            outcome=command.outcome.value,
            seconds=round(monotonic() - command.accepted_at, 3),
            **({"message": command.message} if command.message else {}),
        )

    def call_accepted(self, axis: str, text: str, caller: Caller) -> None:
        log.info("call", axis=axis, command=text, caller=str(caller))

    def refused(self, axis: str, refusal: Refused, caller: Caller) -> None:
        log.info("refused", axis=axis, caller=str(caller), status=refusal.reason.value, message=str(refusal))

    def staged(self, axis: str, key: str, value: Setting, caller: Caller) -> None:
        log.info("parameter staged", axis=axis, key=key, value=value, caller=str(caller))

    def link_changed(self, axis: str, connected: bool, cause: str) -> None:
        if connected:
            log.info("link up", axis=axis)
        else:
            log.warning("link down", axis=axis, cause=cause)

    def crashed(self, axis: str, error: Exception) -> None:
        log.error("internal error", axis=axis, exc_info=error)


def tracer(axis: str) -> Trace:
    """Logs each exchange of one axis."""

    def trace(direction: str, raw: str, meaning: Mapping[str, object]) -> None:
        log.info("trace", axis=axis, direction=direction, raw=raw, meaning=dict(meaning))

    return trace
