"""Calendar jobs. Each does whatever is due, so it is safe to repeat and makes up for downtime."""

import logging
import threading
from collections.abc import Callable
from datetime import UTC, datetime
from functools import lru_cache

from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from agent.collection.alarms import Alarms
from agent.footprint import return_freed_memory
from agent.store.backup import back_up_if_due
from agent.store.database import Store
from agent.store.seals import Seal, newest_seal
from config.plant import Plant
from config.time import HOUR, MINUTE, SECOND, to_datetime, to_instant

log = logging.getLogger(__name__)


@lru_cache(maxsize=1)
def _log_once(seal: Seal) -> None:
    """The log is a witness outside the store, also of seals that an import or an export made."""
    log.info("Seal %d, of %s: %s", seal.number, seal.fields["day"], seal.hash)


def close_days(plant: Plant) -> None:
    store = Store(plant.data_dir)
    store.close_days()
    with store.read() as snapshot:
        if seal := newest_seal(snapshot):
            _log_once(seal)
    store.check_key()  # A lost key is told now, not at midnight.


def back_up(plant: Plant) -> None:
    if plant.backup:
        folder = plant.resolve(plant.backup.folder)
        if path := back_up_if_due(Store(plant.data_dir), folder, plant.backup):
            log.info("Backed up to %s", path)


class Every(BaseTrigger):  # type: ignore[misc]
    """Never looks back. APScheduler's own list every missed run, even since a clock in 1970."""

    def __init__(self, length: int, offset: int = 0) -> None:
        self._length, self._offset = length, offset

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        instant = to_instant(now)
        return to_datetime(instant - (instant - self._offset) % self._length + self._length)


class _Job:
    def __init__(self, subject: str, work: Callable[[Plant], None], alarms: Alarms) -> None:
        self._subject, self._work, self._alarms = subject, work, alarms
        self._running = threading.Lock()
        self.has_failed = False

    def launch(self, plant: Plant) -> None:
        # A thread that does not hold up the exit: the work may be cut off anywhere.
        if self._running.acquire(blocking=False):
            threading.Thread(target=self._run, args=[plant], daemon=True).start()

    def retry(self, plant: Plant) -> None:
        if self.has_failed:
            self.launch(plant)

    def _run(self, plant: Plant) -> None:
        try:
            self._work(plant)
            self.has_failed = False
            self._alarms.clear(self._subject)
        except Exception as error:
            self.has_failed = True
            self._alarms.set(self._subject, error)
        finally:
            return_freed_memory()
            self._running.release()


class Jobs:
    def __init__(self, alarms: Alarms) -> None:
        self._sealing = _Job("Sealing", close_days, alarms)
        self._backup = _Job("Backup", back_up, alarms)
        self._scheduler: BackgroundScheduler | None = None

    def schedule(self, plant: Plant) -> None:
        """Run every job now and from now on. Call it anew when the clock is stepped."""
        self.stop()
        defaults = {"coalesce": True, "misfire_grace_time": None}
        self._scheduler = scheduler = BackgroundScheduler(timezone=UTC, job_defaults=defaults)
        shared = {"args": [plant], "next_run_time": datetime.now(UTC)}
        # Ten seconds past, so that the day's last polls are in the store at midnight.
        scheduler.add_job(self._sealing.launch, Every(HOUR, offset=10 * SECOND), **shared)
        scheduler.add_job(self._sealing.retry, Every(MINUTE), args=[plant])
        # A look costs a listing of the folder, and tries a failed backup again.
        look = min(plant.backup.every.length if plant.backup else HOUR, 15 * MINUTE)
        scheduler.add_job(self._backup.launch, Every(look), **shared)
        scheduler.start()

    def stop(self) -> None:
        if self._scheduler:
            self._scheduler.shutdown(wait=False)
            self._scheduler = None
