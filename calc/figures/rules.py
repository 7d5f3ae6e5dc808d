"""Everything in the config and the ledger that shapes one channel's figures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from calc.figures.calibration import CalibrationHistory, Correction, difference_in
from calc.figures.counters import RETURN_WITHIN, MeterChange
from calc.ledger import Ledger
from calc.records import Exclude, Meter, Shutdown, Substitute
from config import units
from config.channels import Kind
from config.plant import Plant
from config.time import DAWN, DAY, DUSK, FIRST_DATE, HOUR, LAST_DATE, ONE_DAY, Calendar, Duration
from config.units import Quantity, Reference, parse_unit

Pairs = tuple[tuple[int, int], ...]

_DEFAULT_CUTOFF = 0.005
_USUAL_ERROR = 0.005


class Estimate(NamedTuple):
    """A substitute record."""

    start: int
    end: int
    amount: float
    has_evidence: bool


@dataclass(frozen=True)
class LineRules:
    """Pressure and temperature are a channel, or a fixed value in MPa and K."""

    pressure: "Rules | float"
    temperature: "Rules | float"
    compressibility: float


@dataclass(frozen=True)
class Rules:
    """Plain values throughout, so that its repr can key a cache."""

    name: str
    kind: Kind
    unit: str
    daily_unit: str
    calendar: Calendar
    reference: Reference
    interval: Duration
    monitored: tuple[int, int]
    strict: bool
    # Per hour for a flow, in `daily_unit`; in `unit` for a value.
    least: float
    most: float
    zero_band: tuple[float, float]
    max_step: float | None
    stuck_after: int | None
    invalid: tuple[float, ...]
    rollover: float | None
    updates_every: int
    permitted_error: float
    # Of a register that is known to hold a float32.
    float32_scale: float | None
    service: Pairs
    voided: tuple[int, ...]
    excluded: Pairs
    shutdowns: Pairs
    substitutes: tuple[Estimate, ...]
    corrections: tuple[Correction, ...]
    meter_changes: tuple[MeterChange, ...]
    backup: "Rules | None"
    line: LineRules | None

    @property
    def reach(self) -> int:
        """Two readings further apart than this say nothing of the time between them."""
        return 3 * self.interval.length + HOUR * self.interval.follows_calendar

    @property
    def to_hourly(self) -> float:
        """Turns a rate's reading into `daily_unit` per hour."""
        return units.convert(1.0, self.unit, f"{self.daily_unit}/h", self.reference)

    @property
    def settings(self) -> "Rules":
        """Without what the ledger says."""

        def bare(source: "Rules | float") -> "Rules | float":
            return source.settings if isinstance(source, Rules) else source

        line = self.line
        return replace(
            self,
            voided=(),
            excluded=(),
            shutdowns=(),
            substitutes=(),
            corrections=(),
            meter_changes=(),
            backup=self.backup and self.backup.settings,
            line=line
            and replace(line, pressure=bare(line.pressure), temperature=bare(line.temperature)),
        )

    def records_within(self, start: int, end: int) -> list[Sequence[tuple[float, ...]]]:
        """This channel's own that can bear on its readings in a span."""
        # A meter's change may be noted days from its step, and an amount outlasts its reading.
        lasts = max(self.interval.length, 366 * DAY) if self.kind == "amount" else 0
        margin = RETURN_WITHIN + DAY + lasts
        start, end = start - margin, end + margin
        spans = self.excluded, self.shutdowns, self.substitutes
        return [
            *([r for r in records if r[1] >= start and r[0] <= end] for records in spans),
            [
                c._replace(start=max(c.start, start), end=min(c.end, end))
                for c in self.corrections
                if c.end >= start and c.start <= end
            ],
            [change for change in self.meter_changes if start <= change.time <= end],
        ]


def _possible_range(plant: Plant, name: str) -> tuple[float, float]:
    """Where `min` and `max` are not set. A fuel's analysis has limits by its nature."""
    channel = plant.channels[name]
    if channel.is_flow:
        return 0.0, math.inf
    served = next((c for c in plant.channels.values() if c.backup == name), channel)
    if not (served.parameter and served.fuel):
        return -math.inf, math.inf
    may_be_zero = served.parameter == "mole_fraction" or (
        served.parameter in ("carbon", "co2_factor") and plant.fuels[served.fuel].type == "other"
    )
    is_share = channel.dimension == units.FRACTION
    whole = units.convert(1.0, "t/t", channel.unit) if is_share else math.inf
    return 0.0 if may_be_zero else math.ulp(0), whole


def rules_for(plant: Plant, ledger: Ledger, name: str) -> Rules:
    channel, calendar, reference = plant.channels[name], plant.calendar, plant.reference

    def limit(given: Quantity | None, otherwise: float) -> float:
        return given.to(channel.limit_unit, reference) if given else otherwise

    def fits(given: Quantity, unit: str) -> bool:
        # A record keeps its unit when the channel's is changed to another dimension.
        return given.dimension == parse_unit(unit).dimension

    def condition(given: str, unit: str) -> Rules | float:
        if given in plant.channels:
            return rules_for(plant, ledger, given)
        return Quantity.parse(given).to(unit, reference)

    least, most = _possible_range(plant, name)
    most = limit(channel.max, most)
    below = limit(channel.cutoff, _DEFAULT_CUTOFF * most if channel.max else 0.0)
    point, line, plan = channel.modbus, channel.line, channel.calibration
    return Rules(
        name=name,
        kind=channel.kind,
        unit=channel.unit,
        daily_unit=channel.daily_unit,
        calendar=calendar,
        reference=reference,
        interval=plant.interval_of(name),
        monitored=calendar.span_of(plant.monitored),
        strict=plant.site.gap_policy == "strict",
        least=limit(channel.min, least),
        most=most,
        zero_band=(-below, limit(channel.cutoff, 0.0)),
        max_step=difference_in(channel.max_step, channel.unit, plant) if channel.max_step else None,
        stuck_after=channel.stuck_after.length if channel.stuck_after else None,
        invalid=tuple(channel.invalid),
        rollover=channel.rollover,
        updates_every=channel.updates_every.length,
        permitted_error=plan.max_error.to("t/t") if plan else _USUAL_ERROR,
        float32_scale=abs(float(point.scale)) if point and point.type == "float32" else None,
        service=tuple(
            (
                calendar.start_of(period.first) if period.first >= FIRST_DATE else DAWN,
                calendar.start_of(period.last + ONE_DAY) if period.last < LAST_DATE else DUSK,
            )
            for period in channel.service_periods
        ),
        voided=ledger.voided_readings,
        excluded=tuple((r.start, r.end) for r in ledger.records(Exclude) if r.channel == name),
        shutdowns=tuple((r.start, r.end) for r in ledger.records(Shutdown) if name in r.channels),
        substitutes=tuple(
            Estimate(r.start, r.end, r.amount.to(channel.daily_unit, reference), bool(e.attachment))
            for e, r in ledger.standing(Substitute)
            if r.channel == name and fits(r.amount, channel.daily_unit)
        ),
        corrections=tuple(CalibrationHistory(plant, ledger, name).corrections()),
        meter_changes=tuple(
            MeterChange(r.time, *(q.to(channel.unit, reference) for q in (r.last_old, r.first_new)))
            for r in ledger.records(Meter)
            if r.channel == name and r.last_old and r.first_new and fits(r.last_old, channel.unit)
        ),
        backup=rules_for(plant, ledger, channel.backup) if channel.backup else None,
        line=None
        if line is None
        else LineRules(
            condition(line.pressure, "MPa"), condition(line.temperature, "K"), line.compressibility
        ),
    )
