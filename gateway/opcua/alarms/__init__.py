"""Alarms, `DeviceHealth`, and an event for each finished command."""
