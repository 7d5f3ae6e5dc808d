"""A running total: which readings to believe, and how much it rose between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from calc.series import Flags, Floats, Instants
from config.time import DAY

RETURN_WITHIN = 7 * DAY
# Bounds the work on a register that is all noise, such as one read in the wrong word order.
_MOST_ODD_STEPS = 500
_MOST_PASSES = 5
_SHORT_RUN = 3

# Long doubles where the totals have more digits than a float holds.
Totals = NDArray[np.floating[Any]]
Index = Any  # a position, a slice or an array of positions


@dataclass(frozen=True)
class CounterRules:
    most_per_ms: float
    updates_every: int
    rollover: float | None


class MeterChange(NamedTuple):
    time: int
    last_old: float
    first_new: float


class _Register:
    """One meter's readings, at rising times."""

    def __init__(self, time: Instants, value: Totals, rules: CounterRules) -> None:
        self.time, self.value, self.rules = time, value, rules
        self.step = np.diff(value)
        self.still = np.zeros(len(time), np.int64)
        if not self.step.all():
            moved = np.append(True, self.step != 0)
            last_move = np.maximum.accumulate(np.where(moved, time, time[:1]))
            self.still = np.minimum(time - last_move, rules.updates_every)
        # Positions of the readings after which the register did something impossible.
        self.odd = np.flatnonzero(~self.possible(slice(0, -1), slice(1, None)))

    @cached_property
    def sudden(self) -> NDArray[np.intp]:
        """Like `odd`, with nothing allowed for the time that the register stood still."""
        return np.flatnonzero(~self.possible(slice(0, -1), slice(1, None), saved_up=False))

    def most(self, a: Index, b: Index, *, saved_up: bool = True) -> Any:
        elapsed = self.time[b] - self.time[a] + (self.still[a] if saved_up else 0)
        return self.rules.most_per_ms * (1 + 1e-9) * elapsed

    def possible(self, a: Index, b: Index, *, saved_up: bool = True) -> Any:
        rise = self.value[b] - self.value[a]
        return (rise >= 0) & (rise <= self.most(a, b, saved_up=saved_up))

    def wraps(self, a: Index, b: Index) -> Any:
        rise = self.value[b] - self.value[a]
        wrapped = rise + (self.rules.rollover or np.nan)
        return (rise < 0) & (wrapped >= 0) & (wrapped <= self.most(a, b, saved_up=False))

    def rises(self) -> Floats:
        """From each reading to the next; NaN at a lasting step."""
        rises = self.step.astype(np.float64)
        wrapped = (self.step[self.odd] + (self.rules.rollover or 0)).astype(np.float64)
        rises[self.odd] = np.where(self.wraps(self.odd, self.odd + 1), wrapped, np.nan)
        return rises

    def dropouts(self) -> Flags:
        """Runs of zeros between two readings of one track, which is the commonest glitch."""
        zero = self.value == 0
        turns = np.flatnonzero(np.diff(zero))[int(zero[:1].any()) :]
        before, after = turns[0:-1:2], turns[1::2] + 1
        soon = self.time[after] - self.time[before + 1] <= RETURN_WITHIN
        found = soon & self.possible(before, after) & ~self.wraps(before, before + 1)
        marks = np.zeros(len(zero), np.int8)
        marks[before[found] + 1], marks[after[found]] = 1, -1
        return np.asarray(np.cumsum(marks) > 0)

    def noise(self) -> Flags:
        """Long stretches in which most steps are wild, as with the wrong word order."""
        wild = self.odd[np.abs(self.step[self.odd]) > self.most(self.odd, self.odd + 1)]
        first, last = wild[:-_MOST_ODD_STEPS], wild[_MOST_ODD_STEPS:]
        dense = last - first < _MOST_ODD_STEPS * 1.25
        marks = np.zeros(len(self.time) + 1, np.int64)
        marks[first[dense] + 1] += 1
        marks[last[dense] + 1] -= 1
        return np.asarray(np.cumsum(marks[:-1]) > 0)

    def strays(self) -> Flags:
        """The readings that leave the track and come back without having counted their way."""
        stray = np.zeros(len(self.time), bool)
        settled = 0
        for number, a in enumerate(self.odd.tolist()):
            if a < settled:
                continue
            later = self.odd[number + 1 : number + 1 + _MOST_ODD_STEPS]
            back = self._return(a, later)
            farthest = int(self.odd[number - _MOST_ODD_STEPS]) if number >= _MOST_ODD_STEPS else 0
            left = self._departure(a, max(settled, farthest))
            if left is not None and (back is None or a - left <= back - a - 1):
                stray[left + 1 : a + 1], settled = True, a + 1
            elif back is not None:
                stray[a + 1 : back], settled = True, back
        return stray

    def _is_small_fall(self, a: int, run: int) -> bool:
        """Small enough for either side to be the wrong one. A fall to zero never is."""
        if self.value[a + 1] == 0 or self.wraps(a, a + 1):
            return False
        most = self.most(a, a + 1, saved_up=False)
        return bool(run <= _SHORT_RUN or -self.step[a] <= most < np.inf)

    def _departure(self, a: int, floor: int) -> int | None:
        """If the readings up to a fall were too high: the last one before them."""
        if self.step[a] >= 0:
            return None
        floor = max(floor, int(np.searchsorted(self.time, self.time[a] - RETURN_WITHIN)))
        (lower,) = np.nonzero(self.value[floor:a] <= self.value[a + 1])
        left = floor + int(lower[-1]) if len(lower) else None
        if left is None or not self.possible(left, a + 1):
            return None
        jumped = self.step[left] >= -self.step[a]
        return left if jumped or self._is_small_fall(a, a - left) else None

    def _return(self, a: int, later: NDArray[np.intp]) -> int | None:
        """If the readings after an odd step are wrong: the first one back on the track."""
        stop = int(np.searchsorted(self.time, self.time[a + 1] + RETURN_WITHIN, "right"))
        if len(later) == _MOST_ODD_STEPS:
            stop = min(stop, int(later[-1]) + 2)
        later = later[later + 1 < stop]
        fell = self.step[a] < 0
        back = self._return_from_below(a, stop) if fell else self._return_from_above(a, later)
        if back is None:
            return self._return_past_the_wrap(a, stop)
        # After a reset or a new meter, a later glitch ends on the new track, not on the old.
        stayed = len(later) and later[0] + 1 < back and self.value[later[0]] > self.value[a + 1]
        return None if stayed and self.possible(later[0], back, saved_up=False) else back

    def _return_past_the_wrap(self, a: int, stop: int) -> int | None:
        """The register may have wrapped while it was away: the next jump has to lead there."""
        following = int(np.searchsorted(self.sudden, a + 1))
        back = int(self.sudden[following]) + 1 if following < len(self.sudden) else stop
        turns = back < stop and (self.step[back - 1] > 0) != (self.step[a] > 0)
        return back if turns and self.wraps(a, back) else None

    def _return_from_below(self, a: int, stop: int) -> int | None:
        start, size = a + 2, 16
        while start < stop:
            (found,) = np.nonzero(self.possible(a, slice(start, min(stop, start + size))))
            if len(found):
                back = start + int(found[0])
                jumped = self.step[back - 1] >= -self.step[a]
                jumped |= not self.possible(back - 1, back, saved_up=False)
                return back if jumped or self._is_small_fall(a, back - a - 1) else None
            start, size = start + size, size * 8
        return None

    def _return_from_above(self, a: int, later: NDArray[np.intp]) -> int | None:
        excess = self.step[a] - self.most(a, a + 1)
        jumped = (self.step[later] <= -excess / 2) | (self.value[later] < self.value[a])
        found = later[jumped & self.possible(a, later + 1)]
        return int(found[0]) + 1 if len(found) else None


