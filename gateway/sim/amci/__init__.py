"""Simulators of the AMCI SD4840E2, SMD34E2 and SV160E2, over Modbus TCP and EtherNet/IP."""

from gateway.sim.amci.network import DRIVES, start

MODELS = tuple(DRIVES)

__all__ = ["MODELS", "start"]
