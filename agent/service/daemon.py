"""The daemon: starts its parts, watches them, reloads them and stops them."""

import asyncio
import gc
import logging
import os
import signal
import sys
import time
from pathlib import Path

from agent.collection.alarms import Alarms
from agent.collection.clock import ClockWatch, last_written
from agent.collection.collector import Collector
from agent.collection.history import OpenGaps
from agent.collection.recorder import Recorder
from agent.service.children import Child
from agent.service.jobs import Jobs
from agent.service.logs import start_logging
from agent.service.notify import notify, watchdog_seconds
from agent.service.state import ChannelState, DaemonState, DeviceState, serving
from agent.store.database import Store, StoreUnavailable, clock
from config.errors import Refusal
from config.load import load_plant, require_complete
from config.plant import Plant
from config.readings import Quality

log = logging.getLogger(__name__)

# Seconds without a turn of the event loop after which polling counts as stalled.
_STALLED = 10
_WORDS = [quality.word for quality in Quality]


def run_daemon(config_path: Path) -> None:
    """Runs until SIGTERM or SIGINT. Call it from the main thread."""
    plant = load_plant(config_path.absolute())
    store = Store(plant.data_dir)
    with store.claimed("A daemon is already running on"):
        start_logging()
        # The store's threads must hand over to the polls sooner than Python's usual 5 ms.
        sys.setswitchinterval(0.001)
        daemon = Daemon(plant, store)
        with serving(store.folder, daemon.describe):
            asyncio.run(daemon.run())


class Daemon:
    def __init__(self, plant: Plant, store: Store) -> None:
        self._plant, self._store = plant, store
        self._started, self._last_turn = clock(), time.monotonic()
        self._alarms = alarms = Alarms()
        self._recorder = recorder = Recorder(store, alarms)
        self._collector = Collector(OpenGaps(store.folder, recorder), recorder, alarms)
        self._jobs = Jobs(alarms)
        self._clock = ClockWatch(recorder, alarms, lambda: self._jobs.schedule(self._plant))
        self._pages = Child("Pages", "agent.web", alarms)
        self._inbox = Child("Watched folders", "agent.service.inbox", alarms)
        self._is_ready = False

    async def run(self) -> None:
        signals: asyncio.Queue[int] = asyncio.Queue()
        for number in (signal.SIGHUP, signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, signals.put_nowait, number)
        self._check_store()
        await self._apply(self._plant)
        self._recorder.start()
        watching = asyncio.create_task(self._watch())
        # What is loaded by now stays for good, and need not be searched for garbage again.
        gc.freeze()
        self._is_ready = True
        notify("READY=1")
        log.info("Recording to %s; pages at %s", self._store.path, self._plant.web.url)
        try:
            while await signals.get() == signal.SIGHUP:
                await self._reload()
        finally:
            notify("STOPPING=1")
            watching.cancel()
            await self._stop()

    def _check_store(self) -> None:
        try:
            self._store.check_pages()
            with self._store.read() as snapshot:
                self._clock.compare_with(last_written(snapshot))
        except StoreUnavailable as error:
            log.warning("%s", error)  # The polls start all the same, and their readings wait.

    async def _apply(self, plant: Plant) -> None:
        await self._collector.apply(plant)
        self._plant = plant
        self._jobs.schedule(plant)
        await asyncio.gather(self._pages.stop(), self._inbox.stop())
        self._pages.start(plant)
        if plant.inboxes:
            self._inbox.start(plant)
        try:
            require_complete(plant)
        except Refusal as refusal:
            log.warning("Readings are stored, but no report can be made yet. %s", refusal)

    async def _reload(self) -> None:
        notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
        try:
            plant = await asyncio.to_thread(load_plant, self._plant.path)
            if plant.data_dir.resolve() != self._store.folder.resolve():
                raise Refusal("plant.data_dir has changed, which takes a restart.")
            await self._apply(plant)
        except Exception as error:
            log.error("The new config was refused; the old one keeps running.")
            self._alarms.set("Config not reloaded", error)
        else:
            self._alarms.forget("Config not reloaded")
            log.info("Reloaded %s.", plant.path)
        notify("READY=1")

    async def _watch(self) -> None:
        deadline, shown = watchdog_seconds(), None
        while True:
            self._last_turn = time.monotonic()
            self._clock.check()
            if deadline and self._recorder.is_alive and self._is_polling():
                notify("WATCHDOG=1")
            status = next(iter(self._alarm_texts()), "Recording").partition("\n")[0]
            if status != shown:
                notify(f"STATUS={(shown := status)}")
            await asyncio.sleep(min(1, deadline / 4) if deadline else 1)

    async def _stop(self) -> None:
        self._jobs.stop()
        await asyncio.gather(self._collector.stop(), self._pages.stop(), self._inbox.stop())
        while not await asyncio.to_thread(self._recorder.finish, 5):
            if not self._recorder.is_alive:
                break
            log.info("Waiting for another command to finish writing to the store.")
            notify("EXTEND_TIMEOUT_USEC=30000000")
        if count := self._recorder.queued + self._recorder.unrecorded_losses:
            raise Refusal(f"Stopped with {count} readings lost: the store could not be written.")
        log.info("Stopped; %d readings were stored.", self._recorder.stored)

    def _is_polling(self) -> bool:
        pollers = self._collector.pollers.values()
        return time.monotonic() - self._last_turn < _STALLED and all(p.is_alive for p in pollers)

    def _alarm_texts(self) -> list[str]:
        recorder, texts = self._recorder, self._alarms.texts()
        if recorder.is_late and not recorder.is_failing:
            texts.append("Recording: readings wait in memory for the store, which is busy.")
        if recorder.unrecorded_losses:
            texts.append("Recording: the queue is full, and new readings are being lost.")
        if self._is_ready and not self._is_polling():
            texts.append("Polling: it has stalled. Restart the daemon.")
        return texts

    def describe(self) -> DaemonState:
        """Runs in another thread, so that it still answers when the polls have stalled."""
        recorder, pollers = self._recorder, self._collector.pollers
        is_storing = recorder.is_alive and not (recorder.is_failing or recorder.is_late)
        return DaemonState(
            pid=os.getpid(),
            started=self._started,
            updated=clock(),
            last_commit=recorder.last_commit,
            recording=is_storing and self._is_polling(),
            alarms=self._alarm_texts(),
            queued=recorder.queued,
            lost=recorder.lost,
            stored=recorder.stored,
            devices={
                name: DeviceState.model_validate(poller, from_attributes=True)
                for name, poller in pollers.items()
            },
            channels={
                name: ChannelState(
                    time=instant,
                    value=value,
                    unit=poller.channels[name].unit,
                    quality=_WORDS[quality],
                    reason=reason,
                )
                for poller in pollers.values()
                for name, instant, value, quality, reason, _ in poller.latest
            },
        )
