"""What a process costs, and the table that the results are printed in."""

import os
import re
import subprocess
import sys
import time
from collections import Counter
from functools import reduce
from operator import and_
from pathlib import Path
from typing import NamedTuple

COMMAND = str(Path(sys.executable).with_name("plantmrv"))
_MAPPING = re.compile(r" (/\S+)\n.*?Rss: +(\d+).*?Anonymous: +(\d+)", re.DOTALL)
_TICKS = os.sysconf("SC_CLK_TCK")


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def run(*command: object) -> Cost:
    """Wall time and peak resident memory of one whole process."""
    # A child inherits its parent's peak, so a small process in between does the measuring.
    meter = (
        "import resource, subprocess, sys, time; start = time.perf_counter(); "
        "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True); "
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    done = subprocess.run(
        [sys.executable, "-c", meter, *map(str, command)], capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"{command} failed:\n{done.stderr}")
    seconds, kilobytes = done.stdout.split()
    return Cost(float(seconds), int(kilobytes) / 1024)


def cpu_seconds(pid: int) -> float:
    """User and system time of all its threads."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / _TICKS


def resident_megabytes(pid: int, field: str = "VmRSS") -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) / 1024


def megabytes_in_common(pids: list[int]) -> float:
    """Of the files that all of them map, such as libraries, which each counts as its own."""
    mapped = []
    for pid in pids:
        sizes = Counter[str]()
        for path, resident, anonymous in _MAPPING.findall(Path(f"/proc/{pid}/smaps").read_text()):
            sizes[path] += int(resident) - int(anonymous)
        mapped.append(sizes)
    return reduce(and_, mapped).total() / 1024


def busy_share(pid: int, seconds: float) -> float:
    """Of one core, over the next `seconds`."""
    before, start = cpu_seconds(pid), time.monotonic()
    time.sleep(seconds)
    return (cpu_seconds(pid) - before) / (time.monotonic() - start)


def show(work: str, found: str, target: str = "", holds: bool | None = None) -> None:
    verdict = {True: "holds", False: "MISSED", None: ""}[holds]
    print(f"| {work} | {found} | {target} | {verdict} |", flush=True)
