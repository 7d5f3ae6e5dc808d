"""The plant at a glance: the daemon's live state beside what the store and the calculation say."""

import shutil
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from agent.reporting.books import open_book
from agent.reporting.wording import size_words
from agent.service.state import ChannelState, DaemonState
from agent.store.database import Store, clock
from agent.store.seals import Seal, newest_seal
from calc.figures.book import Book
from calc.figures.judging import Verdict, judge
from calc.report import Report, build_report, one_day
from calc.series import Flags, finite
from config.errors import Refusal
from config.plant import Plant
from config.readings import Quality
from config.time import DAY, ONE_DAY, SECOND, Period, iso_utc

LOW_DISK_BYTES = 2**30
# What a rule can tell of the newest reading, which has no later neighbour yet.
_SETTLED = (
    Verdict.INVALID,
    Verdict.OUT_OF_RANGE,
    Verdict.EXCLUDED,
    Verdict.FROZEN,
    Verdict.WRONG_KIND,
)


class Reduction(NamedTuple):
    period: Period
    er: float | None
    best: float | None


@dataclass
class Figures:
    """The part of the status that takes time. `problem` says why some of it is missing."""

    calculated: int
    problem: str | None = None
    seal: Seal | None = None
    latest: dict[str, ChannelState] = field(default_factory=dict)
    # Analyses of fuels that were not used on the last finished days.
    unneeded: set[str] = field(default_factory=set)
    report: Report | None = None
    # For "today", "yesterday" and "year", where they have data.
    reductions: dict[str, Reduction] = field(default_factory=dict)


def gather_figures(plant: Plant) -> Figures:
    figures, store = Figures(clock()), Store(plant.data_dir)
    try:
        with store.read() as snapshot:
            figures.seal = newest_seal(snapshot)
        with open_book(plant, store) as book:
            lately = Period(book.today - 3 * ONE_DAY, book.today - ONE_DAY)
            for name in plant.channels:
                if not days_needed(book, name, lately).any():
                    figures.unneeded.add(name)
                if reading := _latest_stored(book, name):
                    figures.latest[name] = reading
            report = figures.report = build_report(book, plant.running_period(book.now))
            if report.parts:
                year = Reduction(report.period, report.er, report.er_best_estimate)
                figures.reductions["year"] = year
            for label, day in (("yesterday", book.today - ONE_DAY), ("today", book.today)):
                if found := one_day(book, day):
                    best, result = (finite(evaluation.er) for evaluation in found)
                    figures.reductions[label] = Reduction(Period(day, day), result, best)
    except Refusal as refusal:
        figures.problem = str(refusal)
    return figures


def days_needed(book: Book, name: str, period: Period) -> Flags:
    """Nobody need analyse a fuel on days when none of it can have flowed."""
    plant, parameter = book.plant, book.plant.parameter_of(name)
    fuel = plant.channels[name].fuel
    meters = [n for n, other in plant.channels.items() if other.is_flow and other.fuel == fuel]
    if not (parameter and parameter.is_analysis and meters):
        return np.ones(len(period), bool)
    return np.asarray(np.any([book.daily(meter, period).high > 0 for meter in meters], axis=0))


def _latest_stored(book: Book, name: str) -> ChannelState | None:
    rules, before, window = book.rules(name), book.now + DAY, SECOND
    while (last := book.memory.last_before(name, before)) is not None:
        before, window = last + 1 - window, 8 * window
        blocks = [
            b
            for b in book.memory.read(name, before, last + 1)
            if b.stream.record not in rules.voided
        ]
        if not blocks:
            continue
        stream, series = max(blocks, key=lambda b: (b.series.time[-1], b.stream.record or 0))
        time = int(series.time[-1])
        quality, reason = Quality(series.quality[-1]).word, series.reasons[series.reason[-1]]
        judged = judge(rules, book.memory, time - (rules.stuck_after or 0) - rules.reach, time + 1)
        verdicts = judged.verdict[judged.time == time].tolist()
        if Verdict.GOOD not in verdicts and (faults := [v for v in _SETTLED if v in verdicts]):
            quality, reason = "rejected", faults[0].words
        value = finite(series.value[-1])
        return ChannelState(
            time=time, value=value, unit=stream.unit, quality=quality, reason=reason
        )
    return None


