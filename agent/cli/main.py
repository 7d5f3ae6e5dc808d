"""The `plantmrv` command. A subcommand's module is loaded only when it is used."""

import io
import logging
import os
import sys
from importlib import import_module
from pathlib import Path

import click

from agent.footprint import start_lean
from config.errors import Refusal, suggest

# Each command is the function `<name>_command` in this module of agent.cli.
COMMANDS = {
    "demo": "demo",
    "init": "setup",
    "check": "setup",
    "probe": "probe",
    "certificate": "certificate",
    "run": "service",
    "unit": "service",
    "status": "status",
    "import": "imports",
    "sheets": "imports",
    "record": "records",
    "records": "records",
    "readings": "readings",
    "daily": "daily",
    "report": "report",
    "eligibility": "eligibility",
    "key": "integrity",
    "audit": "integrity",
    "export": "bundle",
    "verify": "bundle",
    "backup": "backup",
    "restore": "backup",
    "user": "user",
}


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = import_module(f"agent.cli.{COMMANDS[cmd_name]}")
        command: click.Command = getattr(module, f"{cmd_name}_command")
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        # Click suggests only among commands that are loaded.
        if args[0] not in COMMANDS and not args[0].startswith("-") and not ctx.resilient_parsing:
            ctx.fail(f'There is no command "{args[0]}". {suggest(args[0], COMMANDS)}')
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except Refusal as refusal:
            raise click.ClickException(str(refusal)) from refusal
        except BrokenPipeError:
            raise
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            fix = " Run this as a user who has the right." * isinstance(error, PermissionError)
            raise click.ClickException(f"{where}{error.strerror or error}.{fix}") from error


def remember_config(ctx: click.Context, _: click.Parameter, path: str | None) -> None:
    if path is not None:
        ctx.meta["config"] = path


config_option = click.option(
    "--config",
    metavar="FILE",
    callback=remember_config,
    expose_value=False,
    help="The plant.toml to use.",
)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="plantmrv")
@config_option
def cli() -> None:
    """Carbon monitoring beside the plant: from meter to signed bundle."""


def main() -> None:
    start_lean()
    if sys.stdout is None:
        sys.stdout = Path(os.devnull).open("w", errors="ignore")  # noqa: SIM115
    elif isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        # A terminal that lacks a letter must not fail a command whose work is done.
        sys.stdout.reconfigure(errors="backslashreplace")
    logging.basicConfig(format="%(message)s", stream=sys.stderr)
    cli(prog_name="plantmrv")
