"""Bytes, timeouts and connections. Knows no model."""
