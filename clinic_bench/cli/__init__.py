"""The `clinic` command. Its modules import what they compute with only when run, so `--help` is quick."""

from importlib import import_module

import typer

from clinic_bench.cli.command import as_command

COMMANDS = ("compare", "solve", "train", "watch", "init", "fit", "replicate", "leaderboard", "tune")

app = typer.Typer(
    help="Compare policies for scheduling patients at a diagnostic clinic.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in COMMANDS:
    try:
        app.command(_name)(as_command(getattr(import_module(f"{__name__}.{_name}"), _name)))
    except ModuleNotFoundError:
        pass
