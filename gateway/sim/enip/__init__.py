"""An EtherNet/IP adapter for simulated devices, written from the protocol and not on our client."""

from gateway.sim.enip.device import Assemblies, Device, Identity
from gateway.sim.enip.server import EnipServer

__all__ = ["Assemblies", "Device", "EnipServer", "Identity"]
