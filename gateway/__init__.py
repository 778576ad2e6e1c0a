"""Stepper and servo drives behind one OPC UA server."""

__version__ = "0.1.0"
