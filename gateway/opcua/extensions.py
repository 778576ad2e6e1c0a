"""How a feature adds its own nodes, methods and services to the server."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from gateway.motion.model import Model
from gateway.opcua.axis_view import AxisView
from gateway.opcua.model.nodes import DeclaredNode, Member

if TYPE_CHECKING:
    from gateway.opcua.services.dispatch import Services


class Extension:
    """Override what you need, and list the class in `gateway.opcua.features`.

    The two class methods are all that the NodeSet and the tag list see.
    """

    @classmethod
    def members(cls, model: Model | None) -> Iterable[Member]:
        """What it adds under each axis of this model, parents first. None asks for what all models get."""
        return ()

    @classmethod
    def nodes(cls) -> Iterable[DeclaredNode]:
        """What it adds elsewhere, such as event types."""
        return ()

    def __init__(self, services: "Services") -> None:
        self.services = services

    async def start(self) -> None:
        """Called before the server listens. Axes may have been added already."""

    async def stop(self) -> None:
        """Called after the server has stopped listening, or has failed to start."""

    def axis_added(self, view: AxisView) -> None:
        """Called before the axis's first values are published, so a tap sees them all."""

    def axis_removed(self, view: AxisView) -> None:
        """Called while its nodes are still there."""
