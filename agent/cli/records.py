"""`record` and `records`: the ledger. Each kind's options come from its model."""

from pathlib import Path
from typing import Any

import click

from agent.cli.common import (
    by_option,
    config_option,
    json_option,
    open_plant,
    print_json,
    print_table,
    reason_option,
)
from agent.entry import MAX_ATTACHMENT_BYTES, Draft, enter, login_name
from agent.reporting.records import entry_json, entry_summary
from calc.ledger import Attachment, Ledger
from calc.records import ENTERED, Record

# What a record is about comes first, without a flag.
_ARGUMENTS = {"accept": "code", "attest": "condition", "void": "record", "shutdown": "channels"}
_METAVARS = {"error": "PERCENT", "date": "DATE", "from": "DATE", "to": "DATE", "time": "TIME"}


@click.group("record")
@config_option
def record_command() -> None:
    """Add a record to the ledger."""


def _parameters(model: type[Record]) -> list[click.Parameter]:
    parameters: list[click.Parameter] = []
    subject = _ARGUMENTS.get(model.KIND, "channel")
    for name, field in model.model_fields.items():
        key = field.alias or name
        if key == subject and field.is_required():
            parameters.append(
                click.Argument([key], nargs=-1 if key == "channels" else 1, required=True)
            )
            continue
        flag = f"--{key.replace('_', '-')}"
        if field.annotation is bool:
            parameters.append(click.Option([flag, key], is_flag=True, help=field.description))
        else:
            metavar, required = _METAVARS.get(key, key.upper()), field.is_required()
            parameters.append(
                click.Option(
                    [flag, key], metavar=metavar, required=required, help=field.description
                )
            )
    return parameters


def _command_for(model: type[Record]) -> click.Command:
    @click.command(model.KIND, help=model.__doc__, params=_parameters(model))
    @by_option
    @reason_option
    @click.option("--attach", metavar="FILE", help="Evidence to keep with the record.")
    @config_option
    def command(by: str | None, reason: str | None, attach: str | None, **fields: Any) -> None:
        plant, store = open_plant()
        attachment = None
        if attach:
            with Path(attach).open("rb") as file:
                # A name from a Windows share may be in a code page.
                name = click.format_filename(attach, shorten=True)
                attachment = Attachment(name, file.read(MAX_ATTACHMENT_BYTES + 1))
        draft = Draft(model.KIND, fields, reason, attachment)
        (entered,) = enter(plant, store, [draft], by or login_name())
        if entered.is_new:
            click.echo(f"Stored as record {entered.entry.id}.")
        else:
            click.echo(f"Record {entered.entry.id} says this already; nothing was changed.")

    return command


for _model in ENTERED.values():
    record_command.add_command(_command_for(_model))


@click.command("records")
@json_option
@config_option
def records_command(as_json: bool) -> None:
    """Show the ledger."""
    plant, store = open_plant()
    with store.read() as snapshot:
        ledger = Ledger(snapshot.entries(), plant.calendar)
    if as_json:
        print_json([entry_json(ledger, entry) for entry in ledger.entries])
        return
    print_table(
        ["record", "time", "by", "kind", "content"],
        (
            [
                str(entry.id),
                f"{plant.calendar.local(entry.time):%Y-%m-%d %H:%M}",
                entry.author,
                entry.kind + " (voided)" * (entry.id in ledger.voided),
                entry_summary(entry),
            ]
            for entry in ledger.entries
        ),
        right=(0,),
    )
