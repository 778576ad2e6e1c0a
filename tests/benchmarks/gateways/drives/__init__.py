"""A stand-in for many SMD34E2s that costs far less than any gateway. It can only be configured and jog."""
