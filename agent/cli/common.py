"""Options and output that the commands share."""

import json
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import click

from agent.cli.main import config_option
from agent.store.database import Store
from config import methodologies
from config.errors import Refusal
from config.load import find_config, load_plant
from config.plant import Plant
from config.time import FIRST_DATE, LAST_DATE, Period

__all__ = ["config_option"]

F = TypeVar("F", bound=Callable[..., Any])

# A file that cannot be read is the command's refusal, not wrong usage.
PATH = click.Path(path_type=Path, readable=False)

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
rebuild_option = click.option("--rebuild", is_flag=True, help="Ignore the cached daily figures.")
methodology_option = click.option(
    "--methodology",
    type=click.Choice(methodologies.NAMES, case_sensitive=False),
    default=methodologies.NAMES[0],
    metavar="NAME",
    help=f"{' or '.join(methodologies.NAMES)}; the first by default.",
)
by_option = click.option("--by", metavar="NAME", help="Who does this. Default: the login name.")
reason_option = click.option("--reason", metavar="TEXT", help="Why; kept in the ledger.")


def config_path() -> Path:
    given = click.get_current_context().meta.get("config")
    return find_config(Path(given) if given else None)


def open_plant(*, complete: bool = False) -> tuple[Plant, Store]:
    plant = load_plant(config_path(), complete=complete)
    return plant, Store(plant.data_dir)


def author_of(by: str | None, reason: str | None) -> str:
    from agent.entry import login_name, text_problems

    for key, problem in text_problems(by=by, reason=reason):
        raise Refusal(f"--{key}: {problem}.")
    return by or login_name()


def _plant_day(_: click.Context, __: click.Parameter, text: str | None) -> date | None:
    try:
        day = None if text is None else date.fromisoformat(text)
    except ValueError:
        raise click.BadParameter(f'"{text}" is no date; write it as 2025-04-01.') from None
    if day and not FIRST_DATE <= day <= LAST_DATE:
        raise click.BadParameter(f"expected a year from {FIRST_DATE.year} to {LAST_DATE.year}.")
    return day


def _year(_: click.Context, __: click.Parameter, text: str | None) -> int | None:
    if text is None:
        return None
    if not re.fullmatch(r"\d{4}", text) or not FIRST_DATE.year <= int(text) < LAST_DATE.year:
        raise click.BadParameter(
            f'found "{text}"; expected the year in which the monitoring year starts, such as 2025 '
            f"for 2025-26, from {FIRST_DATE.year} to {LAST_DATE.year - 1}."
        )
    return int(text)


def period_options(command: F) -> F:
    """Adds `year`, `first` and `last`, for `chosen_period`."""
    for option in (
        click.option("--to", "last", metavar="DATE", callback=_plant_day, help="The last day."),
        click.option("--from", "first", metavar="DATE", callback=_plant_day, help="The first day."),
        click.option(
            "--year", metavar="YEAR", callback=_year, help="The monitoring year from YEAR."
        ),
    ):
        command = option(command)
    return command


def chosen_period(
    plant: Plant,
    year: int | None,
    first: date | None,
    last: date | None,
    default: Period | None = None,
) -> Period:
    if year is not None and not (first or last):
        return plant.year(year)
    if year is None and first and last:
        if last < first:
            raise click.UsageError(f"--to {last} is before --from {first}.")
        return Period(first, last)
    if default is None or year is not None or first or last:
        raise click.UsageError("Give either --year, or both --from and --to.")
    return default


def print_json(content: Any) -> None:
    if isinstance(content, list):  # One item a line, which is also far quicker than indenting.
        encode = json.JSONEncoder(allow_nan=False).encode
        click.echo("[\n" + ",\n".join(map(encode, content)) + "\n]")
    else:
        click.echo(json.dumps(content, indent=2, allow_nan=False))


def printable(text: str) -> str:
    """Users' text without the control characters that a terminal would act on."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], right: Sequence[int] = ()
) -> None:
    """Aligned columns, never cut off. Those numbered in `right` are right-aligned."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (
            cell.rjust(width) if n in right else cell.ljust(width)
            for n, (cell, width) in enumerate(zip(line, widths, strict=True))
        )
        click.echo("  ".join(cells).rstrip())


@contextmanager
def _progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=1)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done, 0 to 1. Quick work prints nothing."""
    if sys.stderr.isatty():
        with ExitStack() as shown_bar:
            bar = cache(lambda: shown_bar.enter_context(_progress_bar(label)))
            yield lambda done: bar()(done)
        return
    shown = time.monotonic()

    def show(done: float) -> None:
        nonlocal shown
        if time.monotonic() - shown >= 2:
            shown = time.monotonic()
            click.echo(f"{label}: {done:.0%}", err=True)

    yield show