def _follow_one(time: Instants, value: Totals, rules: CounterRules) -> tuple[Flags, Floats]:
    register = _Register(time, value, rules)
    if not len(register.odd):
        return np.ones(len(time), bool), register.rises()
    # These go first, or the sound readings between two of them could pass for the glitch.
    kept = ~register.dropouts()
    if not kept.all():
        register = _Register(time[kept], value[kept], rules)
    if (noise := register.noise()).any():
        kept[np.flatnonzero(kept)[noise]] = False
        register = _Register(time[kept], value[kept], rules)
    for _ in range(_MOST_PASSES):
        stray = register.strays()
        if not stray.any():
            break
        kept[np.flatnonzero(kept)[stray]] = False
        register = _Register(time[kept], value[kept], rules)
    return kept, register.rises()


def _across(change: MeterChange, register: _Register, a: Index, b: Index) -> Any:
    """What two meters counted between reading `a` of the old and `b` of the new, or NaN."""
    old, new = change.last_old - register.value[a], register.value[b] - change.first_new
    fits = (old >= 0) & (new >= 0) & (old + new <= register.most(a, b))
    return np.where(fits, old + new, np.nan)


def _first_of_new_meter(change: MeterChange, register: _Register) -> int:
    """People note the time loosely, so a step within a day that fits the record decides."""
    steps = register.odd[~np.isnan(_across(change, register, register.odd, register.odd + 1))]
    away = np.maximum(register.time[steps] - change.time, change.time - register.time[steps + 1])
    if len(steps) and away.min() <= DAY:
        return int(steps[away.argmin()]) + 1
    return int(np.searchsorted(register.time, change.time))


