"""Filling the cache ahead of time, so that a report need not wait for the years before it."""

from collections.abc import Callable
from contextlib import suppress

from agent.reporting.books import open_book
from agent.store.database import Store
from calc.periods import earlier_spans, result_of
from config.errors import Refusal
from config.load import require_complete
from config.plant import Plant
from config.time import Period


def _finished_years(plant: Plant, *, with_latest: bool) -> list[Period]:
    """Up to the latest one in which a parameter was measured."""
    require_complete(plant)
    with open_book(plant, Store(plant.data_dir)) as book:
        names = [name for name, c in plant.channels.items() if c.parameter and c.is_flow]
        times = [t for name in names if (t := book.memory.last_before(name, book.now)) is not None]
        if not times:
            return []
        latest = plant.year_of(plant.calendar.day_of(max(times)))
        return list(earlier_spans(book, plant.year(latest + with_latest)).values())


def _work_out(plant: Plant, year: Period) -> None:
    """On a book of its own, so that it is saved at once."""
    with open_book(plant, Store(plant.data_dir)) as book:
        result_of(book, year)


def work_out_earlier_years(
    plant: Plant, changed: Period | None = None, progress: Callable[[float], None] = lambda _: None
) -> None:
    """All of them, or those that `changed` days lie in; else the one that those days follow."""
    with suppress(Refusal):  # The report will say why it cannot be made.
        years = _finished_years(plant, with_latest=False)
        if changed:
            years = [year for year in years if year & changed] or years[-1:]
        for done, year in enumerate(years, 1):
            _work_out(plant, year)
            progress(done / len(years))


def work_out_latest_year(plant: Plant) -> None:
    """If it is finished. A long import is likely to bring the year that follows it."""
    with suppress(Refusal):
        for year in _finished_years(plant, with_latest=True)[-1:]:
            _work_out(plant, year)
