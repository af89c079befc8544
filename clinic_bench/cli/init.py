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
    """Write a commented clinic or department file to start from."""
    from clinic_bench.presenting import output
    from clinic_env import load_clinic
    from clinic_env.clinic.reading import read_changed
    from clinic_env.clinic.writing import clinic_text, kept_short
    from clinic_env.department import is_department, load_department
    from clinic_env.department.writing import department_text
    from clinic_env.files.atomic import write_atomically
    from clinic_env.files.shell import quoted

    changed = {"name": file.stem} | parse_changes(changes)
    noun = "department" if is_department(base) else "clinic"
    heading = [f"A {noun} for clinic-env, started from '{Path(base).name}'. Any field can be changed with --set.", ""]
    if noun == "department":
        text = department_text(load_department(base, changed), heading)
    else:
        text = clinic_text(kept_short(load_clinic(base, changed), read_changed(base, changed)[0]), heading)
    with output.claim(file.parent, [file.name], force):
        write_atomically(file, text)
    say(f"wrote {file}; try `clinic compare {quoted(file)}`")
