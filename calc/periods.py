"""Which days of a period count, and the earlier years whose deficit is carried into it."""

import hashlib
import math
from collections.abc import Callable

import numpy as np

from calc.conservative import evaluate, lowest_result
from calc.figures.book import Book
from calc.findings import hull
from calc.inputs import Scenario
from calc.records import Stock
from calc.series import finite
from config.errors import Refusal
from config.time import ONE_DAY, Period


def days_that_count(book: Book, period: Period) -> Period:
    """Those that are monitored, less any at either end on which no flow has data."""
    plant, period = book.plant, period & book.plant.monitored
    if not period:
        return period
    known, end = np.zeros(len(period), bool), plant.calendar.span_of(period)[1]
    flows = [name for name, channel in plant.channels.items() if channel.is_flow]
    for name in sorted(flows, key=lambda name: plant.channels[name].parameter is None):
        if known[0] and known[-1]:
            break
        # A plant may record thousands of channels beside those that count.
        if plant.channels[name].parameter or book.memory.last_before(name, end) is not None:
            known |= book.daily(name, period).known
    return hull(period, known) if known.any() else Period(period.first, period.first - ONE_DAY)


def earlier_spans(book: Book, requested: Period) -> dict[int, Period]:
    """By monitoring year, the days before a period whose deficit is carried into it."""
    plant = book.plant
    last = min(requested.last, plant.monitored.last, book.today)
    first = min(requested.first, last)
    # A period that runs on into a later year owes all of its first year's deficit too.
    if plant.year_of(first) == plant.year_of(last):
        first = plant.year(plant.year_of(first)).first
    before = Period(plant.year(plant.year_of(plant.monitored.first)).first, first - ONE_DAY)
    years = range(plant.year_of(before.first), plant.year_of(before.last) + 1)
    return {year: plant.year(year) & before for year in years}


def earlier_results(
    book: Book, requested: Period, progress: Callable[[float], None] = lambda _: None
) -> dict[int, float | None]:
    """ER of each of `earlier_spans`; None where it cannot be computed."""
    spans, results = earlier_spans(book, requested), dict[int, float | None]()
    for year, days in spans.items():
        results[year] = finite(result_of(book, days))
        progress(len(results) / len(spans))
    return results


def result_of(book: Book, days: Period) -> float:
    """The conservative ER of finished days within one monitoring year. NaN if it has none."""

    def compute() -> float:
        book.memory.holds_from(book.plant.calendar.span_of(days)[1])
        period = days_that_count(book, days)
        try:
            return lowest_result(evaluate(book, period, Scenario())).er if period else 0.0
        except Refusal:
            return math.nan

    key = _beside_the_months(book, days)
    return book.memory.keep(f"ER {days.first}", key, float, compute, book.records_within)


def _beside_the_months(book: Book, days: Period) -> str:
    """All else that ER of these days rests on: the config, the stock records and the widening."""
    stocks = [record for record in book.ledger.records(Stock) if record.period & days]
    digest = hashlib.sha256(f"{days} {book.plant.digest} {stocks}".encode())
    # A stock record is shared out over all of its own days.
    spans = [days, *(stock.period for stock in stocks)]
    wide = Period(min(span.first for span in spans), max(span.last for span in spans))
    for name, channel in book.plant.channels.items():
        if channel.calibration:
            digest.update(book.doubt(name, wide).spread.tobytes())
    return digest.hexdigest()
