"""The registry of the server's extensions."""

from gateway.opcua.alarms.commands import CommandEvents
from gateway.opcua.alarms.extension import Alarms
from gateway.opcua.extensions import Extension
from gateway.opcua.history.extension import History
from gateway.opcua.locking import Locking

EXTENSIONS: tuple[type[Extension], ...] = (
    Alarms,
    CommandEvents,
    Locking,
    History,
)
