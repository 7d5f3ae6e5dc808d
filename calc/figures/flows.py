"""A month of a counter, a rate or an amount."""

from dataclasses import dataclass

import numpy as np

from calc.figures.counters import RETURN_WITHIN
from calc.figures.gaps import MEDIUM_GAP, MEDIUM_WINDOW, fill, listed
from calc.figures.judging import Judged, runs_of_equals
from calc.figures.measuring import Measured, measure
from calc.figures.memory import Memory
from calc.figures.month import Month, count_by_day, rejections
from calc.figures.rules import Rules
from calc.figures.spans import NEVER, NOTHING, Spans, Track
from calc.series import Floats, Instants
from config.time import DAWN, DAY, DUSK, HOUR
from config.units import convert

STALL = 6 * HOUR
_PAUSE = HOUR
_FLOAT32_WHOLE_NUMBERS = 2**24


@dataclass(frozen=True)
class _Sources:
    own: Measured
    primary: Track
    backup: Track
    standard: Track | None

    @property
    def track(self) -> Track:
        return self.primary + self.backup


def _read(
    rules: Rules, memory: Memory, span: tuple[int, int], edges: Instants, stalled: Spans
) -> _Sources:
    own = measure(rules, memory, span, edges, rules.line)
    primary = own.track.without(stalled)
    standard = own.standard
    if rules.backup is None:
        return _Sources(own, primary, NOTHING, standard)
    spare = measure(rules.backup, memory, span, edges, rules.line)
    holes = Spans.of(rules.service) - primary.spans
    backup = spare.track.within(holes).cut(stalled.bounds)
    backup = backup[(backup.quantity > 0) | ~stalled.contains(backup.start)]
    size = convert(1.0, rules.backup.daily_unit, rules.daily_unit, rules.reference)
    if standard is not None and spare.standard is not None:
        standard = standard.without(holes) + spare.standard.within(holes) * size
    return _Sources(own, primary, backup * size, standard)


def _context(rules: Rules) -> int:
    """How far beyond a gap's ends the readings can bear on it."""
    span = RETURN_WITHIN if rules.kind == "counter" else MEDIUM_WINDOW
    return span + STALL + rules.interval.length + (rules.stuck_after or 0)


def _read_with_context(rules: Rules, memory: Memory, edges: Instants, stalled: Spans) -> _Sources:
    """Reads outwards until the gaps at both ends of the month are seen whole."""
    start, end = int(edges[0]), int(edges[-1])
    both = [rules, *([rules.backup] if rules.backup else [])]
    needed = max(map(_context, both))
    margin = needed + HOUR + max(r.reach for r in both)
    service = Spans.of(rules.service)
    low, high = start - margin, end + margin
    while True:
        sources = _read(rules, memory, (low, high), edges, stalled)
        # Time out of service bounds a gap as well as a reading does.
        settled = sources.track.spans | (Spans.of([(low, high)]) - service)
        before = np.minimum(settled.end[settled.start <= start], start)
        after = np.maximum(settled.start[settled.end >= end], end)
        wider = [low, high]
        if not len(before) or before[-1] - needed < low:
            found = [t for r in both if (t := memory.last_before(r.name, low)) is not None]
            if found:
                anchor = int(before[-1]) if len(before) else min(max(found), 2 * low - start)
                wider[0] = anchor - margin
        if not len(after) or after[0] + needed > high:
            found = [t for r in both if (t := memory.first_from(r.name, high)) is not None]
            if found:
                anchor = int(after[0]) if len(after) else max(min(found), 2 * high - end)
                wider[1] = anchor + margin
        if wider == [low, high]:
            return sources
        low, high = wider


