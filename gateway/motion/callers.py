"""Who is asking, and what their role lets them do."""

from dataclasses import dataclass
from enum import IntEnum


class Role(IntEnum):
    """Each role may do all that the ones below it may."""

    OBSERVER = 1
    OPERATOR = 2
    ENGINEER = 3


@dataclass(frozen=True, slots=True)
class Caller:
    """One client session. Two callers are equal only when they are the same session."""

    name: str
    role: Role
    address: str = ""
    session: str = ""

    def __str__(self) -> str:
        return f"{self.name}@{self.address}" if self.address else self.name
