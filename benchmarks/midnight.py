"""Sealing a whole day of 1,000 channels at 1 Hz while they are being polled."""

import sys
import time
from pathlib import Path

import numpy as np

from agent.store.database import clock
from agent.store.packing import pack
from agent.store.seals import Seal, newest_seal
from benchmarks.bare_loop import FLOATS_A_UNIT
from benchmarks.measure import cpu_seconds, resident_megabytes, show
from benchmarks.meters import modbus_tables, noisy_server
from calc.series import Series, Stream
from config.time import DAY, SECOND
from tests.support.daemons import false_clock, running, served_site, wait_for
from tests.support.plants import Site

_POLLS_A_BLOCK = 400
_LEAD = 20 * SECOND


def _store_day(site: Site, end: int) -> int:
    """The unsealed blocks that polling would have left by `end`. Returns their readings."""
    plant, noise = site.plant, np.random.default_rng(1)
    streams = [Stream.of(plant, name, "poll") for name in plant.channels]
    polls = np.arange(end // DAY * DAY, end - SECOND, SECOND)
    for times in np.array_split(polls, len(polls) // _POLLS_A_BLOCK):
        values = noise.normal(100, 2, len(times)).astype(np.float32).astype(np.float64)
        block = pack(Series.good(times + noise.integers(0, 3, len(times)), values))
        with site.store.write(end) as writer:
            for stream in streams:
                writer.add_packed(stream, block)
    return len(polls) * len(streams)


def closing_a_day(folder: Path) -> None:
    def seal() -> Seal | None:
        with site.store.read() as snapshot:
            return newest_seal(snapshot)

    settings = false_clock() or sys.exit("The benchmark needs Debian's faketime.")
    start = (clock() // DAY + 1) * DAY - _LEAD
    with noisy_server(folder, FLOATS_A_UNIT) as port:
        site = served_site(folder, modbus_tables(port, FLOATS_A_UNIT))
        count = _store_day(site, start)
        with running(site, FAKETIME=f"{(start - clock()) // SECOND + 1:+d}", **settings) as daemon:
            time.sleep(_LEAD / SECOND)
            pid = daemon.process.pid
            before, cpu, began = resident_megabytes(pid), cpu_seconds(pid), time.monotonic()
            wait_for(seal, 1800)
            seconds, cpu = time.monotonic() - began, cpu_seconds(pid) - cpu
            state = daemon.wait_for_readings()
            peak, after = resident_megabytes(pid, "VmHWM"), resident_megabytes(pid)
    work = f"sealing a day of {count / 1e6:.0f} million readings"
    missed = sum(device.missed_cycles for device in state.devices.values())
    found = f"{seconds:.0f} s after midnight, {cpu / count * 1e6:.2f} µs a reading"
    show(work, f"{found}, {missed} missed cycles", "0", not missed and not state.lost)
    found = f"{before:.0f} MB before, {peak:.0f} MB at most, {after:.0f} MB after"
    show(f"{work}: the daemon's memory", found, "≤ 150 MB", peak <= 150)
