"""The options that several commands share."""

import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from clinic_bench.running.parallel import Workers
    from clinic_env import Clinic
    from clinic_env.facility import Facility


def _seed(text: str | int) -> Any:
    if text == "test":
        return text
    if not (str(text).isascii() and str(text).isdecimal()):
        raise typer.BadParameter(f"{text!r} is neither a whole number from 0 up nor 'test'")
    return int(text)


Seed = Annotated[
    Any,
    typer.Option(parser=_seed, metavar="S|test", help="Fixes the patients and every random choice. Publish on 'test'."),
]
Policies = Annotated[
    str | None,
    typer.Option(
        metavar="A,B", help="Names, saved agents' folders or module:attribute. NAME=A+B+C is one row of seeds."
    ),
]
Extensions = Annotated[
    list[str] | None,
    typer.Option(
        "--extension", metavar="MODULE:ATTRIBUTE", help="Extend the clinic: an Extension, its class, or a function."
    ),
]
Presets = Annotated[str | None, typer.Option(metavar="A,B", help="All by default.")]
Tuned = Annotated[Path | None, typer.Option(metavar="PATH", help="The rivals' settings, as `clinic tune` wrote them.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the results into this folder.")]
Folder = Annotated[Path, typer.Option(metavar="DIR", help="Write the results into this folder.")]
Force = Annotated[bool, typer.Option("--force", help="Replace earlier results in --out.")]
Replace = Annotated[bool, typer.Option("--force", help="Replace an existing file.")]
Base = Annotated[str, typer.Option(metavar="CLINIC", help="The preset or clinic file to start from.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a field, as in capacity=190 or outpatient.urgent.rate=45."),
]


@dataclass(frozen=True)
class ClinicOptions:
    """The clinic or department that a command works on, and the changes to it."""

    clinic: Annotated[str, typer.Argument(metavar="CLINIC", help="A preset's name or a TOML file.")] = "paper"
    changes: Changes = None

    def load(self, further: dict[str, Any] | None = None) -> "Facility":
        """The clinic or department, with the changes of `--set` and then the `further` ones."""
        from clinic_bench.problems import load_problem

        return load_problem(self.clinic, parse_changes(self.changes) | (further or {})).facility

    def load_clinic(self, further: dict[str, Any] | None = None) -> "Clinic":
        """The same for a command that refuses a department."""
        from clinic_env import load_clinic

        return load_clinic(self.clinic, parse_changes(self.changes) | (further or {}))

    def named(self, further: dict[str, Any] | None = None) -> str:
        """The same clinic on another command line."""
        from clinic_env.files.shell import quoted

        changes = [*(self.changes or ()), *(f"{key}={str(value).lower()}" for key, value in (further or {}).items())]
        return quoted(self.clinic, *(word for change in changes for word in ("--set", change)))


@dataclass(frozen=True)
class WorkerOptions:
    """Where a command's tasks run."""

    jobs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Processes to use; one for each core by default.")
    ] = None
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")] = (
        None
    )

    def open(self) -> "Workers":
        """Workers that show their progress and can resume. Use them in a `with` block."""
        from clinic_bench.running.parallel import Workers

        return Workers(self.jobs, self.scheduler, resume=True, progress=True)


def parse_policies(policies: str | None) -> list[str] | None:
    """The names in `--policies`, or None if it was not given."""
    return None if policies is None else [name.strip() for name in policies.split(",") if name.strip()]


def parse_changes(changes: list[str] | None, flag: str = "--set", example: str = "capacity=190") -> dict[str, Any]:
    """`KEY=VALUE` pairs for `load_clinic`. A value is TOML, a bare word, or `none` to remove the key."""
    from clinic_env import InputError

    parsed: dict[str, Any] = {}
    for change in changes or ():
        key, equals, text = (part.strip() for part in change.partition("="))
        if not (key and equals and text):
            raise InputError(f"{flag} {change}: write KEY=VALUE, as in {example}")
        words = {"none": None, "true": True, "false": False}
        try:
            parsed[key] = words[text.lower()] if text.lower() in words else tomllib.loads(f"v = {text}")["v"]
        except tomllib.TOMLDecodeError:
            parsed[key] = text
    return parsed


def parse_presets(presets: str | None, default: Iterable[str] | None = None) -> list[str]:
    """The names in `--presets`. If it was not given, they are the `default` ones, or all."""
    from clinic_bench.problems import PRESETS
    from clinic_env.errors import InputError, suggest

    names = [name.strip() for name in presets.split(",")] if presets else list(default or PRESETS)
    for name in names:
        if name not in PRESETS:
            raise InputError(f"--presets: unknown preset '{name}'; {suggest(name, PRESETS)}")
    return list(dict.fromkeys(names))
