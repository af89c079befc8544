"""`clinic tune`."""

import shlex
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
        int, typer.Option(min=1, metavar="N", help="Validation episodes for a setting; a quarter with visits.")
    ] = 100,
    requests: Annotated[float, typer.Option(min=1, metavar="N", help="Simulated in the search for limits.")] = 1e9,
    extension: Extensions = None,
    force: Force = False,
) -> None:
    """Tune rolling-lp, lookahead, and booking-limit or (with visits) bid-price, on validation episodes."""
    from clinic_bench.presenting import output
    from clinic_bench.problems.extensions import PreparedExtensions
    from clinic_bench.results.documents import document
    from clinic_bench.studies.comparison import with_all_slots
    from clinic_bench.studies.tuning import clinic as tuning
    from clinic_env.files.atomic import write_atomically

    clinic = source.load()
    extensions = PreparedExtensions.of(extension)
    file = out / f"{Path(source.clinic).stem}.json"
    with output.claim(out, [file.name], force), parallel.open() as workers:
        clinic = with_all_slots(clinic, None, say)
        found = tuning.tune(clinic, episodes, requests, workers, extensions)
        write_atomically(file, output.to_json(document(**found)))
    say(f"wrote {file}; try `clinic compare {source.named()}{extensions.flags} --tuned {shlex.quote(str(file))}`")
