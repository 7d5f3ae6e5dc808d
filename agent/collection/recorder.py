"""The bounded queue between the polls and the store, and the thread that empties it."""

import asyncio
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

from agent.collection.alarms import Alarms
from agent.footprint import return_freed_memory
from agent.store.database import Store, clock
from agent.store.writer import Writer
from calc.events import ReadingsLost
from calc.series import Stream
from config.errors import Refusal
from config.plant import Plant
from config.readings import Reading, Source

log = logging.getLogger(__name__)

QUEUE_LIMIT = 500_000
_READINGS_A_COMMIT = 50_000
_SECONDS_A_COMMIT = 1.0
# Packing costs by the block, so each should hold many readings; but every reader loads what waits.
_POLLS_A_BLOCK, _FEWEST_UNPACKED, _MOST_UNPACKED = 400, 20_000, 1_000_000
# Seconds after which waiting readings count as not being stored, and a transaction as hung.
_LATE, _HUNG = 15, 120
_SUBJECT = "Recording"


class Feed:
    """The streams that some channels' readings go to, under one version of the config."""

    def __init__(self, plant: Plant, channels: Iterable[str], source: Source) -> None:
        self.streams = {name: Stream.of(plant, name, source) for name in channels}
        self.numbers: dict[str, int] = {}

    def append(self, readings: Sequence[Reading], writer: Writer) -> None:
        if not self.numbers:
            self.numbers = {name: writer.stream_number(s) for name, s in self.streams.items()}
        writer.append(self.numbers, readings)


class _Change(NamedTuple):
    apply: Callable[[Writer], object]
    queued_at: float
    size: int = 0
    feed: Feed | None = None
    committed: Future[None] | None = None


class Recorder:
    """Commits changes in the order they were given. Nothing that is asked of it ever blocks."""

    def __init__(self, store: Store, alarms: Alarms, limit: int = QUEUE_LIMIT) -> None:
        self.stored = self.lost = self.queued = 0
        self.last_commit: int | None = None
        self.polled_channels = 0
        self._store, self._alarms, self._limit = store, alarms, limit
        self._queue: deque[_Change] = deque()
        self._unrecorded_loss: ReadingsLost | None = None
        self._counts = threading.Lock()
        self._wake = threading.Event()
        self._stopping = self._failing = self._is_open = False
        self._writing_since: float | None = None
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def finish(self, timeout: float) -> bool:
        """Commit what waits and stop. False if that takes longer; it may then be called again."""
        self._stopping = True
        self._wake.set()
        self._thread.join(timeout)
        return not self._thread.is_alive()

    def has_room(self, readings: Sequence[Reading]) -> bool:
        return self.queued + len(readings) <= self._limit

    def add(self, feed: Feed, readings: Sequence[Reading]) -> None:
        with self._counts:
            self.queued += len(readings)
        apply = partial(feed.append, readings)
        self._queue.append(_Change(apply, time.monotonic(), len(readings), feed))

    def change(self, apply: Callable[[Writer], object]) -> None:
        """`apply` runs inside a transaction, and again if that is rolled back."""
        self._queue.append(_Change(apply, time.monotonic()))

    async def flushed(self) -> None:
        """Returns once everything given so far is on the disk."""
        committed: Future[None] = Future()
        committed.set_running_or_notify_cancel()
        self._queue.append(_Change(lambda _: None, time.monotonic(), committed=committed))
        self._wake.set()
        await asyncio.wrap_future(committed)

    def count_lost(self, count: int, cause: str) -> None:
        now = clock()
        with self._counts:
            self.lost += count
            before = self._unrecorded_loss
            self._unrecorded_loss = ReadingsLost.model_construct(
                count=count + (before.count if before else 0),
                start=min(now, before.start) if before else now,
                end=max(now, before.end) if before else now,
                cause=cause,
            )
        if before is None:
            log.error("Readings are being lost: %s.", cause)

    @property
    def is_alive(self) -> bool:
        """Waiting for another process's lock or for disk space is no reason for a restart."""
        since = self._writing_since
        return self._thread.is_alive() and (since is None or time.monotonic() - since < _HUNG)

    @property
    def unrecorded_losses(self) -> int:
        loss = self._unrecorded_loss
        return loss.count if loss else 0

    @property
    def is_failing(self) -> bool:
        return self._failing

    @property
    def is_late(self) -> bool:
        try:
            return time.monotonic() - self._queue[0].queued_at > _LATE
        except IndexError:
            return False

    def _run(self) -> None:
        with ExitStack() as connection:
            while True:
                self._wake.clear()
                is_last_round = self._stopping
                try:
                    if not self._is_open:
                        connection.enter_context(self._store.kept_open())
                        self._is_open = True
                    self._drain()
                except Exception as error:
                    self._failing = True
                    self._alarms.set(_SUBJECT, error)
                else:
                    self._failing = False
                    self._alarms.clear(_SUBJECT)
                if is_last_round:
                    return
                self._wake.wait(_SECONDS_A_COMMIT)

    def _drain(self) -> None:
        waiting = len(self._queue)
        while waiting:
            changes: list[_Change] = []
            size = 0
            while len(changes) < waiting and size < _READINGS_A_COMMIT:
                changes.append(self._queue[len(changes)])
                size += changes[-1].size
            waiting -= len(changes)
            try:
                is_packing_due = self._commit(changes)
            except (Refusal, OSError):
                raise
            except Exception:
                self._commit_singly(changes)
                continue
            if is_packing_due and not self._stopping:
                self._write(Writer.pack_fresh)
                return_freed_memory()
        self._record_loss()

    def _commit(self, changes: Sequence[_Change]) -> bool:
        """Returns whether the unpacked readings have become many: every reader loads them all."""
        unpacked = 0

        def apply_all(writer: Writer) -> None:
            nonlocal unpacked
            for change in changes:
                change.apply(writer)
            unpacked = writer.count_fresh()

        try:
            self._write(apply_all)
        except BaseException:
            for change in changes:
                if change.feed:
                    change.feed.numbers = {}  # They may have been rolled back.
            raise
        self.stored += self._dequeue(len(changes))
        self.last_commit = clock()
        return unpacked > min(
            max(_FEWEST_UNPACKED, _POLLS_A_BLOCK * self.polled_channels), _MOST_UNPACKED
        )

    def _commit_singly(self, changes: Sequence[_Change]) -> None:
        """One batch that can never be stored must not hold up all that come after it."""
        for change in changes:
            try:
                self._commit([change])
            except (Refusal, OSError):
                raise
            except Exception as error:
                log.exception("A change to the store was dropped.")
                if count := self._dequeue(1):
                    self.count_lost(count, f"they could not be stored ({type(error).__name__})")

    def _dequeue(self, count: int) -> int:
        changes = [self._queue.popleft() for _ in range(count)]
        size = sum(change.size for change in changes)
        with self._counts:
            self.queued -= size
        for change in changes:
            if change.committed:
                change.committed.set_result(None)
        return size

    def _record_loss(self) -> None:
        if loss := self._unrecorded_loss:
            self._write(lambda writer: writer.add_record(loss))
            with self._counts:
                assert self._unrecorded_loss
                since = self._unrecorded_loss.count - loss.count
                rest = self._unrecorded_loss.model_copy(update={"count": since, "start": loss.end})
                self._unrecorded_loss = rest if since else None
            log.error("%d readings were lost: %s.", loss.count, loss.cause)

    def _write(self, apply: Callable[[Writer], object]) -> None:
        try:
            with self._store.write() as writer:
                self._writing_since = time.monotonic()
                apply(writer)
        finally:
            self._writing_since = None
