"""Raw readings as CSV, block by block, so that they give back the digests that were sealed."""

import csv
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, lru_cache
from itertools import groupby
from typing import Any

import numpy as np

from agent.bundle.bag import BagReader, BagWriter, Unreadable, gzipped, safe_name
from agent.bundle.rows import RowReader, Rows
from agent.bundle.statement import BLOCKS, READINGS
from agent.reporting.tables import cell, table, text_of
from agent.store.audit import Scope
from agent.store.chains import MALFORMED
from agent.store.seals import utc_date, utc_day
from agent.store.snapshot import Snapshot
from calc.series import Block, Instants, Series, Stream
from config.errors import Refusal
from config.readings import Quality
from config.time import DAY, HOUR, MINUTE, SECOND

MOST_READINGS_A_BLOCK = 10_000_000
_HEADER = "time,channel,value,unit,source,quality,reason,residual,block,voided"
_COLUMNS = _HEADER.split(",")
_BLOCK_COLUMNS = ("block", "file", "day", "seal", "count", *Stream._fields, "voided")
_WORDS = [quality.word for quality in Quality]
_ROWS_AT_ONCE = 2000
_LONGEST_NUMBER = len(repr(-1.2345678901234567e-100))
_MISCOUNTED = f"a row does not have {len(_COLUMNS)} cells"
# For each character of 00:00:00.000: how far above "0" it may be, and its milliseconds.
_LARGEST_DIGITS = (2, 9, 0, 5, 9, 0, 5, 9, 0, 9, 9, 9)
_DIGIT_WORTH = (10 * HOUR, HOUR, 0, 10 * MINUTE, MINUTE, 0, 10 * SECOND, SECOND, 0, 100, 10, 1)


@cache
def _clock_faces() -> list[str]:
    two = [f"{n:02}" for n in range(60)]
    return [f"{h}:{m}:{s}" for h in two[:24] for m in two for s in two]


@lru_cache(maxsize=1)
def _times_of_day(offsets: bytes) -> list[str]:
    """Looking them up is several times faster than formatting them, and days are often alike."""
    faces = _clock_faces()
    seconds, milliseconds = np.divmod(np.frombuffer(offsets, np.int64), SECOND)
    if not milliseconds.any():
        return [faces[second] for second in seconds.tolist()]
    pairs = zip(seconds.tolist(), milliseconds.tolist(), strict=True)
    return [f"{faces[second]}.{rest:03}" for second, rest in pairs]


def _fixed_parts(listing: Mapping[str, Any]) -> tuple[str, str, str]:
    """What a block's rows have in common: after the time, after the value, and at the end."""
    return (
        f"Z,{cell(listing['channel'])},",
        f"{cell(listing['unit'])},{cell(listing['source'])}",
        f"{listing['block']},{cell(listing['voided'])}",
    )


def _rows(listing: Mapping[str, Any], series: Series) -> Iterator[bytes]:
    day, (after_time, middle, end) = listing["day"], _fixed_parts(listing)
    reasons = [cell(reason) for reason in series.reasons]
    for offset in range(0, len(series), _ROWS_AT_ONCE):
        part = series[offset : offset + _ROWS_AT_ONCE]
        # Five pieces a row, of which only the time and the value differ as a rule.
        pieces = [f"{day}T", "", after_time, "", f",{middle},good,,,{end}\n"] * len(part)
        pieces[1::5] = _times_of_day((part.time % DAY).tobytes())
        pieces[3::5] = map(repr, part.value.tolist())
        for n in np.flatnonzero(np.isnan(part.value)).tolist():
            pieces[5 * n + 3] = ""
        unusual = np.flatnonzero((part.quality > 0) | (part.reason > 0) | (part.residual != 0))
        columns = (
            column[unusual].tolist() for column in (part.quality, part.reason, part.residual)
        )
        for n, quality, reason, residual in zip(unusual.tolist(), *columns, strict=True):
            pieces[5 * n + 4] = (
                f",{middle},{_WORDS[quality]},{reasons[reason]},{residual or ''},{end}\n"
            )
        yield "".join(pieces).encode()


