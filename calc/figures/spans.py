"""Sets of time, and quantities spread over time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calc.series import Flags, Floats, Instants
from config.time import Period


@dataclass(frozen=True)
class Spans:
    """Half-open intervals in time order that neither overlap nor touch."""

    start: Instants
    end: Instants

    @classmethod
    def of(cls, pairs: Iterable[tuple[int, int]]) -> "Spans":
        start, end = np.array(sorted(p for p in pairs if p[0] < p[1]), np.int64).reshape(-1, 2).T
        return cls.merged(start, np.maximum.accumulate(end)) if len(start) > 1 else cls(start, end)

    @classmethod
    def merged(cls, start: Instants, end: Instants) -> "Spans":
        """From intervals whose starts and ends both rise."""
        breaks = np.flatnonzero(start[1:] > end[:-1])
        if not len(breaks):
            return cls(start[:1].copy(), end[-1:].copy())
        return cls(np.append(start[:1], start[breaks + 1]), np.append(end[breaks], end[-1:]))

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, keep: Flags) -> "Spans":
        return Spans(self.start[keep], self.end[keep])

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return list(zip(self.start.tolist(), self.end.tolist(), strict=True))

    @cached_property
    def bounds(self) -> Instants:
        return np.array([self.start, self.end]).T.ravel()

    @property
    def length(self) -> Instants:
        return self.end - self.start

    def contains(self, instants: Instants) -> Flags:
        if len(self) == 1:
            return np.asarray((instants >= self.start[0]) & (instants < self.end[0]))
        return np.asarray(self.bounds.searchsorted(instants, "right") & 1, bool)

    def touching(self, start: int, end: int) -> "Spans":
        """Those that reach into a span, uncut."""
        return self[(self.end > start) & (self.start < end)]

    def bridged(self, longest: int) -> "Spans":
        """With the breaks of up to `longest` closed."""
        stretched = Spans.merged(self.start, self.end + longest)
        return Spans(stretched.start, stretched.end - longest)

    def _combine(self, other: "Spans", keep: Callable[[Flags, Flags], Flags]) -> "Spans":
        points = np.sort(np.concatenate([self.bounds, other.bounds]))
        inside = keep(self.contains(points), other.contains(points))
        # Nothing is inside at the last point, so it stands for the time before the first.
        turns = points[inside != inside[np.arange(-1, len(inside) - 1)]]
        return Spans(turns[0::2], turns[1::2])

    def __and__(self, other: "Spans") -> "Spans":
        return self._combine(other, np.logical_and) if len(self) and len(other) else NEVER

    def __or__(self, other: "Spans") -> "Spans":
        return self._combine(other, np.logical_or) if len(other) else self

    def __sub__(self, other: "Spans") -> "Spans":
        return self._combine(other, np.greater) if len(self) and len(other) else self

    def at_rate(self, rate: Floats | float) -> "Track":
        """`rate` is per millisecond."""
        return Track(self.start, self.end, self.length.astype(np.float64) * rate)


@dataclass(frozen=True)
class Track:
    """Quantities, each spread evenly over its own interval. In time order, without overlap."""

    start: Instants
    end: Instants
    quantity: Floats

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, keep: Flags | slice) -> "Track":
        return Track(self.start[keep], self.end[keep], self.quantity[keep])

    def __mul__(self, factor: Floats | float) -> "Track":
        return Track(self.start, self.end, self.quantity * factor)

    def __add__(self, other: "Track") -> "Track":
        if not len(other):
            return self
        start = np.concatenate([self.start, other.start])
        order = np.argsort(start, kind="stable")
        end = np.concatenate([self.end, other.end])
        return Track(start[order], end[order], np.append(self.quantity, other.quantity)[order])

    @cached_property
    def spans(self) -> Spans:
        return Spans.merged(self.start, self.end)

    def cut(self, points: Instants) -> "Track":
        """The same quantities, with no interval reaching across any of the rising `points`."""
        if not len(self):
            return self
        owner = np.searchsorted(self.start, points, "right") - 1
        inner = (owner >= 0) & (points > self.start[owner]) & (points < self.end[owner])
        if not inner.any():
            return self
        owner, points = owner[inner], points[inner]
        start, end = np.insert(self.start, owner + 1, points), np.insert(self.end, owner, points)
        whole = self.end - self.start
        share = (end - start) / np.insert(whole, owner, whole[owner])
        return Track(start, end, np.insert(self.quantity, owner, self.quantity[owner]) * share)

    def within(self, spans: Spans) -> "Track":
        if not len(self):
            return self
        pieces = self.cut(spans.bounds)
        return pieces[spans.contains(pieces.start)]

    def without(self, spans: Spans) -> "Track":
        if not len(spans):
            return self
        pieces = self.cut(spans.bounds)
        return pieces[~spans.contains(pieces.start)]

    def totals(self, edges: Instants) -> tuple[Floats, Floats]:
        """The quantity, and the milliseconds covered, between each two of the rising `edges`."""
        if not len(self):
            return np.zeros(len(edges) - 1), np.zeros(len(edges) - 1)
        first = int(np.searchsorted(self.end, edges[0], "right"))
        pieces = self[first : int(np.searchsorted(self.start, edges[-1]))].cut(edges)
        cuts = np.searchsorted(pieces.start, edges)
        has_pieces = cuts[1:] > cuts[:-1]

        def sums(values: Floats | Instants) -> Floats:
            added = np.zeros(len(has_pieces))
            added[has_pieces] = np.add.reduceat(values[: cuts[-1]], cuts[:-1][has_pieces])
            return added

        return sums(pieces.quantity), sums(pieces.end - pieces.start)

    def between(self, start: Instants, end: Instants) -> tuple[Floats, Floats]:
        """Like `totals`, for any number of intervals in any order and shape."""
        if not len(self):
            return np.zeros(start.shape), np.zeros(start.shape)
        knots = np.column_stack([self.start, self.end]).ravel()

        def rise(steps: Floats) -> Floats:
            running = np.append(0.0, np.repeat(np.cumsum(steps), 2)[:-1])
            return np.asarray(np.interp(end, knots, running) - np.interp(start, knots, running))

        covered = np.rint(rise((self.end - self.start).astype(np.float64)))
        return np.where(covered > 0, rise(self.quantity), 0.0), covered


NEVER = Spans.of([])
NOTHING = NEVER.at_rate(0.0)


def days_within(parts: Iterable[Period], period: Period) -> Flags:
    """For each day of `period`, whether any of `parts` holds it."""
    days = np.zeros(len(period), bool)
    for part in parts:
        days[period.locate(part)] = True
    return days
