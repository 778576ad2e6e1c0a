"""A server of its own with history, a wall clock that the test sets, and HistoryRead as a client sends it."""

from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

from asyncua import ua

from gateway.drives.catalog import models
from gateway.opcua.server import OpcUaServer
from gateway.opcua.subscriptions.events import Event
from gateway.settings import ServerSettings
from tests.opcua.plant import Plant, ask, node, open_client, shown, standard

START = datetime(2020, 1, 1, tzinfo=UTC)
UNSET = ua.get_win_epoch()
LONG_AGO, FAR_AHEAD = datetime(1990, 1, 1, tzinfo=UTC), datetime(2200, 1, 1, tzinfo=UTC)
POSITION = node("feed.Status.Position")
LOST = "BadDataLost"
OFFLINE = "BadNoCommunication"  # the first position of every axis


def at(seconds):
    return START + timedelta(seconds=seconds)


class Clock:
    """Stands in for the wall clock of values and of the history file."""

    seconds = 0

    def now(self):
        return ua.datetime_to_win_epoch(at(self.seconds))

    def play(self, axis, positions):
        """`positions` maps each time to the position at that time."""
        for self.seconds, position in positions.items():
            axis.publish(Status_Position=float(position) if isinstance(position, int) else position)


@asynccontextmanager
async def serving(folder, role="observer", **history):
    """A plant with one axis, `feed`, whose values change only when the test says so."""
    settings = ServerSettings(
        endpoint="opc.tcp://127.0.0.1:0",
        state_dir=folder,
        security=["none"],
        anonymous=role,
        history={"interval_ms": 0, **history},
    )
    server = OpcUaServer(settings, models().values())
    await server.start()
    try:
        async with open_client(server.endpoint) as client:
            plant = Plant(server, None, client)
            async with plant.exit:
                plant.feed = await plant.idle_axis("feed")
                yield plant
    finally:
        await server.stop()


def report(plant, axis, seconds, message, severity=100):
    source = node(axis) if axis else standard("Server")
    event = Event.new(standard("BaseEventType"), source, message, severity, {"Time": ua.Variant(at(seconds))})
    plant.subscriptions.report(event, source)


def raw(start=LONG_AGO, end=FAR_AHEAD, count=0, bounds=False):
    return ua.ReadRawModifiedDetails(False, start, end, count, bounds)


def field(name):
    path = [ua.QualifiedName(part) for part in name.split("/")]
    return ua.SimpleAttributeOperand(standard("BaseEventType"), path, ua.AttributeIds.Value)


def events(*names, start=LONG_AGO, end=FAR_AHEAD, count=0, where=()):
    wanted = ua.EventFilter([field(name) for name in names], ua.ContentFilter(list(where)))
    return ua.ReadEventDetails(count, start, end, wanted)


def compare(name, operator, value):
    return ua.ContentFilterElement(
        ua.FilterOperator[operator], [field(name), ua.LiteralOperand(ua.Variant(value))]
    )


async def read_many(client, details, nodes, points=None, release=False, stamps="Both"):
    wanted = [
        ua.HistoryReadValueId(one, ContinuationPoint=point)
        for one, point in zip(nodes, points or [None] * len(nodes), strict=True)
    ]
    return await ask(
        client,
        "HistoryRead",
        HistoryReadDetails=details,
        TimestampsToReturn=ua.TimestampsToReturn[stamps],
        ReleaseContinuationPoints=release,
        NodesToRead=wanted,
    )


async def read(client, details, node_id=POSITION, point=None, **options):
    return (await read_many(client, details, [node_id], [point], **options))[0]


def content(result):
    """Values as their time in seconds and what they show; events as lists of plain fields."""
    result.StatusCode.check()
    if isinstance(result.HistoryData, ua.HistoryData):
        return [
            ((v.SourceTimestamp - START).total_seconds(), shown(v)) for v in result.HistoryData.DataValues
        ]
    return [[getattr(f.Value, "Text", f.Value) for f in e.EventFields] for e in result.HistoryData.Events]


async def pages(client, details, node_id=POSITION, point=None):
    found = []
    while point or not found:
        result = await read(client, details, node_id, point)
        found.append(content(result))
        point = result.ContinuationPoint
    return found


async def whole(client, details=None, node_id=POSITION):
    return [record for page in await pages(client, details or raw(), node_id) for record in page]


async def values(client, node_id=POSITION):
    return [value for _, value in await whole(client, raw(), node_id)]
