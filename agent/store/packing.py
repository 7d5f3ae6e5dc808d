"""A block's readings as compressed bytes, without loss, and their digest.

The bytes are one zlib stream: a JSON line, then each column that the line lists, as
little-endian integers with all first bytes together, then all second bytes, and so on.
"""

import hashlib
import itertools
import json
import zlib
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from calc.ledger import canonical_json
from calc.series import Block, Floats, Instants, Series, Stream
from config.time import DAY

_MOST_DECIMALS = 9


class Packed(NamedTuple):
    """A block's row, but for its stream."""

    day: int  # UTC days since 1970
    first: int
    last: int
    size: int
    digest: str
    data: bytes


def split_by_day(series: Series) -> list[Series]:
    """A series in time order, cut at midnight UTC."""
    cuts = [0, *(np.flatnonzero(np.diff(series.time // DAY)) + 1).tolist(), len(series)]
    return [series[a:b] for a, b in itertools.pairwise(cuts) if b > a]


def digest_of(series: Series) -> str:
    """SHA-256 of what the readings say, whatever way they are stored."""
    digest = hashlib.sha256(series.time.astype("<i8").tobytes())
    digest.update(np.where(np.isnan(series.value), np.nan, series.value).astype("<f8").tobytes())
    digest.update(series.quality.tobytes())
    residuals = [[int(n), float(series.residual[n])] for n in np.flatnonzero(series.residual)]
    explained = np.flatnonzero(series.reason).tolist()
    reasons = [[n, series.reasons[series.reason[n]]] for n in explained]
    digest.update(canonical_json([residuals, reasons]).encode())
    return digest.hexdigest()


def _as_decimals(values: Floats) -> tuple[int, Instants] | None:
    """Whole numbers that give back `values` bit for bit when divided by a power of ten."""
    sample = values[:: max(1, len(values) // 8)].tolist()
    if not all(abs(value) < 1e15 for value in sample):
        return None
    for decimals in range(_MOST_DECIMALS + 1):
        scale = 10.0**decimals
        if all(round(value * scale) / scale == value for value in sample):
            if not np.abs(values).max() < 2**53 / scale:
                return None
            whole = np.rint(values * scale).astype(np.int64)
            if np.array_equal((whole / scale).view(np.int64), values.view(np.int64)):
                return decimals, whole
    return None


def _steps(whole: Instants) -> NDArray[np.uint64]:
    """Differences, folded so that small ones of either sign have few bytes."""
    steps = np.zeros_like(whole)
    np.subtract(whole[1:], whole[:-1], out=steps[1:])
    return ((steps << 1) ^ (steps >> 63)).view(np.uint64)


def _sums(folded: NDArray[np.uint64], first: int) -> Instants:
    """Undoes `_steps`, in the place of `folded`."""
    steps = folded.view(np.int64)
    signs = -(steps & 1)
    folded >>= 1
    steps ^= signs
    steps[0] = first
    return np.add.accumulate(steps, out=steps)


def pack(series: Series) -> Packed:
    """`series` is in time order, within one UTC day, and not empty."""
    missing = np.isnan(series.value)
    values = np.where(missing, 0.0, series.value)
    head: dict[str, Any] = {"count": len(series), "time": int(series.time[0])}
    columns = {"time": _steps(series.time)}
    if decimal := _as_decimals(values):
        head |= {"decimals": decimal[0], "value": int(decimal[1][0])}
        columns["value"] = _steps(decimal[1])
    else:
        columns["value"] = values.view(np.uint64)
    if missing.any() or series.quality.any():
        columns["quality"] = (series.quality | missing << 7).astype(np.uint64)
    if series.reason.any():
        used = np.union1d(series.reason, np.zeros(1, np.uint32))
        head["reasons"] = [series.reasons[code] for code in used]
        columns["reason"] = np.searchsorted(used, series.reason).astype(np.uint64)
    if series.residual.any():
        columns["residual"] = np.ascontiguousarray(series.residual).view(np.uint64)
    widths = {name: (int(column.max()).bit_length() + 7) // 8 for name, column in columns.items()}
    parts = [json.dumps(head | {"widths": widths}, separators=(",", ":")).encode(), b"\n"]
    for name, column in columns.items():
        planes = column.astype("<u8", copy=False).view(np.uint8).reshape(-1, 8).T
        parts.append(planes[: widths[name]].tobytes())
    first, last = int(series.time[0]), int(series.time[-1])
    data = zlib.compress(b"".join(parts), 1)
    return Packed(first // DAY, first, last, len(series), digest_of(series), data)


def unpack(data: bytes) -> Series:
    """Raises ValueError if the bytes are damaged."""
    try:
        return _unpack(zlib.decompress(data))
    except (zlib.error, LookupError, TypeError, OverflowError) as error:
        raise ValueError(f"a block of readings cannot be unpacked: {error}") from error


def _column(planes: bytes, count: int) -> NDArray[np.uint64]:
    rows = np.zeros((count, 8), np.uint8)
    for position, plane in enumerate(np.frombuffer(planes, np.uint8).reshape(-1, count)):
        rows[:, position] = plane
    return rows.view("<u8").ravel()


@lru_cache(maxsize=4)
def _elapsed(planes: bytes, count: int) -> Instants:
    """Since a block's first reading. A historian's days all have the same steps."""
    return _sums(_column(planes, count), 0)


@lru_cache(maxsize=4)
def _blanks(count: int) -> tuple[Floats, NDArray[np.uint8], NDArray[np.uint32]]:
    """The residuals, qualities and reasons that blocks of good readings share."""
    columns = np.zeros(count), np.zeros(count, np.uint8), np.zeros(count, np.uint32)
    for column in columns:
        column.flags.writeable = False
    return columns


def _unpack(plain: bytes) -> Series:
    offset = plain.index(b"\n") + 1
    head = json.loads(plain[:offset].decode())
    count, planes = head["count"], {}
    for name, width in head["widths"].items():
        planes[name] = plain[offset : offset + width * count]
        offset += width * count
    if offset > len(plain):
        raise ValueError("a block of readings is cut short")
    time = _elapsed(planes["time"], count) + int(head["time"])
    if "decimals" in head:
        value = _sums(_column(planes["value"], count), head["value"]) / 10.0 ** head["decimals"]
    else:
        value = _column(planes["value"], count).view(np.float64)
    residual, quality, reason = _blanks(count)
    if "quality" in planes:
        marked = _column(planes["quality"], count)
        value[marked >= 128] = np.nan
        quality = (marked & np.uint64(127)).astype(np.uint8)
    if "residual" in planes:
        residual = _column(planes["residual"], count).view(np.float64)
    if "reason" not in planes:
        return Series(time, value, residual, quality, reason)
    reason = _column(planes["reason"], count).astype(np.uint32)
    return Series(time, value, residual, quality, reason, tuple(head["reasons"]))


def describe(stream: Stream, size: int, digest: str) -> dict[str, Any]:
    """A block as a seal lists it."""
    return stream._asdict() | {"count": size, "sha256": digest}


def describe_block(block: Block) -> dict[str, Any]:
    return describe(block.stream, len(block.series), digest_of(block.series))