def _iso(instant: int | None) -> str | None:
    return None if instant is None else iso_utc(instant)


def _channel(
    plant: Plant, name: str, live: ChannelState | None, figures: Figures, now: int
) -> dict[str, Any]:
    channel, interval = plant.channels[name], plant.interval_of(name)
    stored = figures.latest.get(name)
    reading = live or stored
    quality, reason = (reading.quality, reading.reason) if reading else ("none", None)
    # The daemon applies no rules, so their latest verdict stands until the next calculation.
    if stored and stored.quality == "rejected" and quality == "good":
        quality, reason = stored.quality, stored.reason
    if reading and now - reading.time > max(3 * interval.length, 5 * SECOND):
        quality, reason = "stale", f"expected every {interval}"
    if quality in ("stale", "none") and name in figures.unneeded:
        quality, reason = "out-of-service", "its fuel is not in use"
    if not any(plant.calendar.day_of(now) in period for period in channel.service_periods):
        quality, reason = "out-of-service", None
    return {
        "channel": name,
        "device": channel.device,
        "time": _iso(reading.time if reading else None),
        "age": max(0, now - reading.time) / SECOND if reading else None,
        "value": reading.value if reading else None,
        "unit": reading.unit if reading else channel.unit,
        "quality": quality,
        "reason": reason,
    }


def _device(plant: Plant, name: str, state: DaemonState | None) -> dict[str, Any]:
    known = state.devices.get(name) if state else None
    return {
        "device": name,
        "protocol": plant.devices[name].protocol,
        "connected": known and known.connected,
        "last_good": _iso(known.last_good if known else None),
        "last_error": known and known.last_error,
        "missed_cycles": known and known.missed_cycles,
    }


def _disk(plant: Plant) -> dict[str, int] | None:
    try:
        nearest = next(p for p in (plant.data_dir, *plant.data_dir.parents) if p.exists())
        usage, path = shutil.disk_usage(nearest), Store(plant.data_dir).path
        size = path.stat().st_size if path.exists() else 0
    except OSError:
        return None
    return {"free": usage.free, "total": usage.total, "store": size}


def status_json(plant: Plant, state: DaemonState | None, figures: Figures | None) -> dict[str, Any]:
    """`figures` is None while they are being calculated."""
    now, disk = clock(), _disk(plant)
    known = figures or Figures(now)
    alarms = list(state.alarms) if state else []
    if disk and disk["free"] < LOW_DISK_BYTES:
        alarms.append(f"Disk: only {size_words(disk['free'])} is free. Make room for the store.")
    seal, polled = known.seal, state.channels if state else {}
    return {
        "plant": plant.site.name,
        "methodology": plant.methodology.name,
        "simulated": plant.site.simulated,
        "time": iso_utc(now),
        "running": state is not None,
        "recording": bool(state and state.recording),
        "daemon": state
        and {
            "pid": state.pid,
            "started": _iso(state.started),
            "last_commit": _iso(state.last_commit),
            "stored": state.stored,
            "queued": state.queued,
            "lost": state.lost,
        },
        "alarms": alarms,
        "disk": disk,
        "seal": seal and {"number": seal.number, "day": seal.fields["day"], "hash": seal.hash},
        "devices": [_device(plant, name, state) for name in plant.devices],
        "channels": [
            _channel(plant, name, polled.get(name), known, now) for name in plant.channels
        ],
        "calculated": _iso(figures.calculated if figures else None),
        "problem": known.problem,
        "er": {
            label: _reduction(known.reductions.get(label))
            for label in ("today", "yesterday", "year")
        },
        "findings": [f.as_json() for f in known.report.findings] if known.report else [],
    }


def _reduction(found: Reduction | None) -> dict[str, Any] | None:
    if found is None:
        return None
    (period, er, best) = found
    return {"from": str(period.first), "to": str(period.last), "er": er, "er_best_estimate": best}
