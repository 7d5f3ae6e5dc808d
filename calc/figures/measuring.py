"""Good readings as a track of what flowed, with holes where nothing was measured."""

from dataclasses import dataclass

import numpy as np

from calc.figures.judging import Judged, Verdict, judge
from calc.figures.rules import LineRules, Rules
from calc.figures.spans import Spans, Track
from calc.series import Archive, Floats, Instants
from config.time import HOUR
from config.units import NORMAL_PRESSURE, ZERO_CELSIUS, convert

# Of an interval. A poll that comes sooner after the last is out of turn.
_EARLIEST_POLL = 0.9


@dataclass(frozen=True)
class Measured:
    judged: Judged
    track: Track
    # For gas at line conditions: the same intervals in Nm3.
    standard: Track | None


def trapezoids(time: Instants, level: Floats, reach: int, edges: Instants) -> Track:
    """Level times milliseconds between near readings, cut exactly at `edges`."""
    steps = np.diff(time)
    near = steps <= reach
    after = np.searchsorted(time, edges)
    inner = (after > 0) & (after < len(time))
    after, edges = after[inner], edges[inner]
    inner = (time[after] > edges) & near[after - 1]
    if inner.any():
        after, edges = after[inner], edges[inner]
        level = np.insert(level, after, np.interp(edges, time, level))
        time, near = np.insert(time, after, edges), np.insert(near, after, True)
        steps = np.diff(time)
    track = Track(time[:-1], time[1:], (level[:-1] + level[1:]) / 2 * steps)
    return track if near.all() else track[near]


def held(time: Instants, end: Instants) -> Instants:
    """Ends that stop where the next reading starts."""
    return np.minimum(end, np.append(time[1:], end[-1:]))


def measure(
    rules: Rules, archive: Archive, span: tuple[int, int], edges: Instants, line: LineRules | None
) -> Measured:
    judged = judge(rules, archive, *span)
    time, value = judged.good_readings
    standard = None
    if rules.kind == "rate":
        level = value * (rules.to_hourly / HOUR)
        if line:
            factor = _line_factor(line, archive, span, time, time + 1)
            known = np.isfinite(factor)
            time, level = time[known], level[known]
            standard = trapezoids(time, level * factor[known], rules.reach, edges)
        track = trapezoids(time, level, rules.reach, edges)
    else:
        track = _counted(rules, judged) if rules.kind == "counter" else _added(judged)
        if line:
            factor = _line_factor(line, archive, span, track.start, track.end)
            known = np.isfinite(factor)
            track, standard = track[known], track[known] * factor[known]
    unusable = Spans.of(rules.excluded) | (Spans.of([span]) - Spans.of(rules.service))
    return Measured(judged, track.without(unusable), standard and standard.without(unusable))


def _added(judged: Judged) -> Track:
    good = judged.good
    time, end = judged.time[good], judged.end[good]
    # Polls come a little early or late, which is no gap.
    end = np.where(judged.polled[good], end + (end - time) // 2, end)
    end = np.where(held(time, end) < end, held(time, end), judged.end[good])
    # A restart polls early, and then sees again what the poll before it saw.
    share = (end - time) / (judged.end[good] - time)
    is_repeated = judged.polled[good] & (share < _EARLIEST_POLL)
    return Track(time, end, judged.value[good] * np.where(is_repeated, share, 1.0))


def _counted(rules: Rules, judged: Judged) -> Track:
    time = judged.good_readings[0]
    known = ~np.isnan(judged.rise)
    if rules.stuck_after is not None:
        # A register that froze bridges that time only if it caught up with the flow around it.
        frozen = judged.time[judged.verdict == Verdict.FROZEN]
        rate = np.pad(judged.rise / np.diff(time), 1, constant_values=np.nan)
        caught_up = rate[1:-1] > np.fmax(rate[:-2], rate[2:]) / 2
        known &= caught_up | (np.diff(np.searchsorted(frozen, time)) == 0)
    for start, end in rules.excluded:
        # What was counted while the meter was known to be wrong spoils the whole rise.
        known &= (time[1:] <= start) | (time[:-1] >= end)
    track = Track(time[:-1], time[1:], judged.rise)
    track = track if known.all() else track[known]
    for start, end, gain, _ in rules.corrections:
        track = track.cut(np.array([start, end]))
        track = track * np.where((track.start >= start) & (track.start < end), gain, 1.0)
    return track


def _line_factor(
    line: LineRules, archive: Archive, span: tuple[int, int], start: Instants, end: Instants
) -> Floats:
    """Nm3 for each m3 in these intervals; NaN where pressure or temperature is unknown."""
    pressure = _condition(line.pressure, "MPa", archive, span, start, end)
    temperature = _condition(line.temperature, "K", archive, span, start, end)
    usable = np.where((pressure > 0) & (temperature > 0), temperature, np.nan)
    return pressure / NORMAL_PRESSURE * ZERO_CELSIUS / usable / line.compressibility


def _condition(
    source: Rules | float,
    unit: str,
    archive: Archive,
    span: tuple[int, int],
    start: Instants,
    end: Instants,
) -> Floats:
    """The mean over each interval, where readings cover at least half of it."""
    if not isinstance(source, Rules):
        return np.full(len(start), source)
    judged = judge(source, archive, *span)
    time, value = judged.good_readings
    level = convert(value, source.unit, unit, source.reference)
    # Each reading holds until the next, or for its interval where the next is out of reach.
    holds = time + source.interval.length
    holds[:-1] = np.where(np.diff(time) <= source.reach, time[1:], holds[:-1])
    track = Track(time, holds, level * (holds - time))
    total, covered = track.between(start, end)
    mean = total / np.where(2 * covered >= end - start, covered, np.nan)
    # Within one reading's hold, take its value as it is: a running sum would blur it.
    latest = np.searchsorted(time, start, "right") - 1
    if len(time):
        mean = np.where((latest >= 0) & (end <= holds[latest]), level[latest], mean)
    return np.asarray(mean)
