"""Polling simulated meters at 1 Hz, beside collectd and a bare loop."""

import random
import shutil
import sqlite3
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from statistics import median

from benchmarks.bare_loop import FLOATS_A_UNIT, UNITS
from benchmarks.measure import (
    busy_share,
    cpu_seconds,
    megabytes_in_common,
    resident_megabytes,
    show,
)
from benchmarks.meters import each_second, modbus_tables, noisy_server
from tests.support.daemons import running, served_site
from tests.support.opcua_peers import asyncua_server

WARM_UP = 10
# Long enough to take in two packings of 10,000 channels.
SHORT_RUN = 210


def _collectd_command(folder: Path, port: int) -> list[str]:
    program = shutil.which("collectd") or sys.exit("The benchmark needs Debian's collectd-core.")
    data = "".join(
        f'<Data "c{n}">\nRegisterBase {2 * n}\nRegisterType Float\nRegisterCmd ReadHolding\n'
        f'Type gauge\nInstance "c{n}"\n</Data>\n'
        for n in range(FLOATS_A_UNIT)
    )
    collect = "".join(f'Collect "c{n}"\n' for n in range(FLOATS_A_UNIT))
    units = "".join(
        f'<Slave {unit}>\nInstance "u{unit}"\n{collect}</Slave>\n' for unit in range(1, UNITS + 1)
    )
    (folder / "collectd.conf").write_text(
        f'Hostname "bench"\nFQDNLookup false\nBaseDir "{folder}"\nInterval 1\n'
        f'LoadPlugin modbus\nLoadPlugin csv\n<Plugin csv>\nDataDir "{folder}/csv"\n</Plugin>\n'
        f'<Plugin modbus>\n{data}<Host "meters">\nAddress "127.0.0.1"\nPort "{port}"\n'
        f"Interval 1\n{units}</Host>\n</Plugin>\n"
    )
    return [program, "-f", "-C", str(folder / "collectd.conf")]


@contextmanager
def _peer(command: list[str]) -> Iterator[int]:
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as peer:
        try:
            yield peer.pid
        finally:
            peer.kill()


def _cost_meter(pids: list[int], stored: Callable[[], int]) -> Callable[[], float]:
    """It tells the microseconds of CPU for each reading that was stored since it was made."""
    cpu, count = sum(map(cpu_seconds, pids)), stored()
    return lambda: (sum(map(cpu_seconds, pids)) - cpu) / (stored() - count) * 1e6


def thousand_channels(folder: Path, minutes: float) -> None:
    def csv_lines() -> int:
        return sum(path.read_bytes().count(b"\n") for path in folder.glob("csv/*/*/*"))

    def bare_rows() -> int:
        with closing(sqlite3.connect(folder / "bare.sqlite")) as db:
            return int(db.execute("SELECT max(rowid) FROM readings").fetchone()[0])

    # All three run at once, each on a server of its own, as a shared machine's speed drifts.
    with ExitStack() as stack:
        ports = [stack.enter_context(noisy_server(folder / n, FLOATS_A_UNIT)) for n in "abc"]
        loop = [sys.executable, "-m", "benchmarks.bare_loop", ports[1], folder / "bare.sqlite"]
        commands = _collectd_command(folder, ports[0]), list(map(str, loop))
        peers = [stack.enter_context(_peer(command)) for command in commands]
        site = served_site(folder, modbus_tables(ports[2], FLOATS_A_UNIT))
        daemon = stack.enter_context(running(site))
        time.sleep(WARM_UP)
        pids = [daemon.process.pid, *daemon.children()]
        while busy_share(pids[1], 2) > 0.05:  # The pages work out their first figures.
            pass
        meters = [
            _cost_meter(peers[:1], csv_lines),
            _cost_meter(peers[1:], bare_rows),
            _cost_meter(pids, lambda: daemon.wait_until(bool).stored),
        ]
        resident, peaks_so_far = [], []
        for _ in range(round(minutes * 60)):
            time.sleep(1)
            resident.append(resident_megabytes(pids[0]))
            peaks_so_far.append(resident_megabytes(pids[0], "VmHWM"))
        collectd, bare, own = (meter() for meter in meters)
        peaks = [resident_megabytes(pid, "VmHWM") for pid in pids]
        both = sum(peaks) - megabytes_in_common(pids)
    work, third = "1,000 Modbus channels", len(resident) // 3
    show(f"{work}: CPU a reading, collectd", f"{collectd:.1f} µs")
    show(f"{work}: CPU a reading, bare loop", f"{bare:.1f} µs")
    show(f"{work}: CPU a reading, with the pages idle", f"{own:.1f} µs")
    show(f"{work}: against collectd", f"{own / collectd:.2f}×", "≤ 0.33×", own <= collectd / 3)
    show(f"{work}: against the bare loop", f"{own / bare:.2f}×", "≤ 2.5×", own <= 2.5 * bare)
    show(f"{work}: peak memory, daemon and pages", " and ".join(f"{n:.0f} MB" for n in peaks))
    show(f"{work}: both peaks, libraries counted once", f"{both:.0f} MB", "≤ 150 MB", both <= 150)
    for what, early, late in (
        ("median in the first and last third", median(resident[:third]), median(resident[-third:])),
        ("peak after a third and at the end", peaks_so_far[third], peaks_so_far[-1]),
    ):
        found = f"{early:.1f} MB, then {late:.1f} MB"
        show(f"{work}: the daemon's {what} of {minutes:g} min", found, "flat", late <= early * 1.05)


def _keeps_pace(work: str, folder: Path, tables: str) -> None:
    with running(served_site(folder, tables)) as daemon:
        daemon.wait_for_readings()
        time.sleep(WARM_UP)
        share = busy_share(daemon.process.pid, SHORT_RUN)
        state, peak = daemon.wait_until(bool), resident_megabytes(daemon.process.pid, "VmHWM")
    assert all(channel.quality == "good" for channel in state.channels.values())
    missed = sum(device.missed_cycles for device in state.devices.values())
    found = f"{missed} missed cycles, {share:.0%} of a core, {peak:.0f} MB"
    show(work, found, "0, < 50 %, ≤ 500 MB", not missed and share < 0.5 and peak <= 500)


def many_channels(folder: Path) -> None:
    with noisy_server(folder, 1000) as port:
        _keeps_pace("10,000 Modbus channels", folder / "modbus", modbus_tables(port, 1000))
    names = [f"n{n}" for n in range(1000)]
    with ExitStack() as stack:
        peer = stack.enter_context(asyncua_server(dict.fromkeys(names, 1.0)))
        stack.enter_context(each_second(lambda: peer.set(random.choice(names), random.random())))
        device = f'[devices.dcs]\nprotocol = "opcua"\nurl = "{peer.url}"\nsecurity = "none"\n'
        channels = "".join(
            f'[channels.{name}]\nkind = "rate"\nunit = "kW"\ndevice = "dcs"\n'
            f'node = "{peer.node(name)}"\n'
            for name in names
        )
        _keeps_pace("1,000 OPC UA nodes", folder / "opcua", f'{device}interval = "1 s"\n{channels}')
