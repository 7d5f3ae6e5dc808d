"""A plant with simulated readings put straight into its store, for testing the calculation."""

from datetime import date, timedelta

import numpy as np

from agent.entry import Draft, enter
from agent.reporting.books import open_book, rendered_report
from agent.store.database import clock
from calc.events import Import
from calc.ledger import Attachment
from calc.series import Series, Stream
from config.readings import Quality, Reading, split_exactly
from config.time import DAY, HOUR, Period
from tests.support.plants import Site, settings

BAD = object()


def channel(name, kind, unit, *more, **keys):
    """A [channels] table. Keyword values are text; `more` are lines as they are."""
    keys = {"kind": kind, "unit": unit, **keys}
    lines = [f'[channels."{name}"]', *(f'{key} = "{value}"' for key, value in keys.items()), *more]
    return "\n".join(lines) + "\n"


def days(first, last=None):
    return Period(date.fromisoformat(first), date.fromisoformat(last or first))


class Works(Site):
    def instant(self, text):
        return self.plant.calendar.parse(text)

    def put(self, name, start, values, step=HOUR, source="import"):
        """Readings `step` apart; None is no reading. Returns the import's record number."""
        plant = self.plant
        first = plant.calendar.parse(start)
        if step == DAY and len(start) == 10:
            day = date.fromisoformat(start)
            times = [plant.calendar.start_of(day + timedelta(n)) for n in range(len(values))]
        else:
            times = (first + step * np.arange(len(values))).tolist()
        return self.put_at(name, times, values, source)

    def put_at(self, name, times, values, source="import"):
        def reading(time, value):
            if value is BAD:
                return Reading(name, time, None, Quality.BAD, "no reply")
            number, residual = split_exactly(value) if isinstance(value, int) else (value, 0.0)
            return Reading(name, time, number, residual=residual)

        rows = [reading(t, v) for t, v in zip(times, values, strict=True) if v is not None]
        # An early clock leaves the days unsealed, which these tests do not look at.
        with self.store.write(now=0) as writer:
            plant, number = self.plant, None
            writer.note_config(plant)
            if source == "import":
                number = writer.add_record(Import(file="test", sha256="", summary={})).id
            writer.add_series(
                Stream.of(plant, name, source, number), Series.joined([Series.of(rows)])
            )
        return number

    def record(self, kind, first=None, last=None, reason="test", evidence=False, **fields):
        fields |= {"from": first, "to": last or first}
        attachment = Attachment("proof.txt", b"proof") if evidence else None
        draft = Draft(kind, fields, reason, attachment)
        return enter(self.plant, self.store, [draft], "tester")[0].entry.id

    def book(self, now=None, rebuild=False):
        now = self.instant(now) if now else clock()
        return open_book(self.plant, self.store, now=now, rebuild=rebuild)

    def daily(self, name, first, last=None, now=None):
        with self.book(now) as book:
            return book.daily(name, days(first, last))

    def report(self, first="2025-01-01", last="2025-01-10", now=None, rebuild=False):
        """The report's JSON, with `values` by symbol and `found` by finding code."""
        with self.book(now, rebuild) as book:
            report, _ = rendered_report(book, days(first, last))
        report["values"] = {symbol: term["value"] for symbol, term in report["terms"].items()}
        report["found"] = {}
        for finding in report["findings"]:
            report["found"].setdefault(finding["code"], []).append(finding)
        return report


def works(folder, *tables, **options):
    return Works(folder, settings("\n".join(tables), **options))


GAS = """
[fuels.gas]
type = "natural_gas"
ncv = "50 GJ/t"
co2_factor = "56 t/TJ"
upstream_ch4 = "100 t/PJ"
lng_share = 0
"""
PLAN = 'calibration = { every = "12 months", max_error = "1 %" }'
UREA_PLANT = (
    GAS,
    channel("feed", "amount", "t", PLAN, parameter="feed", fuel="gas", max="25 t/h"),
    channel("furnace", "amount", "t", PLAN, parameter="furnace_fuel", fuel="gas", max="10 t/h"),
    channel("nh3", "amount", "t", PLAN, parameter="ammonia", max="50 t/h"),
    channel("carbon", "value", "%", parameter="carbon", fuel="gas"),
)
# A day of UREA_PLANT: 1000 t of urea from 600 t of ammonia, 300 t of feed and 100 t of fuel.
#   BE = 44/12 × 1000 × 0.35 × 0.84 − 44/60 × 1000 + 1000 × 0.006 × 56 = 680.667
#   PE = 44/12 × 300 × 0.75 − 44/60 × 1000 + 100 × 0.05 × 56 = 371.667
#   LE = 300 × 0.05 × 0.1 × 21 = 31.5
DAY_READINGS = {"feed": 300, "furnace": 100, "nh3": 600, "carbon": 75}
ER_A_DAY = 277.5
# Tonnes of ER for a tonne more: 44/12 × 0.75 + 0.105; 0.05 × 56; (1.078 + 0.336) / 0.6.
FEED_COST, FURNACE_COST, AMMONIA_GAIN = 2.855, 2.8, 1.414 / 0.6


def urea_plant(folder, *tables, count=10, calibrated=True, plant="", **readings):
    """UREA_PLANT with `count` usual days from 2025-01-01, but for the `readings` given."""
    site = works(folder, *UREA_PLANT, *tables, plant=plant)
    usual = {name: [value] * count for name, value in DAY_READINGS.items()}
    for name, values in (usual | readings).items():
        site.put(name, "2025-01-01", values, DAY)
    for name in ("feed", "furnace", "nh3") if calibrated else ():
        site.record("calibration", channel=name, date="2025-01-01", error=0, certificate="C")
    return site
