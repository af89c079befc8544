"""The reference of the `clinic` command, from the texts that `--help` shows."""

import dataclasses
import re
from typing import Any

import typer

from clinic_bench.cli.app import app
from clinic_bench.cli.demand_options import LayoutOptions
from docs.tools.markup import page, table

INTRODUCTION = """\
`clinic COMMAND --help` shows the same in the terminal. Bad input ends a command with the exit code 2, and with one
message that names the cause."""
DEMAND_OPTIONS = "These options say how a [demand file](../demand.md) is read. These commands take them: {commands}."


def commands_page() -> dict[str, str]:
    """The page's text, by its path."""
    group: Any = typer.main.get_command(app)
    commands = group.commands
    overview = [[f"[`clinic {name}`](#clinic-{name})", _text(command.help)] for name, command in commands.items()]
    blocks = ["# Commands", INTRODUCTION, table(["command", "what it does"], overview)]

    demand_names = {field.name for field in dataclasses.fields(LayoutOptions)}
    demand_options = [each for each in commands["compare"].params if each.name in demand_names]
    readers = []
    for name, command in commands.items():
        reads_demand = demand_names <= {each.name for each in command.params}
        own = [each for each in command.params if not (reads_demand and each.name in demand_names)]
        blocks += [f"## clinic {name}", _text(command.help), _table(own)]
        if reads_demand:
            readers.append(f"`{name}`")
            blocks.append("It also takes the [options for demand files](#options-for-demand-files).")
    blocks += [
        "## Options for demand files",
        DEMAND_OPTIONS.format(commands=", ".join(readers)),
        _table(demand_options),
    ]
    return {"docs/reference/commands.md": page("the options in clinic_bench/cli", blocks)}


def _table(parameters: list[Any]) -> str:
    rows = [[f"`{_usage(each)}`", _meaning(each)] for each in parameters if not each.hidden]
    return table(["argument or option", "meaning"], rows)


def _meaning(parameter: Any) -> str:
    meaning = _text(parameter.help or "")
    if parameter.required:
        return f"{meaning} Required."
    if parameter.default is None or isinstance(parameter.default, bool):
        return meaning
    return f"{meaning} Default: `{parameter.default}`."


def _usage(parameter: Any) -> str:
    value = parameter.metavar or "VALUE"
    if parameter.param_type_name == "argument":
        return str(value)
    flags = " / ".join([*parameter.opts, *parameter.secondary_opts])
    return flags if parameter.is_flag else f"{flags} {value}"


def _text(help_text: str) -> str:
    """A text for the terminal as Markdown, in which flags are code and `<` opens no tag."""
    pieces = help_text.split("`")
    pieces[0::2] = [re.sub(r"--\w[\w-]*", r"`\g<0>`", plain).replace("<", "&lt;") for plain in pieces[0::2]]
    return "`".join(pieces)
