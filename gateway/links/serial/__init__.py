"""A serial port, local or behind a terminal server. It carries characters and knows no protocol."""

from gateway.links.serial.port import SLICE, Port, PortError

__all__ = ["SLICE", "Port", "PortError"]
