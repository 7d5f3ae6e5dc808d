"""`eligibility`: applicability, baseline scenario and additionality."""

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
    printable,
)
from agent.reporting.books import open_book
from calc.eligibility import assess_eligibility
from calc.report import build_report

_ANSWERS = {True: "yes", False: "no", None: "open"}


@click.command("eligibility")
@period_options
@json_option
@config_option
def eligibility_command(
    year: int | None, first: date | None, last: date | None, as_json: bool
) -> None:
    """Check applicability, the baseline scenario and additionality."""
    plant, store = open_plant(complete=True)
    with open_book(plant, store) as book:
        running = plant.running_period(book.now)
        report = build_report(book, chosen_period(plant, year, first, last, running))
        found = assess_eligibility(book, report)
    if as_json:
        print_json(found)
        return
    simulated = " (simulated data)" * found["simulated"]
    click.echo(f"{found['methodology']}, {found['from']} to {found['to']}{simulated}\n")
    for condition in found["conditions"]:
        click.echo(f"{condition['status']:11} {condition['name']}: {condition['text']}")
        click.echo(f"{'':11} Evidence: {printable(condition['evidence'])}")
    click.echo(f"\nAll conditions are met: {_ANSWERS[found['applicable']]}\n")
    if found["analysis"]:
        _print_analysis(found["analysis"])
    else:
        click.echo("For the baseline scenario and additionality, add [eligibility] to plant.toml.")
    click.echo("\nThis orders the plant's own evidence. It does not replace a validator.")


def _print_analysis(analysis: dict[str, Any]) -> None:
    for number, step in enumerate(analysis["steps"], 1):
        click.echo(f"{number}. {printable(step)}")
    if analysis["ranking"]:
        click.echo()
        rows = (
            [ranked["name"], *(f"{ranked[key]:,.1f}" for key in ("npv", "low", "high"))]
            for ranked in analysis["ranking"]
        )
        print_table(["alternative", "NPV", "lowest", "highest"], rows, right=(1, 2, 3))
    required = _ANSWERS[analysis["baseline_is_required_one"]]
    click.echo(f"\nThe baseline is current practice, as the methodology requires: {required}")
    click.echo(f"The project is additional: {_ANSWERS[analysis['additional']]}")