def _day_of(block: Block) -> int:
    return int(block.series.time[0]) // DAY


def write_readings(
    bag: BagWriter,
    snapshot: Snapshot,
    scope: Scope,
    voided: frozenset[int],
    total: int,
    progress: Callable[[float], None],
) -> None:
    """One file for each channel and month, and the list of their blocks. `total` is of readings."""
    listings: list[dict[str, Any]] = []
    done = 0

    def content(file: str, blocks: Iterator[tuple[int | None, Block]]) -> Iterator[bytes]:
        nonlocal done
        yield f"{_HEADER}\n".encode()
        for seal, block in blocks:
            listing = block.stream._asdict() | {
                "block": len(listings) + 1,
                "file": file,
                "day": utc_date(_day_of(block)),
                "seal": seal,
                "count": len(block.series),
                "voided": "yes" if block.stream.record in voided else None,
            }
            if len(block.series) > MOST_READINGS_A_BLOCK:
                raise Refusal(
                    f"{block.stream.channel} has more than {MOST_READINGS_A_BLOCK:,} readings on "
                    f"{listing['day']}, which no bundle can hold. Export other days."
                )
            listings.append(listing)
            yield from _rows(listing, block.series)
            done += len(block.series)
            progress(done / total)

    for number, name in enumerate(snapshot.channels(), 1):
        first, last = scope.of(name)
        stored = snapshot.whole_blocks(name, first * DAY, (last + 1) * DAY)
        months = groupby(stored, lambda pair: str(utc_date(_day_of(pair[1])))[:7])
        files = set()
        for month, blocks in months:
            # Fresh readings come last, and after a step of the clock they may reopen a month.
            again = f"_{len(listings) + 1}" if month in files else ""
            files.add(month)
            file = f"{number:03}_{safe_name(name)}_{month}{again}.csv.gz"
            bag.add(READINGS + file, gzipped(content(file, blocks)), deflate=False)
    bag.add(BLOCKS, table(_BLOCK_COLUMNS, listings))


def _instants(day: str, after_time: str, rows: Rows) -> tuple[Instants, int]:
    """From rows that start like 2025-04-01T00:30:00Z or 2025-04-01T00:30:00.250Z, and a channel.

    Also returns the length of that start.
    """
    clock = "00:00:00.000" if rows.text[19:20] == b"." else "00:00:00"
    shape = np.frombuffer(f"{day}T{clock}{after_time}".encode(), np.uint8)
    found = rows.cut(rows.starts, len(shape)).view(np.uint8).reshape(-1, len(shape))
    digits = found.T.copy() - shape[:, None]
    largest, of_clock = np.zeros_like(shape), slice(11, 11 + len(clock))
    largest[of_clock] = _LARGEST_DIGITS[: len(clock)]
    if (digits.max(axis=1) <= largest).all():
        offsets: Instants = np.einsum("i,ij", _DIGIT_WORTH[: len(clock)], digits[of_clock])
        if offsets.max() < DAY:
            return offsets + utc_day(day) * DAY, len(shape)
    raise ValueError(f"a time is not written like {day}T{clock}Z, or is of another channel")


def _columns(listing: Mapping[str, Any], lines: list[str]) -> dict[str, tuple[str, ...]]:
    rows = list(csv.reader(lines, strict=True))
    if list(map(len, rows)) != [len(_COLUMNS)] * len(lines):
        raise ValueError(_MISCOUNTED)
    columns = dict(zip(_COLUMNS, zip(*rows, strict=True), strict=True))
    for name in ("unit", "source", "block", "voided"):
        if {*map(text_of, {*columns[name]})} != {listing[name]}:
            raise ValueError(f"the column {name} disagrees with {BLOCKS}")
    return columns


