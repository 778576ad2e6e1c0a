"""What is compared with what, and the targets."""

import operator
from dataclasses import dataclass, replace

from tests.benchmarks.gateways.disturbers import DISTURBERS
from tests.benchmarks.gateways.run import Scenario

OURS, NODE = Scenario(), Scenario("node")
_STOPS = Scenario(drives=128, stops=True)
_FEW, _MANY = Scenario(drives=25), Scenario(drives=250)
_SIGNS = {"≤": operator.le, "<": operator.lt, "≥": operator.ge}


@dataclass(frozen=True)
class Row:
    """A figure of `scenario`. The target is for its ratio to that of `against`, or with none for itself."""

    title: str
    figure: str
    scenario: Scenario
    against: Scenario | None = None
    target: tuple[str, float] | None = None

    def met_by(self, value):
        sign, bound = self.target
        return _SIGNS[sign](value, bound)


def _beside_node(title, figure, scenario, target=None):
    return Row(f"{title}, to node-opcua's", figure, scenario, replace(scenario, gateway="node"), target)


MEASURES = {
    "cpu": [
        _beside_node("CPU a poll", "poll_us", OURS, ("≤", 1)),
        _beside_node("CPU a poll with queues of 1", "poll_us", Scenario(queue=1)),
    ],
    "plain": [Row("CPU a poll, to the plain script's", "poll_us", OURS, Scenario("plain"), ("≤", 1 / 40))],
    "capacity": [
        Row("polls on time at 256 drives", "on_time_percent", Scenario(drives=256), target=("≥", 95)),
        Row("the same on node-opcua", "on_time_percent", Scenario("node", drives=256)),
    ],
    "stop": [
        _beside_node("Stop, p99", "stop_p99_ms", _STOPS, ("≤", 1)),
        _beside_node("Stop, median", "stop_p50_ms", _STOPS),
    ],
    **{
        kind: [
            Row(
                f"Stop, p99, {kind} to quiet",
                "stop_p99_ms",
                replace(_STOPS, disturber=kind),
                _STOPS,
                ("≤", 3),
            )
        ]
        for kind in DISTURBERS
    },
    "subscribers": [
        Row("CPU, five subscribers to one", "cpu_percent", Scenario(subscribers=5), OURS, ("≤", 2.5))
    ],
    "idle": [Row("CPU, idle to moving", "cpu_percent", Scenario(moving=False), OURS, ("≤", 0.25))],
    "memory": [_beside_node("memory", "memory_mib", OURS, ("<", 1))],
    "start": [Row("start-up, to a bare asyncua server's", "start_s", OURS, Scenario("bare"), ("≤", 1.5))],
    "scale": [
        Row(f"{title}, 250 axes to 25", figure, _MANY, _FEW, ("≤", 10))
        for title, figure in (("CPU", "cpu_percent"), ("memory", "memory_mib"), ("start-up", "start_s"))
    ],
    "encryption": [Row("CPU a poll, encrypted to plain", "poll_us", Scenario(encrypted=True), OURS)],
    "enip": [
        Row(f"CPU a poll, {link} to Modbus", "poll_us", Scenario(link=link), OURS)
        for link in ("enip", "enip-io")
    ],
}


def scenarios_of(rows):
    return list(dict.fromkeys(one for row in rows for one in (row.scenario, row.against) if one))
