"""What a network does to datagrams."""

import random


class Weather:
    """One direction of a link. `lose`, `repeat` and `reorder` are each packet's chances, from 0 to 1."""

    def __init__(self, seed: int) -> None:
        self.lose = self.repeat = self.reorder = 0.0
        self.lose_next = 0  # so many packets in a row vanish
        self.random = random.Random(seed)
        self._stragglers: list[tuple[int, bytes]] = []

    def carry(self, packet: bytes) -> list[bytes]:
        """The packets that arrive now that this one is sent. A late one trails by up to 8 packets."""
        if self.lose_next:
            self.lose_next -= 1
            return []
        due = [late for wait, late in self._stragglers if not wait]
        self._stragglers = [(wait - 1, late) for wait, late in self._stragglers if wait]
        if self._happens(self.lose):
            return due
        if self._happens(self.repeat):
            self._stragglers.append((self.random.randrange(8), packet))
            due.insert(0, packet)
        if self._happens(self.reorder):
            self._stragglers.append((self.random.randrange(8), packet))
            return due
        return [packet, *due]

    def _happens(self, chance: float) -> bool:
        return chance > 0 and self.random.random() < chance
