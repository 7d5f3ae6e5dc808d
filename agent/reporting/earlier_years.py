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


def _years_with_successors(plant: Plant) -> list[Period]:
    """Those before the last one in which a parameter was measured."""
    with open_book(plant, Store(plant.data_dir)) as book:
        names = [name for name, c in plant.channels.items() if c.parameter and c.is_flow]
        times = [t for name in names if (t := book.memory.last_before(name, book.now)) is not None]
        latest = plant.calendar.day_of(max(times)) if times else plant.monitored.first
        return list(earlier_spans(book, Period(latest, latest)).values())


def work_out_earlier_years(
    plant: Plant, changed: Period | None = None, progress: Callable[[float], None] = lambda _: None
) -> None:
    """All of them, or those that `changed` days lie in; else the one that those days follow."""
    with suppress(Refusal):  # The report will say why it cannot be made.
        require_complete(plant)
        years = _years_with_successors(plant)
        if changed:
            years = [year for year in years if year & changed] or years[-1:]
        for done, year in enumerate(years, 1):
            # A book for each, so that each is saved as it is done.
            with open_book(plant, Store(plant.data_dir)) as book:
                result_of(book, year)
            progress(done / len(years))
