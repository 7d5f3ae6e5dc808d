"""Which of a channel's raw readings are good, and what they say once corrected."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from calc.figures.counters import CounterRules, follow_counter
from calc.figures.rules import Rules
from calc.figures.spans import Spans
from calc.series import Archive, Block, Flags, Floats, Instants, Series, Stream
from config.time import HOUR, Duration
from config.units import convert, parse_unit

# No meter shows this much; historians write such numbers for "no value".
GARBAGE = 1e20
_SLACK = 1e-9
_RANKS = {"poll": 0, "history": 1, "import": 2, "typed": 2}


class Verdict(IntEnum):
    GOOD = 0
    SUPERSEDED = 1
    NO_VALUE = 2
    INVALID = 3
    OUT_OF_RANGE = 4
    EXCLUDED = 5
    FROZEN = 6
    SPIKE = 7
    OFF_THE_TRACK = 8
    WRONG_KIND = 9

    @property
    def words(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True)
class Judged:
    """In time order. `value` is in the channel's unit, and corrected but for a counter's."""

    time: Instants
    value: Floats
    verdict: NDArray[np.uint8]
    polled: Flags
    # Amounts: where each one's interval ends.
    end: Instants
    # Counters: from each good reading to the next, NaN if unknown.
    rise: Floats

    @cached_property
    def good(self) -> Flags:
        return np.logical_not(self.verdict)

    @cached_property
    def good_readings(self) -> tuple[Instants, Floats]:
        """Their times and values, which are not to be changed."""
        if not self.verdict.any():
            return self.time, self.value
        return self.time[self.good], self.value[self.good]


def judge(rules: Rules, archive: Archive, start: int, end: int) -> Judged:
    """Rules look at neighbours, so verdicts near either end of the span may be unsettled."""
    blocks = [
        b for b in archive.read(rules.name, start, end) if b.stream.record not in rules.voided
    ]
    return _Judge(rules, blocks).run()


def runs_of_equals(time: Instants, value: Floats, reach: int) -> tuple[Instants, Instants]:
    """First and last positions of each unbroken run of two or more equal readings."""
    same = value[1:] == value[:-1]
    if not same.any():
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    same &= np.diff(time) <= reach
    change = np.flatnonzero(np.diff(same, prepend=False, append=False))
    return change[0::2], change[1::2]


class _Judge:
    def __init__(self, rules: Rules, blocks: list[Block]) -> None:
        self.rules = rules
        # The order in which readings with one time count: polled, history, the latest record.
        self.streams = sorted(
            dict.fromkeys(block.stream for block in blocks),
            key=lambda stream: (_RANKS[stream.source], -(stream.record or 0)),
        )
        numbers = {stream: number for number, stream in enumerate(self.streams)}

        parts = [block.series for block in blocks] or [Series.of([])]
        time = np.concatenate([part.time for part in parts])
        owners = np.array([numbers[block.stream] for block in blocks], np.int32)
        ranks = np.array([_RANKS[block.stream.source] for block in blocks], np.uint8)
        sizes = [len(block.series) for block in blocks]
        stream = np.repeat(owners, sizes)
        self.has_twins = not (time[1:] > time[:-1]).all()
        order = np.lexsort((stream, time)) if self.has_twins else slice(None)
        self.time: Instants = time[order]
        self.value: Floats = np.concatenate([part.value for part in parts])[order]
        self.residual: Floats = np.concatenate([part.residual for part in parts])[order]
        quality = np.concatenate([part.quality for part in parts])
        self.stream, self.rank = stream[order], np.repeat(ranks, sizes)[order]
        self.verdict = np.zeros(len(time), np.uint8)
        self.reject((quality[order] != 0) | ~np.isfinite(self.value), Verdict.NO_VALUE)

    def reject(self, which: Flags, verdict: Verdict) -> None:
        if which.any():
            self.verdict[which & (self.verdict == Verdict.GOOD)] = verdict

    def good(self) -> NDArray[np.intp]:
        return np.flatnonzero(np.logical_not(self.verdict))

    def run(self) -> Judged:
        rules = self.rules
        self._replaced_entries()
        for meaningless in rules.invalid:
            self.reject(self.value == meaningless, Verdict.INVALID)
        self.reject(np.abs(self.value) > GARBAGE, Verdict.INVALID)
        self._into_channel_unit()
        self.end = self._amount_ends() if rules.kind == "amount" else self.time
        if rules.excluded:
            self.reject(Spans.of(rules.excluded).contains(self.time), Verdict.EXCLUDED)
        if rules.kind == "counter":
            beyond = self.value > (rules.rollover or np.inf)
            self.reject((self.value < 0) | beyond, Verdict.OUT_OF_RANGE)
        else:
            self._correct()
            self._range()
        self._polled_win()
        self._frozen()
        self._spikes()
        rise = self._count() if rules.kind == "counter" else np.zeros(0)
        return Judged(self.time, self.value, self.verdict, self.rank < 2, self.end, rise)

    def _replaced_entries(self) -> None:
        if self.has_twins:
            twin = (np.diff(self.time) == 0) & (self.rank[:-1] == _RANKS["import"])
            self.verdict[np.append(False, twin)] = Verdict.SUPERSEDED

    def _fits(self, stream: Stream) -> bool:
        same = parse_unit(stream.unit).dimension == parse_unit(self.rules.unit).dimension
        return same and stream.kind == self.rules.kind

    def _into_channel_unit(self) -> None:
        rules = self.rules
        for number, stream in enumerate(self.streams):
            if not self._fits(stream):
                self.reject(self.stream == number, Verdict.WRONG_KIND)
            elif stream.unit != rules.unit:
                own = self.stream == number
                self.value[own] = convert(self.value[own], stream.unit, rules.unit, rules.reference)
                self.residual[own] = 0

    def _amount_ends(self) -> Instants:
        intervals = [Duration.parse(stream.interval) for stream in self.streams]
        end = self.time + np.array([i.length for i in intervals], np.int64)[self.stream]
        by_calendar = np.array([i.follows_calendar for i in intervals], bool)[self.stream]
        for n in np.flatnonzero(by_calendar).tolist():
            end[n] = self.rules.calendar.shift(int(self.time[n]), intervals[self.stream[n]])
        return end

    def _correct(self) -> None:
        for start, end, gain, offset in self.rules.corrections:
            first, stop = np.searchsorted(self.time, [start, end])
            self.value[first:stop] = self.value[first:stop] * gain + offset

    def _range(self) -> None:
        rules, level = self.rules, self.value
        if rules.kind != "value":
            is_rate = rules.kind == "rate"
            level = level * (rules.to_hourly if is_rate else HOUR / (self.end - self.time))
            idle = (level >= rules.zero_band[0]) & (level <= rules.zero_band[1])
            self.value[idle] = level[idle] = 0
        too_low = level < rules.least - _SLACK * abs(rules.least)
        too_high = level > rules.most + _SLACK * abs(rules.most)
        self.reject(too_low | too_high, Verdict.OUT_OF_RANGE)

    def _polled_win(self) -> None:
        """A reading of lower rank counts only where those above it leave a gap."""
        for rank in sorted({_RANKS[stream.source] for stream in self.streams})[1:]:
            above = (self.verdict == Verdict.GOOD) & (self.rank < rank)
            time, end = self.time[above], self.end[above]
            if self.rules.kind != "amount":
                following = np.append(time[1:], time[-1:])
                end = np.where(following - time <= self.rules.reach, following, time) + 1
            covered = Spans.merged(time, np.maximum.accumulate(end)).contains(self.time)
            self.reject(covered & (self.rank == rank), Verdict.SUPERSEDED)
        if self.has_twins:
            good = self.good()
            self.verdict[good[1:][np.diff(self.time[good]) == 0]] = Verdict.SUPERSEDED

    def _frozen(self) -> None:
        if self.rules.stuck_after is None:
            return
        good = self.good()
        time = self.time[good]
        first, last = runs_of_equals(time, self.value[good], self.rules.reach)
        stuck = time[last] - time[first] > self.rules.stuck_after
        for a, b in zip(first[stuck].tolist(), last[stuck].tolist(), strict=True):
            self.verdict[good[a + 1 : b + 1]] = Verdict.FROZEN

    def _spikes(self) -> None:
        if (most := self.rules.max_step) is None:
            return
        good = self.good()
        step = np.diff(self.value[good])
        jumps = (np.abs(step) > most) & (np.diff(self.time[good]) <= self.rules.reach)
        # Isolated: the readings on either side agree with each other.
        spike = jumps[:-1] & jumps[1:] & (np.abs(step[:-1] + step[1:]) <= most)
        # The sound reading between two spikes looks like one itself.
        for n in np.flatnonzero(spike[1:] & spike[:-1]).tolist():
            spike[n + 1] &= not spike[n]
        self.verdict[good[1:-1][spike]] = Verdict.SPIKE

    def _count(self) -> Floats:
        rules, good = self.rules, self.good() if self.verdict.any() else slice(None)
        totals = self.value[good]
        if self.residual.any():
            totals = totals.astype(np.longdouble) + self.residual[good]  # type: ignore[assignment]
        limits = CounterRules(rules.most / HOUR, rules.updates_every, rules.rollover)
        kept, rise = follow_counter(self.time[good], totals, limits, rules.meter_changes)
        if not kept.all():
            self.verdict[self.good()[~kept]] = Verdict.OFF_THE_TRACK
        return rise
