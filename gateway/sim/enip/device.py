"""What a simulated device tells its EtherNet/IP adapter."""

import struct
from dataclasses import dataclass
from typing import Protocol


class Device(Protocol):
    """The adapter has checked the instance and the size before it calls."""

    def read_assembly(self, instance: int) -> bytes:
        """The inputs, or the outputs as last written."""

    def write_assembly(self, instance: int, data: bytes) -> None:
        """Each explicit write. On class 1, the first image and each one that differs from the last."""

    def io_lost(self) -> None:
        """The class 1 owner timed out, closed its connection or went idle."""


@dataclass(frozen=True, slots=True)
class Assemblies:
    """The assembly instances. Inputs and outputs have `size` bytes, and the configuration has none."""

    input: int = 100
    output: int = 150
    config: int = 110
    size: int = 20


@dataclass(frozen=True, slots=True)
class Identity:
    vendor: int
    device_type: int
    product_code: int
    revision: tuple[int, int]
    serial: int
    name: str

    def attributes(self, owned: bool) -> list[bytes]:
        """Attributes 1 to 7 of the identity object."""
        name = self.name.encode("latin-1")
        return [
            struct.pack("<H", self.vendor),
            struct.pack("<H", self.device_type),
            struct.pack("<H", self.product_code),
            bytes(self.revision),
            struct.pack("<H", 0x0061 if owned else 0x0030),
            struct.pack("<I", self.serial),
            bytes([len(name)]) + name,
        ]
