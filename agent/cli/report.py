"""`report`: a period's parameters, terms, ER and findings."""

from datetime import date

import click

from agent.cli.common import (
    chosen_period,
    config_option,
    json_option,
    open_plant,
    period_options,
    print_json,
    printable,
    progress,
    rebuild_option,
)
from agent.reporting.books import open_book, rendered_report


@click.command("report")
@period_options
@rebuild_option
@json_option
@config_option
def report_command(
    year: int | None, first: date | None, last: date | None, rebuild: bool, as_json: bool
) -> None:
    """Compute the emission reductions; the running year's by default."""
    plant, store = open_plant(complete=True)
    with open_book(plant, store, rebuild=rebuild) as book, progress("Earlier years") as show:
        running = plant.running_period(book.now)
        period = chosen_period(plant, year, first, last, running)
        content, lines = rendered_report(book, period, show)
    if as_json:
        print_json(content)
    else:
        click.echo("\n".join(map(printable, lines)))
        if any(f["severity"] == "blocker" and not f["accepted"] for f in content["findings"]):
            click.echo(
                "\n`plantmrv record --help` lists the records. A blocker that cannot be mended is "
                "answered with `plantmrv record accept`.",
                err=True,
            )