def flow_month(rules: Rules, memory: Memory, edges: Instants, stalled: Spans, now: int) -> Month:
    start, end = int(edges[0]), int(edges[-1])
    month, service = Spans.of([(start, end)]), Spans.of(rules.service)
    sources = _read_with_context(rules, memory, edges, stalled)
    track = sources.track
    covered = track.spans
    first, last = (int(covered.start[0]), int(covered.end[-1])) if len(track) else (DUSK, DAWN)
    if last < end:
        # The last gap is still growing, and its row of the table with it.
        memory.holds_from(end + MEDIUM_GAP + 1)
    horizon = max(now, last)
    gaps = ((Spans.of([(DAWN, horizon)]) & service) - covered).touching(start, end)
    # No reading is expected outside the monitored days, so the outermost gaps stop there.
    cuts = [bound for bound in rules.monitored if not first <= bound <= last]
    filling = fill(rules, track, gaps, np.array(cuts, np.int64), month)

    measured, measured_time = track.totals(edges)
    idle_time = (month - service).at_rate(0.0).totals(edges)[1]
    ahead = np.where((edges[:-1] >= horizon) & (idle_time == 0), np.nan, 0.0)
    best, low, high = (
        measured + part.totals(edges)[0] + ahead
        for part in (filling.best, filling.low, filling.high)
    )
    backup = sources.backup.spans & month
    from_backup = (
        Track(backup.start, backup.end, track.between(backup.start, backup.end)[0])
        if len(backup)
        else NOTHING
    )
    counts = rejections(sources.own.judged, edges) | _oddities(rules, sources.own, edges, measured)
    idle, running = _activity(rules, track, gaps, Spans.of([(start - DAY, end + DAY)]))
    return Month(
        value=best.tolist(),
        low=np.minimum(low, best).tolist(),
        high=np.maximum(high, best).tolist(),
        measured=measured.tolist(),
        coverage=((measured_time + idle_time) / np.diff(edges)).tolist(),
        known=(measured_time + filling.recorded.at_rate(0.0).totals(edges)[1]).tolist(),
        from_backup=sources.backup.totals(edges)[0].tolist(),
        line_factor=[] if sources.standard is None else _line_factors(sources, measured, edges),
        counts={name: days for name, days in counts.items() if any(days)},
        gaps=sorted(filling.gaps + listed("backup", from_backup, from_backup, from_backup)),
        idle=idle.pairs,
        running=running.pairs,
    )


def _line_factors(sources: _Sources, measured: Floats, edges: Instants) -> list[float]:
    """A day without measured flow takes the mean of the weeks around it."""
    assert sources.standard is not None
    all_flow = sources.track.quantity.sum()
    usual = sources.standard.quantity.sum() / all_flow if all_flow else np.nan
    standard = sources.standard.totals(edges)[0]
    factors: list[float] = np.divide(
        standard, measured, out=np.full(len(measured), usual), where=measured > 0
    ).tolist()
    return factors


def _activity(rules: Rules, track: Track, gaps: Spans, around: Spans) -> tuple[Spans, Spans]:
    """When the meter read zero for long, and when it ran. Short gaps break neither."""
    track = track + (gaps & Spans.of(rules.shutdowns)).at_rate(0.0)
    if not len(track):
        return NEVER, NEVER
    seen = Spans(track.start[:1], track.end[-1:])
    holes = seen - track.spans
    seen = seen - holes[holes.length > STALL]
    flowing = track.quantity > 0
    idle = NEVER if flowing.all() else seen - track[flowing].spans
    patience = max(STALL, rules.updates_every if rules.kind == "counter" else 0)
    idle = idle[idle.length > _PAUSE]
    seen_still = track.between(idle.start, idle.end)[1] if len(idle) else idle.length
    # A slow register stands still between single steps; after a real stop the flow goes on.
    goes_on = np.append(flowing, [True, True])[np.searchsorted(track.start, idle.end) + 1]
    is_long = seen_still > patience
    stopped = idle[is_long | (goes_on & (seen_still > _PAUSE))]
    return idle[is_long] & around, (seen - stopped) & around


def _oddities(
    rules: Rules, own: Measured, edges: Instants, measured: Floats
) -> dict[str, list[float]]:
    judged = own.judged
    good, (time, value) = judged.good, judged.good_readings
    if rules.kind == "amount":
        overlaps = (judged.end[good][:-1] > time[1:]) & ~judged.polled[good][1:]
        return {"amounts-overlap": count_by_day(time[1:][overlaps], edges)}
    if rules.kind == "counter":
        return {
            "counter-step": count_by_day(time[1:][np.isnan(judged.rise)], edges),
            "counter-resolution": _too_coarse(rules, judged, edges, measured),
        }
    first, last = runs_of_equals(time, value, rules.reach)
    frozen = (time[last] - time[first] >= DAY) & (value[first] != 0) & (last - first > 1)
    spans = Spans(time[first][frozen], time[last][frozen])
    return {"rate-frozen": (spans.at_rate(0.0).totals(edges)[1] > 0).astype(float).tolist()}


def _too_coarse(rules: Rules, judged: Judged, edges: Instants, measured: Floats) -> list[float]:
    """The days on which one step of a float32 total is more than the permitted error."""
    time, value = judged.good_readings
    first, stop = np.searchsorted(time, [edges[0], edges[-1]])
    scale = rules.float32_scale or 1.0
    totals = value[first:stop] / scale
    if not len(totals) or (top := totals.max()) <= _FLOAT32_WHOLE_NUMBERS:
        return []
    if rules.float32_scale is None and (totals.astype(np.float32) != totals).any():
        return []
    step = float(np.spacing(np.float32(top))) * scale
    days: list[float] = (
        ((measured > 0) & (step > rules.permitted_error * measured)).astype(float).tolist()
    )
    return days
