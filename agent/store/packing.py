"""A block's readings as compressed bytes, without loss, and their digest.

The bytes are one zlib stream: a JSON line, then each column that the line lists, as
little-endian integers with all first bytes together, then all second bytes, and so on.
"""

import hashlib
import itertools
import json
import zlib
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from calc.ledger import canonical_json
from calc.series import Block, Floats, Instants, Series, Stream
from config.time import DAY

_MOST_DECIMALS = 9
_as_json = json.JSONEncoder(separators=(",", ":")).encode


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


def _is_plain(series: Series) -> bool:
    """All are good numbers, with no more to say. Counting is far quicker than `any`."""
    columns = series.quality, series.reason, series.residual != 0, np.isnan(series.value)
    return not any(np.count_nonzero(column) for column in columns)


def digest_of(series: Series) -> str:
    """SHA-256 of what the readings say, whatever way they are stored."""
    return _digest(series, _is_plain(series))


def _digest(series: Series, is_plain: bool) -> str:
    values, remarks = series.value, "[[],[]]"
    if not is_plain:
        values = np.where(np.isnan(values), np.nan, values)
        residuals = [[int(n), float(series.residual[n])] for n in np.flatnonzero(series.residual)]
        explained = np.flatnonzero(series.reason).tolist()
        reasons = [[n, series.reasons[series.reason[n]]] for n in explained]
        remarks = canonical_json([residuals, reasons])
    columns = (
        series.time.astype("<i8", copy=False),
        values.astype("<f8", copy=False),
        series.quality,
    )
    return hashlib.sha256(b"".join([*(c.tobytes() for c in columns), remarks.encode()])).hexdigest()


def _as_decimals(values: Floats) -> tuple[int, Instants] | None:
    """Whole numbers that give back `values` bit for bit when divided by a power of ten."""
    largest = float(np.abs(values).max())
    sample = values[:: max(1, len(values) // 4)].tolist()
    for decimals in range(_MOST_DECIMALS + 1):
        scale = 10.0**decimals
        if not largest < 2**53 / scale:
            break
        if all(round(value * scale) / scale == value for value in sample):
            whole = np.rint(values * scale).astype(np.int64)
            if (whole / scale).tobytes() == values.tobytes():
                return decimals, whole
    return None


def _steps(whole: Instants) -> NDArray[np.uint64]:
    """Differences, folded so that small ones of either sign have few bytes."""
    steps = np.zeros(len(whole), np.int64)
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


def _planes(column: NDArray[np.uint64]) -> bytes:
    """As many of each number's bytes as the largest needs."""
    width = (int(column.max()).bit_length() + 7) // 8
    return column.astype("<u8", copy=False).view(np.uint8).reshape(-1, 8).T[:width].tobytes()


def _unusual_columns(series: Series, head: dict[str, Any]) -> Iterator[tuple[str, bytes]]:
    missing = np.isnan(series.value)
    if missing.any() or series.quality.any():
        yield "quality", _planes((series.quality | missing << 7).astype(np.uint64))
    if series.reason.any():
        used = np.union1d(series.reason, np.zeros(1, np.uint32))
        head["reasons"] = [series.reasons[code] for code in used]
        yield "reason", _planes(np.searchsorted(used, series.reason).astype(np.uint64))
    if series.residual.any():
        yield "residual", _planes(np.ascontiguousarray(series.residual).view(np.uint64))


@lru_cache(maxsize=1)
def _time_planes(elapsed: bytes) -> bytes:
    return _planes(_steps(np.frombuffer(elapsed, np.int64)))


def pack(series: Series) -> Packed:
    """`series` is in time order, within one UTC day, and not empty."""
    is_plain, size = _is_plain(series), len(series)
    first, last = int(series.time[0]), int(series.time[-1])
    values = series.value if is_plain else np.where(np.isnan(series.value), 0.0, series.value)
    head: dict[str, Any] = {"count": size, "time": first}
    planes = {"time": _time_planes((series.time - first).tobytes())}
    if decimal := _as_decimals(values):
        head |= {"decimals": decimal[0], "value": int(decimal[1][0])}
        planes["value"] = _planes(_steps(decimal[1]))
    else:
        planes["value"] = _planes(np.ascontiguousarray(values).view(np.uint64))
    if not is_plain:
        planes.update(_unusual_columns(series, head))
    head["widths"] = {name: len(column) // size for name, column in planes.items()}
    data = zlib.compress(b"".join([_as_json(head).encode(), b"\n", *planes.values()]), 1)
    return Packed(first // DAY, first, last, size, _digest(series, is_plain), data)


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
