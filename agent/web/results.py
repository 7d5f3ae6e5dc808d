"""Results that are too slow for a page: kept in memory, and renewed in the background.

A kept result is shown only under the config, ledger and plant day that it was made for. New
readings merely age it. Nothing is renewed unless it is asked for.
"""

import logging
import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from agent.footprint import return_freed_memory
from agent.store.database import Store, clock
from config.errors import Refusal
from config.plant import Plant

T = TypeVar("T")
log = logging.getLogger(__name__)

_MOST_KEPT = 24
# Seconds for which a page waits for a calculation, from its start, before it says that it runs;
# and the same where it has an aged result to show meanwhile.
_PATIENCE, _MOMENT = 3.0, 0.12
# Renewals take at most this share of the time, however large the plant.
_DUTY = 0.1
# Seconds beyond its renewal after which a result no longer passes for current.
_GRACE = 30


@dataclass(frozen=True)
class Result(Generic[T]):
    value: T | None = None
    problem: str | None = None
    calculated: int | None = None
    # There is none yet, or only an aged one, and a new one is on its way.
    is_pending: bool = False


@dataclass
class _Slot:
    basis: Hashable
    result: Result[Any] = field(default_factory=Result)
    job: Future[None] | None = None
    # On the monotonic clock.
    started: float = 0.0
    renew_at: float = 0.0


def _basis(plant: Plant) -> Hashable:
    try:
        with Store(plant.data_dir).read() as snapshot:
            entry = snapshot.last_entry()
        ledger = entry and entry.hash
    except Refusal as refusal:
        ledger = str(refusal)
    return plant.digest, ledger, plant.calendar.day_of(clock())


class Results:
    def __init__(self) -> None:
        self._slots: dict[Hashable, _Slot] = {}
        self._lock = threading.Lock()
        self._workers = ThreadPoolExecutor(3, "results")

    def get(
        self,
        compute: Callable[..., T],
        plant: Plant,
        *arguments: Hashable,
        lasts: float = 20,
        patience: float = _PATIENCE,
        accept_aged: bool = True,
    ) -> Result[T]:
        """`compute(plant, *arguments)`, renewed once it is older than `lasts` seconds."""
        key, basis, now = (compute, arguments), _basis(plant), time.monotonic()
        with self._lock:
            slot = self._slots.pop(key, None)
            if slot is None or slot.basis != basis:
                self._drop(slot)
                slot = _Slot(basis)
            self._slots[key] = slot
            if len(self._slots) > _MOST_KEPT:
                self._drop(self._slots.pop(next(iter(self._slots))))
            if now >= slot.renew_at and (slot.job is None or slot.job.done()):
                slot.started = now
                slot.job = self._workers.submit(
                    self._renew, slot, lasts, compute, plant, *arguments
                )
        assert slot.job

        def is_current() -> bool:
            return slot.result.calculated is not None and now < slot.renew_at + _GRACE

        if not is_current():
            if accept_aged and slot.result.calculated:
                patience = min(patience, _MOMENT)
            wait([slot.job], max(0, slot.started + patience - now))
        is_pending = not is_current()  # First, as the result may arrive between these lines.
        return Result(slot.result.value, slot.result.problem, slot.result.calculated, is_pending)

    @staticmethod
    def _drop(slot: _Slot | None) -> None:
        if slot and slot.job:
            slot.job.cancel()

    @staticmethod
    def _renew(slot: _Slot, lasts: float, compute: Callable[..., Any], *arguments: Any) -> None:
        began, calculated, spent = time.monotonic(), clock(), time.thread_time()
        value = problem = None
        try:
            value = compute(*arguments)
        except Refusal as refusal:
            problem = str(refusal)
        except Exception as error:
            log.exception("A calculation failed.")
            problem = f"The calculation failed ({error!r}). The daemon's log has the details."
        is_first = slot.result.calculated is None  # That one also fills the daily cache.
        rest = 0 if is_first else (time.thread_time() - spent) / _DUTY
        slot.result = Result(value, problem, calculated)
        slot.renew_at = max(began + lasts, time.monotonic() + rest)
        return_freed_memory()
