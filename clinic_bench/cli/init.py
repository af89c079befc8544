"""`clinic init`."""

from pathlib import Path
from typing import Annotated

import typer

from clinic_bench.cli.command import say
from clinic_bench.cli.options import Base, Changes, Replace, parse_changes


def init(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The clinic file to write.")] = Path("clinic.toml"),
    base: Base = "paper",
    changes: Changes = None,
    force: Replace = False,
) -> None:
    """Write a commented clinic file to start from."""
    from clinic_bench import output
    from clinic_bench.clinic_text import clinic_text
    from clinic_env import load_clinic

    clinic = load_clinic(base, {"name": file.stem} | parse_changes(changes))
    output.claim(file.parent, [file.name], force)
    heading = [f"A clinic for clinic-env, started from '{Path(base).name}'. Any field can be changed with --set.", ""]
    output.write_files(file.parent, {file.name: clinic_text(clinic, heading)})
    say(f"wrote {file}; try `clinic compare {file}`")
