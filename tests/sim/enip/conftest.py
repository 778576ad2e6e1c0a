from tests.links.enip.adapters import device, network

__all__ = ["device", "network"]
