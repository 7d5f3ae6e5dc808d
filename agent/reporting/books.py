"""The calculation's view of the store."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from agent.reporting.cache import CachingMemory
from agent.reporting.text import report_lines
from agent.store.database import Store, clock
from calc.figures.book import Book
from calc.ledger import Ledger
from calc.periods import earlier_results
from calc.report import build_report
from calc.series import finite
from config.plant import Plant
from config.time import Period


@contextmanager
def open_book(
    plant: Plant, store: Store, *, rebuild: bool = False, now: int | None = None
) -> Iterator[Book]:
    """Figures are read as they are asked for, so ask inside the block."""
    now = clock() if now is None else now
    with (
        store.read() as snapshot,
        closing(CachingMemory(snapshot, store.folder, now, rebuild=rebuild)) as memory,
    ):
        yield Book(plant, Ledger(snapshot.brief_entries(), plant.calendar), memory, now)


def rendered_report(
    book: Book, period: Period, progress: Callable[[float], None] = lambda _: None
) -> tuple[dict[str, Any], list[str]]:
    """As JSON and as text. It is kept for the day, or until a reading or a record changes it."""

    def render() -> list[Any]:
        report = build_report(book, period, earlier_results(book, period, progress))
        return [report.as_json(), list(report_lines(book.plant, report))]

    ledger = book.ledger.entries[-1].hash if book.ledger.entries else ""
    key = f"{period} {book.today} {book.plant.digest} {ledger}"
    content, lines = book.memory.keep(f"report {period.first.year}", key, list[Any], render)
    return content, lines


def daily_rows(book: Book, channels: list[str], period: Period) -> list[dict[str, Any]]:
    """In the shape of `daily --json`: by day, then in the order of `channels`."""
    tables = []
    for name in channels:
        daily = book.daily(name, period)
        shown = daily.in_service | book.plant.channels[name].is_flow
        columns = {
            key: getattr(daily, key).tolist() for key in ("value", "low", "high", "measured")
        }
        tables.append((daily, shown, columns))
    return [
        {
            "date": str(day),
            "channel": daily.channel,
            "unit": daily.unit,
            **{key: finite(column[n]) if shown[n] else None for key, column in columns.items()},
            "coverage": float(daily.coverage[n]),
        }
        for n, day in enumerate(period.days)
        for daily, shown, columns in tables
    ]
