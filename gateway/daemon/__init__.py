"""Wires the axes, the OPC UA server and the state directory into a running service."""
