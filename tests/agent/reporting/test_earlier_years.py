"""Earlier years are worked out once, and again exactly when something bears on them.

The plants are simulated. Expected figures are those of a rebuild, which uses no cache.
"""

import random
import subprocess
from contextlib import suppress
from datetime import date, timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from agent.reporting.books import daily_rows
from agent.reporting.earlier_years import work_out_earlier_years
from agent.store.snapshot import Snapshot
from agent.web import app
from agent.web.site import Site
from calc import periods
from calc.periods import earlier_results
from calc.records import ENTERED
from config.errors import Refusal
from config.time import DAY, HOUR, MINUTE
from tests.support.daemons import wait_for
from tests.support.plants import COMMAND
from tests.support.works import GAS, PLAN, channel, days, works

FIRST, DAYS, STEP = date(2024, 9, 1), 240, 6 * HOUR
WHOLE, THIS_YEAR = days("2024-09-01", "2025-04-28"), days("2025-01-01", "2025-04-28")
FLOWS = {"feed": 10.0, "spare": 10.0, "furnace": 4.0, "nh3": 25.0}


def two_years(folder, chance):
    """From September to April, with outages of up to six weeks."""
    often, gas = {"interval": "6 h"}, {"fuel": "gas"}
    site = works(
        folder,
        GAS,
        channel(
            "feed",
            "counter",
            "t",
            PLAN,
            parameter="feed",
            max="25 t/h",
            backup="spare",
            **gas,
            **often,
        ),
        channel("spare", "rate", "t/h", PLAN, max="25 t/h", **often),
        channel(
            "furnace", "rate", "t/h", PLAN, parameter="furnace_fuel", max="9 t/h", **gas, **often
        ),
        channel("nh3", "amount", "t", PLAN, parameter="ammonia", max="50 t/h", **often),
        channel("carbon", "value", "%", PLAN, parameter="carbon", **gas),
        plant=f"monitoring_start = {FIRST}",
    )
    site.edit("crediting_start = 2025-01-01", "crediting_start = 2024-01-01")
    for name in (*FLOWS, "carbon"):
        step = DAY if name == "carbon" else STEP
        values = [FLOWS.get(name, 75) * chance.uniform(0.9, 1.1) for _ in range(DAYS * DAY // step)]
        if name in ("feed", "nh3"):
            values = (np.cumsum(values) if name == "feed" else np.array(values)) * 6
        values = list(map(float, values))
        for _ in range(3):
            length = chance.choice([2, 20, 42]) * DAY // step
            start = chance.randrange(1, len(values) - length)
            values[start : start + length] = [None] * length
        site.put(name, str(FIRST), values, step)
    site.store.close_days()
    return site


def figures(site, **how):
    with site.book(**how) as book:
        return daily_rows(book, list(site.plant.channels), WHOLE), earlier_results(book, THIS_YEAR)


def random_records(site, chance):
    """A way to make each kind of record, and late readings, on any day."""

    def day():
        return FIRST + timedelta(chance.randrange(DAYS))

    def span():
        first = day()
        return str(first), str(first + timedelta(chance.choice([0, 5, 50])))

    def flow():
        return chance.choice(list(FLOWS))

    def late_readings():
        name = chance.choice(["furnace", "carbon"])
        site.put(name, str(day()), [FLOWS.get(name, 70)] * 9, STEP)
        if chance.random() < 0.7:
            site.store.close_days()

    def void():
        site.record("void", record=chance.choice(site.json("records"))["id"])

    def calibration():
        name, found = chance.choice([*FLOWS, "carbon"]), chance.choice([0, 3])
        gain = chance.choice([1, 1.02])
        site.record(
            "calibration", channel=name, date=str(day()), error=found, certificate="C", gain=gain
        )

    def meter():
        name = chance.choice(["feed", "furnace"])
        ends = {"last_old": "9000 t", "first_new": "9100 t"} if name == "feed" else {}
        site.record("meter", channel=name, time=str(day()), serial="S", **ends)

    return {
        "import": late_readings,
        "void": void,
        "calibration": calibration,
        "meter": meter,
        "exclude": lambda: site.record("exclude", *span(), channel=flow()),
        "shutdown": lambda: site.record("shutdown", *span(), channels=[flow()]),
        "substitute": lambda: site.record(
            "substitute", *span(), channel=flow(), amount="90 t", evidence=True
        ),
        "stock": lambda: site.record("stock", *span(), produced="5000 t"),
        "reading": lambda: site.record("reading", channel="carbon", time=str(day()), value="71 %"),
    }


def test_the_kinds_of_record_that_are_not_tried_move_no_figure():
    """A new kind has to be added to one or the other, and to what the cache follows."""
    inert = {"accept", "attest", "capacity", "invoice", "laboratory"}
    assert ENTERED.keys() - random_records(None, None).keys() == inert


@pytest.mark.parametrize("seed", range(3))
def test_cached_figures_equal_a_rebuild_after_any_record(tmp_path, seed):
    chance = random.Random(seed)
    site = two_years(tmp_path, chance)
    makers, seen = list(random_records(site, chance).values()) * 2, [figures(site)]
    for make in chance.sample(makers, len(makers)):
        with suppress(Refusal):  # It overlaps another, or cannot be voided.
            make()
        seen.append(figures(site))
        assert seen[-1] == figures(site, rebuild=True)
    assert len({earlier[2024] for _, earlier in seen}) > 1


def test_a_record_counts_for_every_month_of_the_gap_that_it_shortens(tmp_path):
    site = two_years(tmp_path, random.Random(0))
    site.record("exclude", "2024-10-28", "2025-02-10", channel="furnace")
    before = figures(site)
    # What is left of the gap is then under 7 days, which is another row of the table.
    site.record("shutdown", "2024-11-02", "2025-02-10", channels=["furnace"])
    assert before != figures(site) == figures(site, rebuild=True)


def test_a_stock_record_carries_a_failed_calibration_into_the_year_before(tmp_path):
    site = two_years(tmp_path, random.Random(0))
    site.record("stock", "2024-12-01", "2025-02-28", produced="90000 t")
    site.record("calibration", channel="nh3", date="2025-01-01", error=0, certificate="C")
    _, before = figures(site)
    site.record("calibration", channel="nh3", date="2025-02-20", error=9, certificate="D")
    assert before != figures(site)[1] == figures(site, rebuild=True)[1]


@pytest.fixture
def evaluated(monkeypatch):
    """The years whose ER is worked out, not taken from the cache."""
    years, evaluate = [], periods.evaluate

    def note(book, period, scenario):
        years.append(period.first.year)
        return evaluate(book, period, scenario)

    monkeypatch.setattr(periods, "evaluate", note)
    return years


def test_this_years_records_leave_last_year_cached(tmp_path, evaluated, monkeypatch):
    site = two_years(tmp_path, random.Random(4))
    site.record("calibration", channel="feed", date="2025-01-05", error=0, certificate="C")
    work_out_earlier_years(site.plant)
    assert evaluated == [2024]
    site.record(
        "calibration", channel="feed", date="2025-04-20", error=3, certificate="D", gain=1.1
    )
    site.record("exclude", "2025-04-20", channel="furnace")
    site.record("shutdown", "2025-04-21", channels=["feed", "furnace"])
    site.record("stock", "2025-01-01", "2025-03-31", produced="90000 t")
    site.record("void", record=site.put("furnace", "2025-04-22", [1.0]))
    site.store.close_days()
    monkeypatch.setattr(Snapshot, "unpack", None)
    with site.book() as book:
        assert list(earlier_results(book, THIS_YEAR)) == [2024]
    assert evaluated == [2024]


def write_history(site, start, remark=""):
    """100,000 readings of the spare meter, clear of the times that it has."""
    times = site.instant(start) + MINUTE * np.arange(100_000) + 1000
    stamps = np.datetime_as_string(times.astype("datetime64[ms]"), "s")
    rows = (f"{stamp},10,{remark}\n" for stamp in stamps)
    (site.folder / "history.csv").write_text("time,spare,remark\n" + "".join(rows))


def test_a_large_import_works_out_the_year_that_the_next_report_needs(tmp_path, evaluated):
    site = two_years(tmp_path, random.Random(4))
    write_history(site, "2025-05-01")
    site.run("import", tmp_path / "history.csv")
    assert evaluated == [2024]
    assert site.json("report", "--year", 2025)["terms"]["ER"]["value"] is not None
    assert evaluated == [2024]


def test_a_long_import_works_out_the_latest_year_meanwhile(tmp_path, evaluated):
    site = two_years(tmp_path, random.Random(4))
    write_history(site, "2024-09-02", remark="x" * 550)
    subprocess.run(
        [COMMAND, "--config", site.config, "import", tmp_path / "history.csv"], check=True
    )
    with site.book() as book:
        assert list(earlier_results(book, days("2026-01-01"))) == [2024, 2025]
    assert evaluated == []


def test_the_pages_work_out_a_year_again_after_a_late_record(tmp_path, evaluated, monkeypatch):
    site = two_years(tmp_path, random.Random(4))

    def pauses():
        assert evaluated == [2024]
        site.record("exclude", "2024-10-01", channel="furnace")
        yield
        wait_for(lambda: evaluated == [2024, 2024])

    steps = pauses()
    monkeypatch.setattr(app, "time", SimpleNamespace(sleep=lambda _: next(steps)))
    monkeypatch.setattr(app, "warm_up", lambda _: work_out_earlier_years(site.plant))
    with pytest.raises(StopIteration):
        app.keep_warm(Site(site.plant))
