"""`daily`: each channel's figures by plant day."""

from datetime import date
from typing import Any

import click

from agent.cli.common import (
    chosen_period,
    config_option,
    json_option,
    open_plant,
    period_options,
    print_json,
    print_table,
    rebuild_option,
)
from agent.reporting.books import daily_rows, open_book
from agent.second_core import on_second_core
from agent.store.database import Store, clock
from calc.notation import figure
from config.plant import Plant
from config.time import DAY, Period

_FIGURES = ("value", "low", "high", "measured")
_READINGS_FOR_TWO_CORES = 2_000_000


def _halves(plant: Plant, sizes: dict[str, float]) -> list[list[str]]:
    """Of about equal size. A parameter's channels stay together, as they need each other."""
    groups: dict[str, list[str]] = {}
    for name in sizes:
        groups.setdefault(plant.channels[name].parameter or name, []).append(name)

    def size_of(names: list[str]) -> float:
        return sum(map(sizes.__getitem__, names))

    halves: list[list[str]] = [[], []]
    totals = [0.0, 0.0]
    for group in sorted(groups.values(), key=size_of, reverse=True):
        lighter = totals.index(min(totals))
        halves[lighter] += group
        totals[lighter] += size_of(group)
    return halves


def _rows(
    plant: Plant, store: Store, channels: list[str], period: Period, rebuild: bool
) -> list[dict[str, Any]]:
    now = clock()

    def rows_of(names: list[str]) -> list[dict[str, Any]]:
        with open_book(plant, store, rebuild=rebuild, now=now) as book:
            return daily_rows(book, names, period)

    sizes = {name: len(period) * DAY / plant.interval_of(name).length for name in channels}
    if sum(sizes.values()) < _READINGS_FOR_TWO_CORES:
        return rows_of(channels)
    own, others = _halves(plant, sizes)
    with on_second_core(lambda: rows_of(others)) as other_rows:
        rows = rows_of(own) + other_rows()
    places = {name: n for n, name in enumerate(channels)}
    return sorted(rows, key=lambda row: (row["date"], places[row["channel"]]))


@click.command("daily")
@click.argument("channels", nargs=-1, metavar="[CHANNEL]...")
@period_options
@rebuild_option
@json_option
@config_option
def daily_command(
    channels: tuple[str, ...],
    year: int | None,
    first: date | None,
    last: date | None,
    rebuild: bool,
    as_json: bool,
) -> None:
    """Show each channel's best, low and high figure by day."""
    plant, store = open_plant()
    period = chosen_period(plant, year, first, last)
    for name in channels:
        plant.channel(name)
    rows = _rows(plant, store, list(dict.fromkeys(channels or plant.channels)), period, rebuild)
    if as_json:
        print_json(rows)
        return
    print_table(
        ["date", "channel", *_FIGURES, "unit", "coverage"],
        (
            [
                row["date"],
                row["channel"],
                *(figure(row[key], 9) for key in _FIGURES),
                row["unit"],
                f"{row['coverage']:.1%}",
            ]
            for row in rows
        ),
        right=(2, 3, 4, 5, 7),
    )
