"""The OPC UA server: address space, methods, alarms, history and security. Knows no model."""
