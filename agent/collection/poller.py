"""Polling one device on the monotonic clock, whatever its driver does."""

import asyncio
import logging
from operator import attrgetter

from agent.collection.alarms import Alarms
from agent.collection.history import Backfill, OpenGaps
from agent.collection.recorder import Feed, Recorder
from config.plant import Plant
from config.readings import Quality, Reading
from drivers.base import Driver, now

log = logging.getLogger(__name__)

# Seconds for a poll that is under way, and then for the goodbye to the device.
_GRACE = 3
_quality_of = attrgetter("quality")


class Poller:
    def __init__(
        self,
        plant: Plant,
        name: str,
        driver: Driver,
        gaps: OpenGaps,
        recorder: Recorder,
        alarms: Alarms,
    ) -> None:
        self.name, self.driver = name, driver
        self.device, self.channels = plant.devices[name], plant.channels_on(name)
        self.latest: list[Reading] = []
        self.connected = False
        self.last_good: int | None = None
        self.last_error: str | None = None
        self.missed_cycles = 0
        self._feed, self._recorder = Feed(plant, self.channels, "poll"), recorder
        self._logged_health: tuple[bool, bool] | None = None
        self._is_stopping = False
        self._wake = asyncio.Event()
        self._backfill: Backfill | None = None
        self._polling = asyncio.create_task(self._run())
        self._tasks = [self._polling]
        if type(driver).history is not Driver.history:
            self._backfill = Backfill(plant, name, driver, gaps, recorder, alarms)
            self._tasks.append(asyncio.create_task(self._backfill.run()))

    @property
    def is_alive(self) -> bool:
        return self._is_stopping or not self._polling.done()

    async def stop(self) -> None:
        self._is_stopping = True
        self._wake.set()
        await asyncio.wait([self._polling], timeout=_GRACE)
        for task in self._tasks:
            task.cancel()
        await asyncio.wait(self._tasks, timeout=_GRACE)
        try:
            await asyncio.wait_for(self.driver.close(), _GRACE)
        except Exception as error:
            log.warning("%s: the connection did not close cleanly: %r", self.name, error)

    async def _run(self) -> None:
        loop, interval = asyncio.get_running_loop(), self.device.interval.seconds
        monotonic = loop.time
        due = monotonic()
        while not self._is_stopping:
            # A cycle that is late still runs, unless the one after it is due as well.
            if missed := int(max(0, monotonic() - due) // interval):
                self.missed_cycles += missed
                self._interrupt()
            due += (missed + 1) * interval
            self._deliver(await self._poll())
            # A timer costs less than a timeout, which works by raising.
            timer = loop.call_at(due, self._wake.set)
            await self._wake.wait()
            self._wake.clear()
            timer.cancel()

    async def _poll(self) -> list[Reading]:
        # Drivers keep their own timeouts. This one is for a driver that hangs.
        limit = 60 + self.device.timeout.seconds * (10 + len(self.channels))
        try:
            async with asyncio.timeout(limit):
                return await self.driver.poll()
        except (Exception, asyncio.CancelledError) as error:
            if self._polling.cancelling():
                raise
            log.exception("%s: the driver failed.", self.name)
            reason, time = f"driver fault: {type(error).__name__}", now()
            return [Reading(name, time, None, Quality.BAD, reason) for name in self.channels]

    def _deliver(self, readings: list[Reading]) -> None:
        self._note_health(readings)
        if not self._recorder.has_room(readings):
            self._recorder.count_lost(len(readings), "the store was unavailable and the queue full")
            self._interrupt()
            return
        if self._backfill:
            self._backfill.watch(readings)
        self._recorder.add(self._feed, readings)

    def _interrupt(self) -> None:
        if self._backfill:
            self._backfill.interrupt()

    def _note_health(self, readings: list[Reading]) -> None:
        failed = list(filter(_quality_of, readings))
        self.latest = readings
        # A value, even a doubtful one, shows that the device answered.
        self.connected = any(not r.quality or r.value is not None for r in readings)
        if len(failed) < len(readings):
            self.last_good = now()
        if failed:
            self.last_error = failed[0].reason or failed[0].quality.word
        if (health := (self.connected, bool(failed))) == self._logged_health:
            return
        self._logged_health = health
        if not failed:
            log.info("%s: all channels read well.", self.name)
        elif self.connected:
            text = "%s: %d of %d readings are not good, such as %s: %s"
            first = failed[0].channel
            log.warning(text, self.name, len(failed), len(readings), first, self.last_error)
        else:
            log.warning("%s: no channel can be read: %s", self.name, self.last_error)
