"""The registry of the server's extensions."""

from gateway.opcua.extensions import Extension

EXTENSIONS: tuple[type[Extension], ...] = ()
