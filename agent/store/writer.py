"""Every change to the store. One Writer is one transaction."""

import hashlib
import logging
import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from sqlite_utils import Database

from agent.store import keys
from agent.store.packing import Packed, describe, pack, split_by_day
from agent.store.seals import SIGNATURE_PREFIX, newest_seal, sha256_of, utc_date
from agent.store.snapshot import Snapshot
from calc.events import ConfigVersion, Export, SigningKey
from calc.ledger import Attachment, Entry, canonical_json
from calc.records import Record
from calc.series import Series, Stream
from config.plant import Plant
from config.readings import Quality, Reading
from config.time import DAY, iso_utc

log = logging.getLogger(__name__)

PROGRAM = "plantmrv"
_ROWS_A_STATEMENT = 100


class Writer:
    def __init__(self, connection: sqlite3.Connection, folder: Path, now: int) -> None:
        self.connection = connection
        self.folder = folder
        self.now = now
        self._days_to_seal: set[int] = set()
        self._stream_numbers: dict[Stream, int] = {}

    def snapshot(self) -> Snapshot:
        """The store with this transaction's changes so far."""
        return Snapshot(self.connection)

    def add_record(
        self,
        record: Record,
        author: str = PROGRAM,
        reason: str | None = None,
        attachment: Attachment | None = None,
    ) -> Entry:
        db = Database(self.connection, execute_plugins=False)
        sha256 = None
        if attachment:
            sha256 = hashlib.sha256(attachment.data).hexdigest()
            db.execute("INSERT OR IGNORE INTO attachments VALUES (?, ?)", [sha256, attachment.data])
        last = self.snapshot().last_entry()
        entry = Entry(
            id=last.id + 1 if last else 1,
            time=self.now,
            author=author,
            kind=record.KIND,
            body=record.model_dump(mode="json", by_alias=True),
            reason=reason,
            attachment=sha256,
            attachment_name=attachment.name if attachment else None,
            previous=last.hash if last else "",
        )
        entry = replace(entry, hash=entry.computed_hash())
        db.table("ledger").insert(vars(entry) | {"body": canonical_json(entry.body)})
        return entry

    def note_config(self, plant: Plant, author: str = PROGRAM) -> None:
        """Keep this version of the config, unless it is the one last used."""
        last = self.snapshot().last_entry(ConfigVersion.KIND)
        if last is None or last.body["digest"] != plant.digest:
            parameters = {name: c.parameter for name, c in plant.channels.items() if c.parameter}
            version = ConfigVersion(digest=plant.digest, toml=plant.toml, parameters=parameters)
            self.add_record(version, author)

    def stream_number(self, stream: Stream) -> int:
        if stream not in self._stream_numbers:
            same = " AND ".join(f"{name} IS ?" for name in Stream._fields)
            row = self.connection.execute(f"SELECT id FROM streams WHERE {same}", stream).fetchone()
            insert = f"INSERT INTO streams ({', '.join(Stream._fields)}) VALUES (?,?,?,?,?,?,?)"
            number = row[0] if row else self.connection.execute(insert, stream).lastrowid
            assert isinstance(number, int)
            self._stream_numbers[stream] = number
        return self._stream_numbers[stream]

    def append(self, numbers: Mapping[str, int], readings: Sequence[Reading]) -> None:
        """Add readings as they arrive. `numbers` holds each channel's stream number."""
        for at in range(0, len(readings), _ROWS_A_STATEMENT):
            self._insert_fresh(numbers, readings[at : at + _ROWS_A_STATEMENT])
        times = set(map(attrgetter("time"), readings))
        for day in {time // DAY for time in times if time // DAY < self.now // DAY}:
            # Sealing late readings at once leaves no room to slip others in beside them.
            if self.connection.execute("SELECT 1 FROM seals WHERE day = ?", [day]).fetchone():
                self._days_to_seal.add(day)

    def _insert_fresh(self, numbers: Mapping[str, int], readings: Sequence[Reading]) -> None:
        """Many rows in one statement, binding only what varies, is twice as fast as executemany."""
        # The six fields of one reading after another.
        cells: list[Any] = list(chain.from_iterable(readings))
        count = len(readings)
        cells[0::6] = map(numbers.__getitem__, cells[0::6])
        usual = [[Quality.GOOD] * count, [None] * count, [0.0] * count]
        if [cells[3::6], cells[4::6], cells[5::6]] == usual:
            row = "(?,?,?,0,NULL,0.0)"
            del cells[5::6], cells[4::5], cells[3::4]
        else:
            row = "(?,?,?,?,?,?)"
            cells[3::6] = map(int, cells[3::6])
        self.connection.execute(f"INSERT INTO fresh VALUES {','.join([row] * count)}", cells)

    def add_series(self, stream: Stream, series: Series) -> None:
        """Add readings in bulk, in time order. Finished days are sealed with the commit."""
        for day in split_by_day(series):
            self.add_packed(stream, pack(day))

    def add_packed(self, stream: Stream, block: Packed) -> None:
        self._insert_block(self.stream_number(stream), stream.channel, block)
        if block.day < self.now // DAY:
            self._days_to_seal.add(block.day)

    def _insert_block(self, number: int, channel: str, block: Packed) -> None:
        self.connection.execute(
            "INSERT INTO blocks (stream, channel, day, first, last, count, digest, data) "
            "VALUES (?,?,?,?,?,?,?,?)",
            [number, channel, *block],
        )

    def count_fresh(self) -> int:
        # Rows are only ever deleted all at once, so the last one's number is their count.
        return int(self.connection.execute("SELECT max(rowid) FROM fresh").fetchone()[0] or 0)

    def pack_fresh(self) -> None:
        snapshot = self.snapshot()
        for number, series in snapshot.fresh_by_stream():
            for day in split_by_day(series):
                self._insert_block(number, snapshot.stream(number).channel, pack(day))
        self.connection.execute("DELETE FROM fresh")

    def merge_blocks(self, channel: str, day: int) -> None:
        """Join a day's unsealed blocks into one for each stream."""
        where = "channel = ? AND day = ? AND +seal IS NULL"
        groups = f"SELECT stream FROM blocks WHERE {where} GROUP BY stream HAVING count(*) > 1"
        for (number,) in self.connection.execute(groups, [channel, day]).fetchall():
            mine, arguments = f"FROM blocks WHERE {where} AND stream = ?", [channel, day, number]
            rows = self.connection.execute(f"SELECT data {mine} ORDER BY id", arguments)
            whole = Series.joined([Snapshot.unpack(data) for (data,) in rows])
            self.connection.execute(f"DELETE {mine}", arguments)
            self._insert_block(number, channel, pack(whole))

    def seal(self, days: Iterable[int]) -> None:
        """Seal whatever these days hold that is not sealed yet."""
        key = self.signing_key()
        self.pack_fresh()
        snapshot = self.snapshot()
        previous, head = newest_seal(snapshot), snapshot.last_entry()
        assert head
        number, link = (previous.number, previous.hash) if previous else (0, "")
        unsealed = "FROM blocks WHERE seal IS NULL AND day = ?"
        for day in sorted(days):
            split = f"SELECT DISTINCT channel {unsealed} GROUP BY stream HAVING count(*) > 1"
            for (channel,) in self.connection.execute(split, [day]).fetchall():
                self.merge_blocks(channel, day)
            rows = self.connection.execute(f"SELECT stream, count, digest {unsealed}", [day])
            listed = [describe(snapshot.stream(n), size, digest) for n, size, digest in rows]
            if not listed:
                continue
            number += 1
            contents = canonical_json(listed)
            header = canonical_json(
                {
                    "number": number,
                    "day": str(utc_date(day)),
                    "sealed_at": iso_utc(self.now),
                    "previous": link,
                    "contents": sha256_of(contents),
                    "ledger_position": head.id,
                    "ledger_hash": head.hash,
                    "key": keys.public_line(key),
                }
            )
            signature = keys.sign_text(key, SIGNATURE_PREFIX + header)
            self.connection.execute(
                "INSERT INTO seals VALUES (?,?,?,?,?)", [number, day, header, signature, contents]
            )
            self.connection.execute(
                "UPDATE blocks SET seal = ? WHERE seal IS NULL AND day = ?", [number, day]
            )
            link = sha256_of(header)

    def finish(self) -> None:
        """The last step before the commit."""
        if self._days_to_seal:
            try:
                self.seal(self._days_to_seal)
            except keys.KeyUnavailable as error:
                # Losing readings would be worse than leaving them unsealed.
                log.warning("The readings are stored but not sealed. %s", error)

    def signing_key(self) -> Ed25519PrivateKey:
        """The key on record, made at first use. Once anything is signed it is never remade."""
        path, snapshot = self.folder / keys.KEY_FILE, self.snapshot()
        recorded = snapshot.last_entry(SigningKey.KIND)
        if recorded is None or not (
            path.exists() or newest_seal(snapshot) or snapshot.last_entry(Export.KIND)
        ):
            key = keys.read_key(path) if path.exists() else keys.create_key(path)
            self.add_record(SigningKey(public_key=keys.public_line(key)))
            return key
        # A rotation writes its key under this name, records it, and leaves the move to us.
        successor = path.with_suffix(".next")
        if successor.exists():
            if keys.public_line(keys.read_key(successor)) == recorded.body["public_key"]:
                successor.replace(path)
            else:
                successor.unlink()
        key = keys.read_key(path)
        if keys.public_line(key) != recorded.body["public_key"]:
            raise keys.KeyUnavailable(
                f"{path} is not the key that record {recorded.id} names. Put the right file "
                "back, or record a new key with `plantmrv key rotate`."
            )
        return key

    def check_key(self) -> None:
        if self.snapshot().last_entry(SigningKey.KIND):
            self.signing_key()

    def rotate_key(self, author: str, reason: str | None) -> None:
        """Record a new key. It takes the old one's place at `signing_key` after the commit."""
        try:
            old = self.signing_key()
        except keys.KeyUnavailable:
            old = None
        line = keys.public_line(keys.create_key((self.folder / keys.KEY_FILE).with_suffix(".next")))
        endorsement = keys.sign_text(old, keys.ENDORSEMENT_PREFIX + line) if old else None
        self.add_record(SigningKey(public_key=line, endorsement=endorsement), author, reason)
