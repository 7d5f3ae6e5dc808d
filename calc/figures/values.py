"""A month of a pressure, a temperature or an analysis. Missing days are filled later."""

import numpy as np

from calc.figures.judging import judge
from calc.figures.measuring import held, trapezoids
from calc.figures.month import Month, rejections
from calc.figures.rules import Rules
from calc.figures.spans import Spans, Track
from calc.series import Archive, Floats, Instants
from config.time import DAY
from config.units import convert


def _own_days(
    rules: Rules, archive: Archive, edges: Instants
) -> tuple[Floats, Floats, dict[str, list[float]]]:
    """By day: rows of mean, least and greatest; coverage; and rejected readings."""
    margin = DAY + 2 * rules.reach + (rules.stuck_after or 0)
    judged = judge(rules, archive, int(edges[0]) - margin, int(edges[-1]) + margin)
    good = judged.good & Spans.of(rules.service).contains(judged.time)
    kept = slice(None) if good.all() else good
    time, value, polled = judged.time[kept], judged.value[kept], judged.polled[kept]
    lasts_days = rules.interval.length > DAY
    ends = time + rules.interval.length
    if lasts_days:
        ends = np.array([rules.calendar.shift(t, rules.interval) for t in time.tolist()], np.int64)
    ends = held(time, ends)
    holds = Track(time, ends, value * (ends - time))
    area, covered = (holds if lasts_days else trapezoids(time, value, rules.reach, edges)).totals(
        edges
    )
    first = (
        np.searchsorted(ends, edges[:-1], "right")
        if lasts_days
        else np.searchsorted(time, edges[:-1])
    )
    figures = np.full((3, len(first)), np.nan)
    for day, (a, b) in enumerate(zip(first, np.searchsorted(time, edges[1:]), strict=True)):
        if a < b:
            least, greatest = value[a:b].min(), value[a:b].max()
            by_time = covered[day] and (lasts_days or (b - a > 1 and polled[a:b].any()))
            mean = area[day] / covered[day] if by_time else value[a:b].mean()
            figures[:, day] = min(max(mean, least), greatest), least, greatest
    has_value = ~np.isnan(figures[0])
    if rules.interval.length >= DAY:
        return figures, has_value.astype(np.float64), rejections(judged, edges)
    share = np.maximum(covered, holds.totals(edges)[1]) / np.diff(edges)
    return figures, share * has_value, rejections(judged, edges)


def value_month(rules: Rules, archive: Archive, edges: Instants) -> Month:
    figures, coverage, counts = _own_days(rules, archive, edges)
    from_backup = np.zeros(len(coverage))
    if rules.backup:
        spare, spare_coverage, _ = _own_days(rules.backup, archive, edges)
        spare = convert(spare, rules.backup.unit, rules.unit, rules.reference)
        needed = np.isnan(figures[0]) & Spans.of(rules.service).contains(edges[:-1])
        figures[:, needed], coverage[needed] = spare[:, needed], spare_coverage[needed]
        from_backup[needed] = np.nan_to_num(spare[0, needed])
    measured, least, greatest = figures
    value, proven = measured.copy(), measured.copy()
    for start, end, amount, has_evidence in rules.substitutes:
        days = np.isnan(measured) & (edges[1:] > start) & (edges[:-1] < end)
        value[days], proven[days] = amount, amount if has_evidence else np.nan
    return Month(
        value=value.tolist(),
        low=proven.tolist(),
        high=proven.tolist(),
        measured=measured.tolist(),
        coverage=coverage.tolist(),
        known=(~np.isnan(proven)).astype(float).tolist(),
        from_backup=from_backup.tolist(),
        least=least.tolist(),
        greatest=greatest.tolist(),
        counts={name: days for name, days in counts.items() if any(days)},
    )
