"""[plant], and the whole of plant.toml once it is valid."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, time
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

import tomli_w
from pydantic import AfterValidator, BeforeValidator, Field

from config.backup import Backup
from config.channels import Channel
from config.device import Device
from config.eligibility import Eligibility
from config.errors import Refusal, suggest
from config.fields import Day, Pressure, Problem, Share, Table, Temperature, Text
from config.fuels import Fuel
from config.inbox import Inbox
from config.methodologies.base import Settings
from config.parameters import Parameter
from config.time import ONE_DAY, Calendar, Duration, Period, add_months
from config.units import Quantity, Reference, parse_unit
from config.web import Web

_DAILY = Duration.parse("1 d")


def known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggest(name, available_timezones())
        raise ValueError(f'expected a time zone such as "Asia/Kolkata". {hint}') from None
    return name


def _time_of_day(given: object) -> time:
    try:
        parsed = time.fromisoformat(str(given).zfill(5))
    except ValueError:
        parsed = None
    if parsed is None or parsed.tzinfo or ":" not in str(given):
        raise ValueError('expected a local time such as "06:00"')
    return parsed


class Site(Table):
    name: Text
    description: Text | None = None
    simulated: bool = False
    timezone: Annotated[str, AfterValidator(known_zone)]
    day_starts: Annotated[time, BeforeValidator(_time_of_day)] = time(0)
    crediting_start: Day
    crediting_years: Annotated[int, Field(ge=1, le=50, strict=True)]
    monitoring_start: Day | None = None
    data_dir: Text = "data"
    gap_policy: Literal["tiered", "strict"] = "tiered"
    standard_temperature: Temperature = Quantity(15, "degC")
    atmosphere: Pressure = Quantity(101.325, "kPa")

    def problems(self) -> Iterator[Problem]:
        end = add_months(self.crediting_start, 12 * self.crediting_years)
        if self.monitoring_start and self.monitoring_start >= end:
            yield "monitoring_start", f"found {self.monitoring_start}, after the crediting period"
        if not -0.01 <= self.standard_temperature.to("degC") <= 25.01:
            yield "standard_temperature", "expected 0 to 25 degC"
        if parse_unit(self.atmosphere.unit).zero or not 50 <= self.atmosphere.to("kPa") <= 110:
            yield "atmosphere", "expected an absolute pressure of 50 to 110 kPa"


class Tolerances(Table):
    """[tolerances]: how far two sources may differ before a cross-check raises a finding."""

    invoice: Share = Quantity(2, "%")
    backup: Share = Quantity(2, "%")
    stock: Share = Quantity(2, "%")


@dataclass(frozen=True)
class Plant:
    site: Site
    methodology: Settings
    fuels: Mapping[str, Fuel]
    devices: Mapping[str, Device]
    channels: Mapping[str, Channel]
    tolerances: Tolerances
    web: Web
    inboxes: Mapping[str, Inbox]
    backup: Backup | None
    eligibility: Eligibility | None
    # The parsed file with its profiles filled in.
    document: Mapping[str, Any]
    # Relative paths in the settings start from this file's folder.
    path: Path

    @cached_property
    def toml(self) -> str:
        """The settings without comments, complete in themselves. They hold no secret."""
        return tomli_w.dumps(self.document)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.toml.encode()).hexdigest()

    def resolve(self, path: str) -> Path:
        return self.path.parent / path

    @property
    def data_dir(self) -> Path:
        return self.resolve(self.site.data_dir)

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(ZoneInfo(self.site.timezone), self.site.day_starts)

    @cached_property
    def reference(self) -> Reference:
        return Reference(self.site.standard_temperature.to("K"), self.site.atmosphere.to("MPa"))

    @cached_property
    def monitored(self) -> Period:
        """The days that can earn credits."""
        start = self.site.crediting_start
        last = add_months(start, 12 * self.site.crediting_years) - ONE_DAY
        return Period(
            max(start, self.site.monitoring_start or start),
            min(last, self.methodology.last_creditable_day),
        )

    def year(self, year: int) -> Period:
        """The monitoring year that starts in `year`."""
        start = self.site.crediting_start
        months = 12 * (year - start.year)
        return Period(add_months(start, months), add_months(start, months + 12) - ONE_DAY)

    def year_of(self, day: date) -> int:
        return day.year if day >= self.year(day.year).first else day.year - 1

    def running_year(self, now: int) -> int:
        """The monitoring year of the last finished day, kept within the crediting period."""
        yesterday = self.calendar.day_of(now) - ONE_DAY
        return self.year_of(max(self.monitored.first, min(yesterday, self.monitored.last)))

    def running_period(self, now: int) -> Period:
        return self.year(self.running_year(now))

    def channel(self, name: str) -> Channel:
        if name not in self.channels:
            raise Refusal(
                f'{self.path.name} has no channel "{name}". {suggest(name, self.channels)}'
            )
        return self.channels[name]

    def interval_of(self, name: str) -> Duration:
        channel = self.channels[name]
        if channel.interval:
            return channel.interval
        return self.devices[channel.device].interval if channel.device else _DAILY

    def parameter_of(self, name: str) -> Parameter | None:
        return self.methodology.PARAMETERS.get(self.channels[name].parameter or "")

    def channels_for(self, parameter: str, fuel: str | None = None) -> list[str]:
        """The channels of a parameter, of one fuel or of all, in code-point order."""
        names = self._by_parameter.get(parameter, [])
        return [name for name in names if fuel in (None, self.channels[name].fuel)]

    def channels_on(self, device: str) -> dict[str, Channel]:
        return {name: found for name, found in self.channels.items() if found.device == device}

    @cached_property
    def _by_parameter(self) -> dict[str | None, list[str]]:
        grouped: dict[str | None, list[str]] = {}
        for name in sorted(self.channels):
            grouped.setdefault(self.channels[name].parameter, []).append(name)
        return grouped
