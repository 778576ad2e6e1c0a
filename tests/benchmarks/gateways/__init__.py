"""Three gateways against the same drives and the same clients. docs/performance.md gives the method."""
