"""Everything that can be read from the store, as it stood at one moment."""

import hashlib
import json
import sqlite3
from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np

from agent.store.packing import split_by_day, unpack
from calc.events import Import
from calc.ledger import Entry
from calc.series import Block, Series, Stream
from config.time import DAY

_STREAM_COLUMNS = ", ".join(Stream._fields)
_MOST_RECENT_READINGS = 1_000_000
_FRESH_ROW = np.dtype([("stream", "i4"), ("time", "i8"), ("value", "f8")])


def _without_summary(row: dict[str, Any]) -> str:
    """Keys are stored in order, so the summary comes last. No JSON string holds a bare quote."""
    start, key, _ = str(row["body"]).partition(',"summary":')
    return f"{start}{key}{{}}}}" if key and row["kind"] == Import.KIND else str(row["body"])


class Snapshot:
    """An Archive, and the ledger beside it."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection
        self._streams: dict[int, Stream] = {}
        self._recent: OrderedDict[bytes, Series] = OrderedDict()
        self._recent_readings = 0

    def stream(self, number: int) -> Stream:
        if number not in self._streams:
            query = f"SELECT {_STREAM_COLUMNS} FROM streams WHERE id = ?"
            row = self.connection.execute(query, [number]).fetchone()
            if row is None:
                raise sqlite3.DatabaseError(f"readings refer to a missing stream, {number}")
            self._streams[number] = Stream(*row)
        return self._streams[number]

    def channels(self) -> list[str]:
        """Every channel that ever had a reading, in the config or not."""
        query = "SELECT DISTINCT channel FROM streams ORDER BY channel"
        return [name for (name,) in self.connection.execute(query)]

    def fresh_by_stream(self) -> Iterator[tuple[int, Series]]:
        """The readings that are not packed yet, in time order for each stream."""
        select = self.connection.execute
        (count,) = select("SELECT count(*) FROM fresh").fetchone()
        if not count:
            return
        query = "SELECT stream, time, value FROM fresh ORDER BY rowid"
        rows = np.fromiter(select(query), _FRESH_ROW, count)
        whole = self._with_unusual_columns(Series.good(rows["time"], rows["value"]))
        order = np.argsort(rows["stream"], kind="stable")
        streams = rows["stream"][order]
        for own in np.split(order, np.flatnonzero(streams[1:] != streams[:-1]) + 1):
            in_time = own[np.argsort(whole.time[own], kind="stable")]
            yield int(rows["stream"][own[0]]), whole[in_time]

    def _with_unusual_columns(self, fresh: Series) -> Series:
        """Few readings have a quality, a reason or a residual, so only those are fetched whole."""
        select = self.connection.execute
        unusual = select(
            "SELECT rowid, time, value, quality, reason, residual FROM fresh "
            "WHERE quality IS NOT 0 OR reason IS NOT NULL OR residual IS NOT 0"
        )
        # Rows are numbered without a break, unless somebody has edited the table by hand.
        first, last = select(
            "SELECT (SELECT min(rowid) FROM fresh), (SELECT max(rowid) FROM fresh)"
        ).fetchone()
        numbers = None
        if last - first + 1 != len(fresh):
            numbers = np.array(select("SELECT rowid FROM fresh ORDER BY rowid").fetchall()).ravel()
        reasons: dict[str | None, int] = {None: 0}
        while batch := unusual.fetchmany(5000):
            own, part = np.array([row[0] for row in batch]), Series.of(batch)
            at = own - first if numbers is None else np.searchsorted(numbers, own)
            codes = np.array([reasons.setdefault(text, len(reasons)) for text in part.reasons])
            fresh.quality[at], fresh.residual[at] = part.quality, part.residual
            fresh.reason[at] = codes[part.reason]
        return replace(fresh, reasons=tuple(reasons))

    @cached_property
    def _fresh(self) -> dict[str, list[Block]]:
        found: dict[str, list[Block]] = {}
        for number, series in self.fresh_by_stream():
            stream = self.stream(number)
            blocks = found.setdefault(stream.channel, [])
            blocks += [Block(stream, day) for day in split_by_day(series)]
        return found

    def whole_blocks(
        self, channel: str, start: int, end: int
    ) -> Iterator[tuple[int | None, Block]]:
        """The blocks that reach into a span, uncut, each with the number of its seal.

        Packed ones come by UTC day, then oldest stored first; the fresh ones follow.
        """
        rows = self.connection.execute(
            "SELECT stream, seal, data FROM blocks WHERE channel = ? AND day BETWEEN ? AND ? "
            "AND last >= ? AND first < ? ORDER BY day, id",
            [channel, start // DAY, (end - 1) // DAY, start, end],
        )
        for number, seal, data in rows:
            yield seal, Block(self.stream(number), self._unpack_once(data))
        for block in self._fresh.get(channel, []):
            if block.series.time[-1] >= start and block.series.time[0] < end:
                yield None, block

    def _unpack_once(self, data: bytes) -> Series:
        """A month is read with a week of its neighbours, so recent blocks are asked for again."""
        if (series := self._recent.get(data)) is None:
            series = self._recent[data] = self.unpack(data)
            self._recent_readings += len(series)
            while self._recent_readings > _MOST_RECENT_READINGS:
                self._recent_readings -= len(self._recent.popitem(last=False)[1])
        return series

    @staticmethod
    def unpack(data: bytes) -> Series:
        try:
            return unpack(data)
        except ValueError as error:
            raise sqlite3.DatabaseError(str(error)) from error

    def read(self, channel: str, start: int, end: int) -> list[Block]:
        blocks = [block for _, block in self.whole_blocks(channel, start, end)]
        cut = [Block(stream, series.between(start, end)) for stream, series in blocks]
        return [block for block in cut if len(block.series)]

    def last_before(self, channel: str, instant: int) -> int | None:
        (day,) = self.connection.execute(
            "SELECT max(day) FROM blocks WHERE channel = ? AND day <= ? AND first < ?",
            [channel, instant // DAY, instant],
        ).fetchone()
        start = -(2**62) if day is None else day * DAY
        blocks = self.read(channel, start, instant)
        return max((int(block.series.time[-1]) for block in blocks), default=None)

    def first_from(self, channel: str, instant: int) -> int | None:
        (day,) = self.connection.execute(
            "SELECT min(day) FROM blocks WHERE channel = ? AND day >= ? AND last >= ?",
            [channel, instant // DAY, instant],
        ).fetchone()
        end = 2**62 if day is None else (day + 1) * DAY
        blocks = self.read(channel, instant, end)
        return min((int(block.series.time[0]) for block in blocks), default=None)

    @cached_property
    def _first_unsealed_day(self) -> int:
        (day,) = self.connection.execute(
            "SELECT min(day) FROM blocks WHERE seal IS NULL"
        ).fetchone()
        return 2**62 if day is None else int(day)

    def fingerprint(self, channel: str, start: int, end: int) -> str:
        """Changes whenever a channel's readings in the UTC days around a span do."""
        first, last, open_from = start // DAY, (end - 1) // DAY, self._first_unsealed_day
        select = self.connection.execute
        own = "FROM blocks WHERE channel = ? AND day BETWEEN ? AND ?"
        # A sealed block never changes, so the index alone tells of years of them. The seal of
        # the newest tells this store from any other.
        sealed = select(
            "SELECT size, numbers, (SELECT signature FROM blocks JOIN seals ON seals.id = seal "
            "WHERE blocks.id = newest) "
            f"FROM (SELECT count(*) size, total(id) numbers, max(id) newest {own})",
            [channel, first, min(last, open_from - 1)],
        ).fetchone()
        (packed,) = select(
            f"SELECT group_concat(stream || digest) {own}", [channel, max(first, open_from), last]
        ).fetchone()
        fresh = [
            (len(series), int(series.time[-1]))
            for _, series in self._fresh.get(channel, [])
            if first <= series.time[0] // DAY <= last
        ]
        return hashlib.sha256(f"{sealed} {packed} {fresh}".encode()).hexdigest()

    def entries(self, kind: str | None = None) -> list[Entry]:
        if kind is None:
            return self._entries("ORDER BY id", [])
        return self._entries("WHERE kind = ? ORDER BY id", [kind])

    def brief_entries(self) -> list[Entry]:
        """With the imports' summaries left empty: years of them are slow to read."""
        return self._entries("ORDER BY id", [], _without_summary)

    def last_entry(self, kind: str | None = None) -> Entry | None:
        where, arguments = ("WHERE kind = ?", [kind]) if kind else ("", [])
        return next(iter(self._entries(f"{where} ORDER BY id DESC LIMIT 1", arguments)), None)

    def _entries(
        self,
        clause: str,
        arguments: list[str],
        body_of: Callable[[dict[str, Any]], str] = itemgetter("body"),
    ) -> list[Entry]:
        cursor = self.connection.execute(f"SELECT * FROM ledger {clause}", arguments)
        names = [column[0] for column in cursor.description]
        entries = []
        for row in cursor:
            fields: dict[str, Any] = dict(zip(names, row, strict=True))
            try:
                entries.append(Entry(**fields | {"body": json.loads(body_of(fields))}))
            except (ValueError, TypeError) as error:
                raise sqlite3.DatabaseError(f"record {row[0]} cannot be read") from error
        return entries

    def attachment(self, sha256: str) -> bytes | None:
        query = "SELECT data FROM attachments WHERE sha256 = ?"
        row = self.connection.execute(query, [sha256]).fetchone()
        return bytes(row[0]) if row else None
