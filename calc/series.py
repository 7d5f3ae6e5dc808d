"""Raw readings as arrays, and the interface through which the calculation asks for them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from config.channels import Kind
from config.plant import Plant
from config.readings import Reading, Source

Floats = NDArray[np.float64]
Instants = NDArray[np.int64]
Flags = NDArray[np.bool_]


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


class Stream(NamedTuple):
    """The conditions that readings were taken under. Editing the config cannot change them."""

    channel: str
    unit: str
    kind: Kind
    interval: str
    source: Source
    # The ledger record that brought imported or typed readings. Voiding it withdraws them.
    record: int | None = None
    # Where on the device a polled number came from, and how it was scaled.
    decoding: str = ""

    @classmethod
    def of(cls, plant: Plant, name: str, source: Source, record: int | None = None) -> "Stream":
        channel = plant.channels[name]
        decoding = ""
        if source in ("poll", "history"):
            point = channel.modbus and channel.modbus.model_dump_json(exclude_none=True)
            decoding = f"{channel.device} {point or channel.node}"
        interval = str(plant.interval_of(name))
        return cls(name, channel.unit, channel.kind, interval, source, record, decoding)


@dataclass(frozen=True)
class Series:
    """Readings side by side. `value` is NaN where there is no number."""

    time: Instants
    value: Floats
    residual: Floats
    quality: NDArray[np.uint8]
    # Positions in `reasons`, whose first item is None.
    reason: NDArray[np.uint32]
    reasons: tuple[str | None, ...] = (None,)

    @classmethod
    def good(cls, time: Instants, value: Floats) -> "Series":
        size = len(time)
        return cls(time, value, np.zeros(size), np.zeros(size, np.uint8), np.zeros(size, np.uint32))

    @classmethod
    def of(cls, readings: Sequence[Reading]) -> "Series":
        """From rows in the order of `Reading`'s fields."""
        _, time, value, quality, reason, residual = list(zip(*readings, strict=True)) or [()] * 6
        positions = {text: n for n, text in enumerate(dict.fromkeys([None, *reason]))}
        return cls(
            np.array(time, np.int64),
            np.array(value, np.float64),
            np.array(residual, np.float64),
            np.array(quality, np.uint8),
            np.fromiter(map(positions.__getitem__, reason), np.uint32, len(reason)),
            tuple(positions),
        )

    @classmethod
    def joined(cls, parts: Sequence["Series"]) -> "Series":
        """In time order; readings with one time keep the order of `parts`."""
        if not parts:
            return cls.of([])
        positions: dict[str | None, int] = {None: 0}
        codes = []
        for part in parts:
            renumber = [positions.setdefault(text, len(positions)) for text in part.reasons]
            codes.append(np.array(renumber, np.uint32)[part.reason])
        whole = cls(
            np.concatenate([part.time for part in parts]),
            np.concatenate([part.value for part in parts]),
            np.concatenate([part.residual for part in parts]),
            np.concatenate([part.quality for part in parts]),
            np.concatenate(codes),
            tuple(positions),
        )
        if (whole.time[1:] >= whole.time[:-1]).all():
            return whole
        return whole[np.argsort(whole.time, kind="stable")]

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, index: slice | Flags | NDArray[np.intp]) -> "Series":
        columns = self.time, self.value, self.residual, self.quality, self.reason
        time, value, residual, quality, reason = columns
        return Series(
            time[index], value[index], residual[index], quality[index], reason[index], self.reasons
        )

    def between(self, start: int, end: int) -> "Series":
        """From `start` up to but not including `end`. The series has to be in time order."""
        if not len(self) or (start <= self.time[0] and self.time[-1] < end):
            return self
        first, stop = np.searchsorted(self.time, [start, end])
        return self[first:stop]


class Block(NamedTuple):
    """Readings of one stream, in time order."""

    stream: Stream
    series: Series


class Archive(Protocol):
    """Raw readings, in the store or in a bundle. Those of voided records are included."""

    def read(self, channel: str, start: int, end: int) -> list[Block]:
        """From `start` up to but not including `end`, oldest stored first."""

    def last_before(self, channel: str, instant: int) -> int | None: ...

    def first_from(self, channel: str, instant: int) -> int | None: ...
