"""EtherNet/IP: explicit messages and class 1 connections."""

from gateway.links.enip.connection import IoSettings
from gateway.links.enip.cyclic import IoLink
from gateway.links.enip.explicit import ExplicitLink
from gateway.links.enip.messages import CipRefusal, Identity

__all__ = ["CipRefusal", "ExplicitLink", "Identity", "IoLink", "IoSettings"]
