"""One serial line that up to 32 controllers share: whose turn it is, and the handshake of each wiring."""

from gateway.drives.dcb274.line.exchange import Exchange, Garbled, Kind, Station, Unanswered
from gateway.drives.dcb274.line.scheduler import Line

__all__ = ["Exchange", "Garbled", "Kind", "Line", "Station", "Unanswered"]
