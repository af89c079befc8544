"""`clinic tune`."""

from pathlib import Path
from typing import Annotated

import typer

from clinic_bench.cli.command import say
from clinic_bench.cli.options import ClinicOptions, Extensions, Force, WorkerOptions


def tune(
    source: ClinicOptions,
    parallel: WorkerOptions,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write NAME.json into this folder.")],
    episodes: Annotated[
        int, typer.Option(min=1, metavar="N", help="Validation episodes for a setting; fewer where play is slow.")
    ] = 100,
    requests: Annotated[
        float, typer.Option(min=1, metavar="N", help="Simulated in the search for a clinic's limits.")
    ] = 1e9,
    extension: Extensions = None,
    force: Force = False,
) -> None:
    """Tune the classical rivals of a clinic or a department, on validation episodes."""
    from clinic_bench.presenting import output
    from clinic_bench.problems import load_problem
    from clinic_bench.results.documents import document
    from clinic_bench.studies.tuning import clinic, department
    from clinic_env.files.atomic import write_atomically
    from clinic_env.files.shell import quoted

    problem = load_problem(source.load(), extensions=extension)
    file = out / f"{Path(source.clinic).stem}.json"
    with output.claim(out, [file.name], force), parallel.open() as workers:
        if problem.noun == "department":
            found = department.tune(problem, episodes, workers)
        else:
            found = clinic.tune(problem.with_slots(say).facility, episodes, requests, workers, problem.extensions)
        write_atomically(file, output.to_json(document(**found)))
    named = source.named() + problem.extensions.flags
    say(f"wrote {file}; try `clinic compare {named} --tuned {quoted(file)}`")
