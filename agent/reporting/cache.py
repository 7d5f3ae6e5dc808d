"""Daily figures kept between runs, in a file that can be deleted at any time."""

import hashlib
import json
import logging
import sqlite3
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import calc
import config
from agent.files import adopt
from agent.store.database import CACHE_FILE
from agent.store.snapshot import Snapshot
from calc.figures.gaps import Gap
from calc.figures.memory import Memory, Reach, RecordsWithin
from calc.figures.month import Month

T = TypeVar("T")
log = logging.getLogger(__name__)

_TABLE = "CREATE TABLE IF NOT EXISTS results (slot TEXT PRIMARY KEY, key, reach, readings, result)"


@cache
def _code_digest() -> str:
    """Any change to the rules, however small, starts the cache afresh."""
    digest = hashlib.sha256()
    for folder in (calc.__path__[0], config.__path__[0], Path(__file__).parent):
        for path in sorted(Path(folder).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _decode(kind: type[T], text: str) -> T:
    content: Any = json.loads(text)
    if kind is Month:
        spans = {key: [tuple(pair) for pair in content[key]] for key in ("idle", "running")}
        content = Month(**content | spans | {"gaps": [Gap(*gap) for gap in content["gaps"]]})
    result: T = content
    return result


class CachingMemory(Memory):
    """A result is used again only while its key and all within its reach are the same."""

    def __init__(self, snapshot: Snapshot, folder: Path, now: int, *, rebuild: bool) -> None:
        super().__init__(snapshot)
        self._snapshot, self._path, self._now = snapshot, folder / CACHE_FILE, now
        self._new: list[tuple[str, str, str, str, str]] = []
        self._reader: sqlite3.Connection | None = None
        if not rebuild and self._path.exists():
            try:
                self._reader = sqlite3.connect(
                    f"{self._path.absolute().as_uri()}?mode=ro", timeout=1, uri=True
                )
            except sqlite3.Error as error:
                log.debug("The cache cannot be opened: %s", error)

    def _fingerprint(self, reach: Reach, records: RecordsWithin | None) -> str:
        readings = [self._snapshot.fingerprint(name, *span) for name, span in reach.spans.items()]
        return hashlib.sha256(f"{readings} {records and records(reach)}".encode()).hexdigest()

    def keep(
        self,
        slot: str,
        key: str,
        kind: type[T],
        compute: Callable[[], T],
        records: RecordsWithin | None = None,
    ) -> T:
        def load_or_compute() -> T:
            full_key = f"{_code_digest()} {key}"
            if (text := self._load(slot, full_key, records)) is not None:
                return _decode(kind, text)
            result = compute()
            if self.reach.holds_from <= self._now:
                text = json.dumps(vars(result) if isinstance(result, Month) else result)
                reach = json.dumps(asdict(self.reach))
                fingerprint = self._fingerprint(self.reach, records)
                self._new.append((slot, full_key, reach, fingerprint, text))
            return result

        return self.recall((slot, key), load_or_compute)

    def _load(self, slot: str, key: str, records: RecordsWithin | None) -> str | None:
        query = "SELECT reach, readings, result FROM results WHERE slot = ? AND key = ?"
        try:
            rows = self._reader.execute(query, [slot, key]).fetchall() if self._reader else []
        except sqlite3.Error:
            self._reader, rows = None, []
        for stored_reach, readings, result in rows:
            reach = Reach(**json.loads(stored_reach))
            if reach.holds_from <= self._now and self._fingerprint(reach, records) == readings:
                self.reach.absorb(reach)
                return str(result)
        return None

    def close(self) -> None:
        """Save what is new. A cache that cannot be written only costs time."""
        if self._reader:
            self._reader.close()
        if not self._new or not self._path.parent.is_dir():
            return
        try:
            with closing(sqlite3.connect(self._path, timeout=1)) as connection, connection:
                connection.execute(_TABLE)
                connection.executemany(
                    "INSERT OR REPLACE INTO results VALUES (?,?,?,?,?)", self._new
                )
            adopt(self._path)
        except (sqlite3.OperationalError, OSError) as error:
            log.debug("The cache cannot be written: %s", error)
        except sqlite3.DatabaseError:
            self._path.unlink(missing_ok=True)
