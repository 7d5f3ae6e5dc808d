"""Every channel's daily figures, for any days that are asked for."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from calc.figures.calibration import CalibrationHistory, Doubt
from calc.figures.flows import flow_month
from calc.figures.gaps import Gap
from calc.figures.memory import Memory, Reach
from calc.figures.month import Month, day_edges, month_of, months_in
from calc.figures.rules import Rules, rules_for
from calc.figures.spans import NEVER, Spans, days_within
from calc.figures.stalls import find_stalls
from calc.figures.values import value_month
from calc.ledger import Ledger
from calc.series import Flags, Floats, Instants
from config.plant import Plant
from config.time import ONE_DAY, Period


@dataclass(frozen=True)
class Daily:
    """One item for each day of `period`, in `unit`. NaN stands for none, inf for no limit."""

    channel: str
    period: Period
    unit: str
    value: Floats
    low: Floats
    high: Floats
    measured: Floats
    coverage: Floats
    # A reading or a record speaks for some of the day.
    known: Flags
    in_service: Flags
    from_backup: Floats
    line_factor: Floats | None
    doubt: Doubt
    counts: dict[str, Floats]
    # Cut at the ends of months, but not at those of `period`.
    gaps: list[Gap]


class Book:
    """A pure function of the config, the ledger, the readings and the time."""

    def __init__(self, plant: Plant, ledger: Ledger, memory: Memory, now: int) -> None:
        self.plant, self.ledger, self.memory, self.now = plant, ledger, memory, now
        self._rules: dict[str, tuple[Rules, str]] = {}

    @cached_property
    def today(self) -> date:
        return self.plant.calendar.day_of(self.now)

    def rules(self, name: str) -> Rules:
        if name not in self._rules:
            rules = rules_for(self.plant, self.ledger, name)
            self._rules[name] = rules, hashlib.sha256(repr(rules.settings).encode()).hexdigest()
        return self._rules[name][0]

    def records_within(self, reach: Reach) -> str:
        """Those that shape the figures. So a record about this year leaves earlier ones cached."""
        first, last = reach.sources or (0, 0)
        voided = [number for number in self.ledger.voided_readings if first <= number <= last]
        own = [self.rules(name).records_within(*span) for name, span in reach.spans.items()]
        return repr([voided, own])

    def edges(self, period: Period) -> Instants:
        return self.memory.recall(("edges", period), lambda: day_edges(self.plant.calendar, period))

    def daily(self, name: str, period: Period, *, bounded: bool = True) -> Daily:
        """Without `bounded`, a value's missing days skip the search for their low and high."""
        return self.memory.recall(
            ("daily", name, period, bounded), lambda: self._daily(name, period, bounded)
        )

    def stalls(self, parameter: str, month: Period) -> Spans:
        def rules_of(*parameters: str) -> list[Rules]:
            names = [name for each in parameters for name in self.plant.channels_for(each)]
            return [self.rules(name) for name in names if not self.plant.channels[name].subtract]

        def compute() -> Spans:
            inputs, outputs = rules_of(parameter), rules_of(*self.plant.methodology.OUTPUTS)
            return find_stalls(inputs, outputs, month, self.plant.calendar, self._month_of)

        return self.memory.recall(("stalls", parameter, month), compute)

    def _month_of(self, rules: Rules, month: Period, stalled: Spans = NEVER) -> Month:
        def compute() -> Month:
            if rules.kind == "value":
                return value_month(rules, self.memory, self.edges(month))
            return flow_month(rules, self.memory, self.edges(month), stalled, self.now)

        slot = f"{month.first} {bool(stalled)} {rules.name}"
        key = f"{self._rules[rules.name][1]} {stalled.pairs}"
        return self.memory.keep(slot, key, Month, compute, self.records_within)

    def _month(self, name: str, month: Period) -> Month:
        channel = self.plant.channels[name]
        stalled = NEVER
        if channel.parameter in self.plant.methodology.INPUTS and not channel.subtract:
            stalled = self.stalls(channel.parameter or "", month)
        return self._month_of(self.rules(name), month, stalled)

    def _daily(self, name: str, period: Period, bounded: bool) -> Daily:
        channel = self.plant.channels[name]
        parts = [(self._month(name, month), month.locate(period)) for month in months_in(period)]

        def column(field: str) -> Floats:
            return np.array([day for month, days in parts for day in getattr(month, field)[days]])

        def counted(what: str) -> Floats:
            nothing = [0.0] * 31
            return np.array(
                [n for month, days in parts for n in month.counts.get(what, nothing)[days]]
            )

        start, end = self.plant.calendar.span_of(period)
        daily = Daily(
            channel=name,
            period=period,
            unit=channel.daily_unit,
            value=column("value"),
            low=column("low"),
            high=column("high"),
            measured=column("measured"),
            coverage=column("coverage"),
            known=column("known") > 0,
            in_service=days_within(channel.service_periods, period),
            from_backup=column("from_backup"),
            line_factor=column("line_factor") if channel.line else None,
            doubt=self.doubt(name, period),
            counts={
                what: counted(what) for what in sorted({w for m, _ in parts for w in m.counts})
            },
            gaps=[g for month, _ in parts for g in month.gaps if g.end > start and g.start < end],
        )
        if channel.parameter and not channel.is_flow and not daily.known.all():
            daily = self._fill_values(daily, bounded)
        return self._widen(daily)

    def doubt(self, name: str, period: Period) -> Doubt:
        return CalibrationHistory(self.plant, self.ledger, name).doubt(period)

    def _widen(self, daily: Daily) -> Daily:
        channel, period = self.plant.channels[daily.channel], daily.period
        spread = daily.doubt.spread
        spare = self.doubt(channel.backup, period).spread if channel.backup else spread
        conditions = [channel.line.pressure, channel.line.temperature] if channel.line else []
        shared = sum(self.doubt(c, period).spread for c in conditions if c in self.plant.channels)

        def margin(figure: Floats) -> Floats:
            own = np.abs(np.where(np.isinf(figure), 0, figure) - daily.from_backup)
            return np.asarray(
                own * (spread + shared) + np.abs(daily.from_backup) * (spare + shared)
            )

        return replace(
            daily, low=daily.low - margin(daily.low), high=daily.high + margin(daily.high)
        )

    def _fill_values(self, daily: Daily, bounded: bool) -> Daily:
        """A missing value is the mean of the nearest on each side, within those on record."""
        name, period = daily.channel, daily.period
        have = np.flatnonzero(~np.isnan(daily.measured))
        before = after = np.nan
        if np.isnan(daily.measured[0]):
            before = self._nearest(name, period.first - ONE_DAY, backwards=True)
        if np.isnan(daily.measured[-1]):
            after = self._nearest(name, period.last + ONE_DAY, backwards=False)
        sides = np.concatenate([[before], daily.measured[have], [after]])
        position = np.searchsorted(have, np.arange(len(period)))
        left, right = sides[position], sides[position + 1]
        estimate = (np.fmin(left, right) + np.fmax(left, right)) / 2
        estimate[period.locate(Period(self.today + ONE_DAY, date.max))] = np.nan
        value = np.where(np.isnan(daily.value), estimate, daily.value)
        least, greatest = self._extremes(name, period.last) if bounded else (np.nan, np.nan)
        return replace(
            daily,
            value=value,
            low=np.where(daily.known, daily.low, np.minimum(value, np.fmin(value, least))),
            high=np.where(daily.known, daily.high, np.maximum(value, np.fmax(value, greatest))),
        )

    def _months_with_readings(self, name: str, day: date, backwards: bool) -> Iterator[Period]:
        """The month of `day`, then onwards or backwards, skipping those without a reading."""
        calendar, rules = self.plant.calendar, self.rules(name)
        names = [name, *([rules.backup.name] if rules.backup else [])]
        month = month_of(day)
        while True:
            yield month
            start, end = calendar.span_of(month)
            if backwards:
                found = [self.memory.last_before(each, start) for each in names]
            else:
                found = [self.memory.first_from(each, end) for each in names]
            if not (times := [time for time in found if time is not None]):
                return
            month = month_of(calendar.day_of(max(times) if backwards else min(times)))

    def _nearest(self, name: str, day: date, *, backwards: bool) -> float:
        side = Period(date.min, day) if backwards else Period(day, date.max)
        for month in self._months_with_readings(name, day, backwards):
            values = np.array(self._month(name, month).measured[month.locate(side)])
            values = values[~np.isnan(values)]
            if len(values):
                return float(values[-1 if backwards else 0])
        return np.nan

    def _extremes(self, name: str, last: date) -> tuple[float, float]:
        found = [np.nan]
        for month in self._months_with_readings(name, last, backwards=True):
            days, figures = month.locate(Period(date.min, last)), self._month(name, month)
            found += figures.least[days] + figures.greatest[days]
        return float(np.fmin.reduce(found)), float(np.fmax.reduce(found))