def _between_meters(change: MeterChange, register: _Register) -> slice:
    """Readings that are of neither meter, such as a gateway's zeros while none was fitted."""
    time, value, odd = register.time, register.value, register.odd
    near = odd[(time[odd] <= change.time + DAY) & (time[odd + 1] >= change.time - RETURN_WITHIN)]
    arrives = (value[:-1] < change.first_new) & (value[1:] >= change.first_new)
    starts = np.union1d(odd, np.flatnonzero(arrives)) + 1
    starts = starts[time[starts] >= change.time - DAY]
    found = []
    for a in near[-_MOST_ODD_STEPS:].tolist():
        later = starts[starts > a][:_MOST_ODD_STEPS]
        later = later[time[later] - time[a + 1] <= RETURN_WITHIN]
        found += [(b - a, a) for b in later[~np.isnan(_across(change, register, a, later))][:1]]
    length, a = min(found, default=(0, 0))
    return slice(a + 1, a + length)


def follow_counter(
    time: Instants, value: Totals, rules: CounterRules, changes: Sequence[MeterChange] = ()
) -> tuple[Flags, Floats]:
    """Which readings to keep, and the rise from each kept one to the next, NaN if unknown."""
    if not changes:
        return _follow_one(time, value, rules)
    whole, kept = _Register(time, value, rules), np.ones(len(time), bool)
    for change in changes:
        kept[_between_meters(change, whole)] = False
    rest = np.flatnonzero(kept)
    kept[rest], rises = _follow_several(_Register(time[rest], value[rest], rules), changes)
    return kept, rises


def _follow_several(whole: _Register, changes: Sequence[MeterChange]) -> tuple[Flags, Floats]:
    time, value, rules = whole.time, whole.value, whole.rules
    starts = {_first_of_new_meter(change, whole): change for change in changes}
    cuts = sorted({0, len(time), *starts})
    kept, rises = np.ones(len(time), bool), [np.zeros(0)]
    for start, stop in pairwise(cuts):
        kept[start:stop], own = _follow_one(time[start:stop], value[start:stop], rules)
        if start:
            bridge = _across(starts[start], whole, start - 1, start)
            rises.append(np.array([bridge], np.float64))
        rises.append(own)
    return kept, np.concatenate(rises)