def _series(listing: Mapping[str, Any], rows: Rows) -> Series:
    """Cutting the time and the value out of a usual row is far quicker than splitting it."""
    after_time, middle, end = _fixed_parts(listing)
    time, start = _instants(listing["day"], after_time, rows)
    usual_end = f",{middle},good,,,{end}\n".encode()
    firsts = rows.starts + start
    sizes = np.clip(rows.ends + 1 - len(usual_end) - firsts, 0, _LONGEST_NUMBER)
    values = rows.cut(firsts, max(1, int(sizes.max())))
    letters = values.view(np.uint8).reshape(len(values), -1)
    is_usual = (rows.cut(firsts + sizes, len(usual_end)) == usual_end) & (sizes > 0)
    letters *= np.arange(letters.shape[1], dtype=np.uint8) < sizes.astype(np.uint8)[:, None]
    letters[~is_usual] = ord("0")
    if b"," in letters.tobytes():
        raise ValueError(_MISCOUNTED)
    series = Series.good(time, values.astype(float))
    if not len(unusual := np.flatnonzero(~is_usual)):
        return series
    columns = _columns(listing, rows.lines(unusual))
    codes = {text: n for n, text in enumerate(dict.fromkeys(["", *columns["reason"]]))}
    series.value[unusual] = [float(text or "nan") for text in columns["value"]]
    series.quality[unusual] = [_WORDS.index(word) for word in columns["quality"]]
    series.residual[unusual] = [float(text or 0) for text in columns["residual"]]
    series.reason[unusual] = [codes[text] for text in columns["reason"]]
    return replace(series, reasons=tuple(map(text_of, codes)))


def _block(listing: Mapping[str, Any], reader: RowReader, voided: frozenset[int]) -> Block:
    record, count = listing["record"] and int(listing["record"]), int(listing["count"])
    stream = Stream._make(listing[name] for name in Stream._fields)._replace(record=record)
    if listing["voided"] != ("yes" if record in voided else None):
        raise ValueError("the column voided disagrees with the ledger")
    if not 0 < count <= MOST_READINGS_A_BLOCK:
        raise ValueError(f"expected 1 to {MOST_READINGS_A_BLOCK:,} readings")
    parts = []
    for offset in range(0, count, _ROWS_AT_ONCE):
        if not (rows := reader.take(min(_ROWS_AT_ONCE, count - offset))):
            raise ValueError("readings are missing")
        parts.append(_series(listing, rows))
    return Block(stream, Series.joined(parts))


def read_readings(
    bag: BagReader, voided: frozenset[int], progress: Callable[[float], None]
) -> Iterator[tuple[int | None, Block]]:
    """Each block with the number of the seal that it claims, in the order it was stored."""
    unread = {name for name in bag.members if name.startswith(READINGS)}
    done, total = 0, sum(bag.members[name].file_size for name in unread)
    for file, listings in groupby(bag.table(BLOCKS, _BLOCK_COLUMNS), lambda row: row["file"]):
        name = f"{READINGS}{file}"
        if name not in unread:
            raise Unreadable(f"{name} is missing, or {BLOCKS} lists it twice.")
        unread.remove(name)
        reader = RowReader(bag.chunks(name))
        if not (header := reader.take(1)) or header.text != f"{_HEADER}\n".encode():
            raise Unreadable(f"{name}: expected the columns {_HEADER}.")
        for listing in listings:
            try:
                yield listing["seal"] and int(listing["seal"]), _block(listing, reader, voided)
            except (*MALFORMED, csv.Error) as error:
                place = f"{listing['day']}, {listing['channel']}"
                raise Unreadable(f"{place}, in {name}: {error}.") from None
        if reader.take(1):
            raise Unreadable(f"{name} has readings that {BLOCKS} does not list.")
        done += bag.members[name].file_size
        progress(done / total)
    if unread:
        raise Unreadable(f"{min(unread)} is an extra file, which {BLOCKS} does not list.")
