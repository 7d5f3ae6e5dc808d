"""`import` and `sheets`: readings and records from tables, and blank tables to fill in."""

import shlex
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

import click
from pydantic import ValidationError

from agent.cli.common import PATH, by_option, config_option, open_plant, progress, reason_option
from config.inbox import ImportOptions
from config.messages import explain
from config.time import Period

# Fewer than these cost the next report no time worth saving.
_MANY_READINGS = 100_000
_LONG_FILE_BYTES = 50 * 2**20
_FOR_RECORDS = {"columns", "date_order", "decimal", "sheet", "encoding"}


def _pairs(_: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        left, _sign, right = (part.strip() for part in text.rpartition("="))
        if not left or not right:
            raise click.BadParameter(f'found "{text}"; expected {option.metavar}.')
        if pairs.setdefault(left, right) != right:
            raise click.BadParameter(f'"{left}" is given twice.')
    return pairs


def _flag(key: str) -> str:
    return "--" + key.removesuffix("s").replace("_", "-")


@click.command("import")
@click.argument("file", type=PATH)
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="HEADER=CHANNEL",
    callback=_pairs,
    help="The channel for a column or a tag. May repeat.",
)
@click.option(
    "--unit",
    "units",
    multiple=True,
    metavar="CHANNEL=UNIT",
    callback=_pairs,
    help="The unit of a channel's numbers, whatever the file says. May repeat.",
)
@click.option("--time-column", metavar="HEADER", help="The column with the readings' times.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="For 03/04/25.")
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="The mark, for 1,234.")
@click.option("--timezone", metavar="ZONE", help="Of times without one. Default: the plant's.")
@click.option("--sheet", metavar="NAME", help="The workbook's sheet.")
@click.option("--encoding", metavar="NAME", help="A text file's encoding, such as cp1251.")
@click.option("--blank", type=click.Choice(["skip", "zero"]), help="For blank amounts and rates.")
@click.option(
    "--stamped",
    type=click.Choice(["start", "end"]),
    help="Which end of its interval an amount's time is. Default: start.",
)
@click.option("--good-quality", metavar="CODE", help="The quality column's code for good.")
@click.option("--replace", is_flag=True, help="Overrule earlier readings. Needs --reason.")
@click.option(
    "--records",
    type=click.Choice(["calibration", "invoice", "stock"]),
    help="The rows are records of this kind, not readings.",
)
@click.option("--dry-run", is_flag=True, help="Show how the file is understood; store nothing.")
@by_option
@reason_option
@config_option
def import_command(
    file: Path, records: str | None, dry_run: bool, by: str | None, reason: str | None, **flags: Any
) -> None:
    """Store the readings in a CSV, TSV, xlsx or xls file."""
    from agent.entry import login_name
    from agent.imports.run import import_file
    from agent.reporting.earlier_years import work_out_earlier_years, work_out_latest_year
    from agent.second_core import on_second_core

    given = {key: value for key, value in flags.items() if value}
    try:
        options = ImportOptions.model_validate(given)
    except ValidationError as error:
        key, text = next(explain(error, ImportOptions))
        raise click.UsageError(f"{_flag(key)}: {text}") from None
    if records and (unused := sorted(given.keys() - _FOR_RECORDS)):
        raise click.UsageError(f"{_flag(unused[0])} is for readings, not for --records.")
    plant, store = open_plant()
    how: dict[str, Any] = {"author": by or login_name(), "reason": reason, "dry_run": dry_run}
    if records:
        from agent.imports.registers import import_records

        click.echo("\n".join(import_records(plant, store, file, records, options, **how)))
        return
    has_time = not dry_run and store.path.exists() and _is_long_import(file)
    with on_second_core(lambda: work_out_latest_year(plant)) if has_time else nullcontext() as wait:
        with progress("Importing") as show:
            summary = import_file(plant, store, file, options, progress=show, **how)
        click.echo("\n".join(summary.lines()))
        if dry_run or summary.new < _MANY_READINGS:
            return
        assert summary.first is not None and summary.last is not None
        days = Period(*map(plant.calendar.day_of, (summary.first, summary.last)))
        # The import is stored, so to cut this short is no failure.
        with suppress(KeyboardInterrupt), progress("Earlier years") as show:
            if wait:
                show(0)
                wait()
            work_out_earlier_years(plant, days, show)


def _is_long_import(file: Path) -> bool:
    """Long enough to hide the working out of a year. The import tells of an unreadable file."""
    with suppress(OSError):
        return file.stat().st_size >= _LONG_FILE_BYTES
    return False


@click.command("sheets")
@click.option(
    "--output",
    metavar="FOLDER",
    type=click.Path(path_type=Path, file_okay=False),
    default="sheets",
    show_default=True,
    help="Where to write them.",
)
@config_option
def sheets_command(output: Path) -> None:
    """Write blank log sheets and registers for this plant."""
    from agent.imports.sheets import write_sheets

    written = write_sheets(open_plant()[0], output)
    click.echo(f"Wrote {len(written)} sheets. Once they are filled in:")
    for path, flags in written:
        click.echo(f"  plantmrv import {shlex.quote(str(path))}{flags}")
