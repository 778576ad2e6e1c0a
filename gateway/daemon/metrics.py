"""The Prometheus metrics. Counters that the axes already keep are read when scraped, at no cost a poll."""

import asyncio
from collections.abc import Callable, Iterator, Mapping
from time import monotonic

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from gateway.errors import Refused
from gateway.motion.axis import Axis
from gateway.motion.callers import Caller
from gateway.motion.commands import Command, Listener

_PREFIX = "motion_gateway"
_SECONDS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 5)


def _status_age(axis: Axis) -> float | None:
    polled_at = axis.diagnostics.polled_at
    return None if polled_at is None else monotonic() - polled_at


_COUNTERS: dict[str, tuple[str, Callable[[Axis], float | None]]] = {
    "polls": ("Status reads that the drive answered.", lambda axis: axis.diagnostics.polls),
    "timeouts": ("Times that the drive did not answer.", lambda axis: axis.diagnostics.timeouts),
    "reconnects": ("Times that the link came back.", lambda axis: axis.diagnostics.reconnects),
}
_GAUGES: dict[str, tuple[str, Callable[[Axis], float | None]]] = {
    "connected": ("1 while the drive answers.", lambda axis: axis.values["Status.Connected"] is True),
    "in_service": ("0 while the axis is out of service.", lambda axis: axis.in_service),
    "round_trip_seconds": ("Time that the latest poll took.", lambda axis: axis.diagnostics.round_trip),
    "status_age_seconds": ("Time since the drive last answered a poll.", _status_age),
}


class Metrics(Listener, Collector):
    def __init__(self, axes: Mapping[str, Axis], clients: Callable[[], int]) -> None:
        self._axes = axes
        self._clients = clients
        self._loop = asyncio.get_running_loop()
        registry = self._registry = CollectorRegistry()
        self._commands = Counter(
            f"{_PREFIX}_commands", "Finished commands.", ("axis", "method", "outcome"), registry=registry
        )
        self._refusals = Counter(
            f"{_PREFIX}_refusals", "Refused calls.", ("axis", "status"), registry=registry
        )
        self._stop_latency = Histogram(
            f"{_PREFIX}_stop_latency_seconds",
            "From a client's Stop or Abort to its first write to the drive.",
            buckets=_SECONDS,
            registry=registry,
        )
        self.loop_lag = Histogram(
            f"{_PREFIX}_loop_lag_seconds",
            "How late the event loop wakes.",
            buckets=_SECONDS,
            registry=registry,
        )
        ProcessCollector(registry=registry)
        registry.register(self)

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        axes = list(self._axes.values())
        for family, table in ((CounterMetricFamily, _COUNTERS), (GaugeMetricFamily, _GAUGES)):
            for name, (description, read) in table.items():
                metric = family(f"{_PREFIX}_{name}", description, labels=["axis"])
                for axis in axes:
                    if (value := read(axis)) is not None:
                        metric.add_metric([axis.name], value)
                yield metric
        yield GaugeMetricFamily(f"{_PREFIX}_clients", "Open OPC UA sessions.", self._clients())
        yield GaugeMetricFamily(
            f"{_PREFIX}_tasks", "Tasks on the event loop.", len(asyncio.all_tasks(self._loop))
        )

    def command_finished(self, axis: str, command: Command) -> None:
        self._commands.labels(axis, command.name, command.outcome.value).inc()

    def refused(self, axis: str, refusal: Refused, caller: Caller) -> None:
        self._refusals.labels(axis, refusal.reason.value).inc()

    def stop_sent(self, axis: str, latency: float) -> None:
        self._stop_latency.observe(latency)
