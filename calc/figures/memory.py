"""Remembers results together with the readings that they depend on."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from calc.series import Archive, Block
from config.time import DAWN, DUSK

T = TypeVar("T")


@dataclass
class Reach:
    """What a result depends on: a span of each channel, and the clock having passed a time."""

    spans: dict[str, tuple[int, int]] = field(default_factory=dict)
    holds_from: int = DAWN
    # The lowest and the highest number of the records that brought those readings, if any did.
    sources: tuple[int, ...] = ()

    def include_sources(self, records: Iterable[int]) -> None:
        if numbers := [*self.sources, *records]:
            self.sources = min(numbers), max(numbers)

    def include(self, channel: str, start: int, end: int) -> None:
        low, high = self.spans.get(channel, (start, end))
        self.spans[channel] = min(low, start), max(high, end)

    def absorb(self, other: "Reach") -> None:
        for channel, span in other.spans.items():
            self.include(channel, *span)
        self.holds_from = max(self.holds_from, other.holds_from)
        if other.sources != self.sources:
            self.include_sources(other.sources)


# Describes the records that bear on a result of this reach.
RecordsWithin = Callable[[Reach], str]


class Memory:
    """An Archive that notes what is asked of it. A subclass may keep results between runs."""

    def __init__(self, archive: Archive) -> None:
        self.archive = archive
        # Of all that was computed so far; while `recall` computes, of that result alone.
        self.reach = Reach()
        self._known: dict[Hashable, tuple[Any, Reach]] = {}

    def read(self, channel: str, start: int, end: int) -> list[Block]:
        self.reach.include(channel, start, end)
        blocks = self.archive.read(channel, start, end)
        self.reach.include_sources(filter(None, (block.stream.record for block in blocks)))
        return blocks

    def last_before(self, channel: str, instant: int) -> int | None:
        found = self.archive.last_before(channel, instant)
        self.reach.include(channel, DAWN if found is None else found, instant)
        return found

    def first_from(self, channel: str, instant: int) -> int | None:
        found = self.archive.first_from(channel, instant)
        self.reach.include(channel, instant, DUSK if found is None else found + 1)
        return found

    def holds_from(self, instant: int) -> None:
        """The result being computed would differ at any time before `instant`."""
        self.reach.holds_from = max(self.reach.holds_from, instant)

    def recall(self, name: Hashable, compute: Callable[[], T]) -> T:
        """Compute once in this run."""
        if name not in self._known:
            outer, self.reach = self.reach, Reach()
            try:
                self._known[name] = compute(), self.reach
            finally:
                outer.absorb(self.reach)
                self.reach = outer
        found, reach = self._known[name]
        self.reach.absorb(reach)
        result: T = found
        return result

    def keep(
        self,
        slot: str,
        key: str,
        kind: type[T],
        compute: Callable[[], T],
        records: RecordsWithin | None = None,
    ) -> T:
        """Compute once, for as long as `key` and the readings and `records` in reach stay."""
        return self.recall((slot, key), compute)
