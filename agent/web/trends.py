"""A channel over a span of time, reduced to what a chart can show."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from calc.figures.book import Book, Daily
from calc.figures.gaps import Gap
from calc.figures.judging import Judged, Verdict, judge
from calc.figures.measuring import measure
from calc.figures.rules import Rules
from calc.figures.spans import Spans
from calc.series import Floats, Instants
from config.time import DAY, HOUR

_COLUMNS = 600
# Beyond either, the daily figures are drawn: they are cached, and say as much at that scale.
_LONGEST_RAW, _MOST_RAW = 32 * DAY, 1_000_000
_COUNTER_CONTEXT = 7 * DAY


class Piece(NamedTuple):
    """An unbroken line, with the least and greatest reading behind each of its points."""

    time: Instants
    level: Floats
    least: Floats
    greatest: Floats


class Estimate(NamedTuple):
    """Time that was not measured. The levels are NaN where nothing is put in its place."""

    start: int
    end: int
    level: float
    low: float
    high: float


@dataclass(frozen=True)
class Trend:
    start: int
    end: int
    unit: str
    caption: str
    pieces: list[Piece]
    estimates: list[Estimate]
    # Times with rejected readings, at most one a column; and their number by reason.
    rejected: list[int]
    rejections: dict[str, int]
    # The points are readings, not the corners of steps.
    are_readings: bool = False


def trend_of(book: Book, daily: Daily, start: int, end: int) -> Trend:
    """`daily` covers the span."""
    rules = book.rules(daily.channel)
    if end - start > min(_LONGEST_RAW, _MOST_RAW * rules.interval.length):
        return _by_day(book, daily, rules)
    margin = _COUNTER_CONTEXT * (rules.kind == "counter") + rules.reach + (rules.stuck_after or 0)
    before = book.memory.last_before(rules.name, start)
    after = book.memory.first_from(rules.name, end)
    span = (before or start) - margin, (after or end) + margin
    edges = np.unique(np.linspace(start, end, _COLUMNS + 1).astype(np.int64))
    if are_readings := rules.kind in ("rate", "value"):
        judged = judge(rules, book.memory, start - margin, end + margin)
        pieces, covered = _readings(judged, rules, edges)
        unit, caption = rules.unit, "Good readings"
        per = HOUR / rules.to_hourly if rules.kind == "rate" else 0
    else:
        measured = measure(rules, book.memory, span, edges, None)
        per, per_words = (DAY, "d") if rules.interval.length >= DAY else (HOUR, "h")
        quantity, time = measured.track.totals(edges)
        judged, pieces = (
            measured.judged,
            _steps(edges, per * quantity / np.where(time, time, np.nan)),
        )
        unit = f"{rules.daily_unit}/{per_words}"
        caption = "Flow, from the register's rise" if rules.kind == "counter" else "Flow"
    if rules.kind == "value":
        silent = (Spans.of([(start, min(end, book.now))]) & Spans.of(rules.service)) - covered
        estimates = [Estimate(a, b, np.nan, np.nan, np.nan) for a, b in silent.pairs]
    else:
        estimates = [
            Estimate(
                g.start, g.end, *(q * per / (g.end - g.start) for q in (g.best, g.low, g.high))
            )
            for g in daily.gaps
            if g.end > start and g.start < end and is_overdue(book, rules, g)
        ]
    bad = (judged.verdict > Verdict.SUPERSEDED) & (judged.time >= start) & (judged.time < end)
    _, firsts = np.unique(np.searchsorted(edges, judged.time[bad]), return_index=True)
    reasons = {Verdict(v).words: n for v, n in Counter(judged.verdict[bad].tolist()).items()}
    rejected = judged.time[bad][firsts].tolist()
    return Trend(start, end, unit, caption, pieces, estimates, rejected, reasons, are_readings)


def is_overdue(book: Book, rules: Rules, gap: Gap) -> bool:
    """The wait for the next reading is no gap yet."""
    return gap.end < book.now or gap.end - gap.start > rules.reach


def _readings(judged: Judged, rules: Rules, edges: Instants) -> tuple[list[Piece], Spans]:
    time, value = judged.good_readings
    if not len(time):
        return [], Spans.of([])
    # One missing day of an analysis is a gap, where a missed poll or two is none.
    is_analysis = rules.kind == "value" and rules.interval.length >= DAY
    reach = rules.interval.length * 7 // 4 if is_analysis else rules.reach
    breaks = np.append(True, np.diff(time) > reach)
    lasts = np.append(time[np.flatnonzero(breaks)[1:] - 1], time[-1])
    holds = np.append(np.full(len(lasts) - 1, rules.interval.length), rules.reach)
    covered = Spans.merged(time[breaks], lasts + holds)
    # One neighbour on each side, so that the line runs out to the chart's edge.
    first, stop = np.searchsorted(time, edges[[0, -1]])
    shown = slice(max(0, first - 1), stop + 1)
    time, value, breaks = time[shown], value[shown], breaks[shown]
    firsts = np.flatnonzero(np.diff(np.searchsorted(edges, time, "right"), prepend=-1))
    counts = np.diff(firsts, append=len(time))
    columns = (
        (time[firsts] + time[firsts + counts - 1]) // 2,
        np.add.reduceat(value, firsts) / counts,
        np.minimum.reduceat(value, firsts),
        np.maximum.reduceat(value, firsts),
    )
    cuts = np.flatnonzero(breaks[firsts][1:]) + 1
    parts = zip(*(np.split(column, cuts) for column in columns), strict=True)
    return [Piece(*part) for part in parts], covered


def _steps(edges: Instants, levels: Floats) -> list[Piece]:
    known = np.flatnonzero(np.isfinite(levels))
    pieces = []
    for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(known) else []:
        time, level = np.column_stack([edges[run], edges[run + 1]]).ravel(), levels[run].repeat(2)
        pieces.append(Piece(time, level, level, level))
    return pieces


def _by_day(book: Book, daily: Daily, rules: Rules) -> Trend:
    edges, is_flow = book.edges(daily.period), rules.kind != "value"
    # Part of today would look like a fall in the flow.
    is_over = (edges[1:] <= book.now) if is_flow else (edges[:-1] <= book.now)
    shown = is_over & daily.in_service
    levels = np.where(shown & (daily.coverage > 0), daily.value, np.nan)
    short = shown & (daily.coverage < (0.9999 if is_flow else 1e-9))
    estimates = [
        Estimate(int(edges[n]), int(edges[n + 1]), daily.value[n], daily.low[n], daily.high[n])
        for n in np.flatnonzero(short)
    ]
    counts = {v.words: daily.counts[v.words] for v in Verdict if v.words in daily.counts}
    has_rejected = sum(counts.values(), np.zeros(len(levels))) > 0
    return Trend(
        start=int(edges[0]),
        end=int(edges[-1]),
        unit=f"{daily.unit}/d" if is_flow else daily.unit,
        caption="Daily totals" if is_flow else "Daily means",
        pieces=_steps(edges, np.where(short, np.nan, levels)),
        estimates=estimates,
        rejected=((edges[:-1] + edges[1:]) // 2)[has_rejected].tolist(),
        rejections={words: int(days.sum()) for words, days in counts.items() if days.any()},
    )
