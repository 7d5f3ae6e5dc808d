"""The ledger, attachments and seals in a bundle, and a scratch store rebuilt from them.

The scratch store lets `verify` run the same audit and the same calculation as the plant does.
"""

import json
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import fields
from typing import Any

from agent.bundle.bag import (
    MOST_BYTES_AT_ONCE,
    BagReader,
    BagWriter,
    Unreadable,
    gzipped,
    safe_name,
)
from agent.bundle.readings import read_readings
from agent.bundle.statement import ATTACHMENTS, LEDGER, SEALS
from agent.store import schema
from agent.store.audit import Scope
from agent.store.chains import MALFORMED
from agent.store.packing import pack
from agent.store.seals import sha256_of, utc_date, utc_day
from agent.store.snapshot import Snapshot
from calc.ledger import Entry, canonical_json
from calc.series import Stream
from config.errors import Refusal
from config.time import DAY

_ENTRY_FIELDS = [field.name for field in fields(Entry)]


def write_evidence(bag: BagWriter, snapshot: Snapshot, entries: Sequence[Entry]) -> None:
    bag.add(LEDGER, (f"{canonical_json(vars(entry))}\n".encode() for entry in entries))
    first_use = {entry.attachment: entry for entry in reversed(entries) if entry.attachment}
    for digest, entry in first_use.items():
        name = f"{ATTACHMENTS}{entry.id}_{safe_name(entry.attachment_name or '')}"
        bag.add(name, snapshot.attachment(digest) or b"", deflate=False)
    rows = snapshot.connection.execute("SELECT header, signature, contents FROM seals ORDER BY id")
    lines = (
        f'{{"hash":"{sha256_of(header)}","header":{header},"signature":"{signature}",'
        f'"contents":{contents}}}\n'.encode()
        for header, signature, contents in rows
    )
    bag.add(SEALS, gzipped(lines), deflate=False)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError("a key is given twice")
    return found


def parse_json(text: str | bytes) -> Any:
    """Refuses a repeated key, of which a person and a program might each read another."""
    return json.loads(text, object_pairs_hook=_unique)


@contextmanager
def scratch_store() -> Iterator[Snapshot]:
    """In a nameless temporary file, which goes away with the process."""
    try:
        with closing(sqlite3.connect("", isolation_level=None)) as connection:
            schema.migrate(connection)
            connection.execute("BEGIN")
            yield Snapshot(connection)
    except sqlite3.OperationalError as error:
        raise Refusal(
            f"Cannot keep the readings in a temporary file: {error}. Set TMPDIR to a folder with "
            "as much free space as the bundle takes."
        ) from None


def _insert(store: Snapshot, table: str, row: dict[str, Any]) -> int | None:
    query = f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
    return store.connection.execute(query, list(row.values())).lastrowid


def _load_lines(bag: BagReader, name: str, load: Callable[[Any], object]) -> None:
    for number, line in enumerate(bag.lines(name, MOST_BYTES_AT_ONCE), 1):
        try:
            load(parse_json(line))
        except (*MALFORMED, sqlite3.IntegrityError, sqlite3.ProgrammingError) as error:
            raise Unreadable(f"{name}, line {number}, cannot be read: {error}.") from None


def load_ledger(bag: BagReader, store: Snapshot) -> list[Entry]:
    def load(line: Any) -> None:
        row = {name: line[name] for name in _ENTRY_FIELDS}
        _insert(store, "ledger", row | {"body": canonical_json(dict(row["body"]))})

    _load_lines(bag, LEDGER, load)
    entries = store.entries()
    attached = {
        digest: name for name, digest in bag.digests.items() if name.startswith(ATTACHMENTS)
    }
    for digest in attached.keys() & {entry.attachment for entry in entries}:
        _insert(store, "attachments", {"sha256": digest, "data": bag.read(attached[digest])})
    return entries


def load_seals(bag: BagReader, store: Snapshot) -> None:
    def load(line: Any) -> None:
        header = canonical_json(line["header"])
        if sha256_of(header) != line["hash"]:
            raise ValueError("the hash is not that of the header")
        row = {
            "id": line["header"]["number"],
            "day": utc_day(line["header"]["day"]),
            "header": header,
            "signature": line["signature"],
            "contents": canonical_json(line["contents"]),
        }
        _insert(store, "seals", row)

    _load_lines(bag, SEALS, load)


def load_readings(
    bag: BagReader,
    store: Snapshot,
    scope: Scope,
    voided: frozenset[int],
    now: int,
    progress: Callable[[float], None],
) -> Iterator[str]:
    """Yields what is wrong with blocks that an audit within `scope` would let through."""
    numbers: dict[Stream, int | None] = {}
    for seal, (stream, series) in read_readings(bag, voided, progress):
        if stream not in numbers:
            numbers[stream] = _insert(store, "streams", stream._asdict())
        packed = pack(series)
        row = packed._asdict() | {"stream": numbers[stream], "channel": stream.channel}
        row["count"] = row.pop("size")
        _insert(store, "blocks", row | {"seal": seal})
        place = f"{utc_date(packed.day)}, {stream.channel}"
        if not scope.holds(stream.channel, packed.day):
            yield f"{place}: these readings lie outside the days that the bundle states."
        elif seal is None and packed.day < now // DAY:
            yield f"{place}: the day had ended, but these readings have no seal."
