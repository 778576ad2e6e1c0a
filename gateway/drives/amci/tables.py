"""A block of ten words as tags: raw, field by field, and the values that take two words."""

from collections.abc import Sequence

from gateway.drives.amci.formats import Format
from gateway.drives.words import Field, WordTable
from gateway.motion.tags import Bad, Board, Tag, Type

Words = tuple[int, ...]

SIZE = 10
ZEROS: Words = (0,) * SIZE
_CONFIGURATION_MODE = 0x8000  # the same bit of word 0 in both directions


class BlockTable:
    """In configuration mode the words mean something else, so only the raw ones are shown."""

    def __init__(
        self,
        prefix: str,
        kind: str,
        fields: Sequence[Field],
        pairs: Sequence[tuple[str, int, str]],
        *,
        from_drive: bool,
    ) -> None:
        texts = [f"{kind} word {index}, raw." for index in range(SIZE)]
        self._prefix = prefix
        self._table = WordTable(prefix, texts, fields, from_drive=from_drive)
        self._names = [(name, word) for name, word, _ in pairs]
        self._pairs = [(f"{prefix}.{name}", word) for name, word, _ in pairs]
        named = (Tag(f"{prefix}.{name}", Type.INT32, text, from_drive=from_drive) for name, _, text in pairs)
        self.tags = (*self._table.tags, *named)

    def show(self, board: Board, words: Words, before: Words | None, data_format: Format) -> None:
        """Put on the board what differs from `before`, or everything if that is None."""
        if words[0] & _CONFIGURATION_MODE:
            shown: dict[str, int] = {f"{self._prefix}.Word{index}": word for index, word in enumerate(words)}
            shown[f"{self._prefix}.ConfigurationMode"] = True
            board.update({tag.name: shown.get(tag.name, Bad.NOT_READ) for tag in self.tags})
            return
        if before and before[0] & _CONFIGURATION_MODE:
            before = None
        self._table.show(board, words, before)
        for name, index in self._pairs:
            first, second = words[index], words[index + 1]
            if before is None or first != before[index] or second != before[index + 1]:
                board.set(name, data_format.decode(first, second))

    def describe(self, words: Words, data_format: Format) -> dict[str, int]:
        """What is not zero, by name."""
        if words[0] & _CONFIGURATION_MODE:
            return {"ConfigurationMode": True}
        pairs = {name: data_format.decode(words[i], words[i + 1]) for name, i in self._names}
        return {**self._table.decode(words), **{name: value for name, value in pairs.items() if value}}
