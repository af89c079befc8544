"""`clinic tune`."""

from pathlib import Path
from typing import Annotated

import typer

from clinic_bench.cli.command import say
from clinic_bench.cli.options import ClinicOptions, Force, WorkerOptions


def tune(
    source: ClinicOptions,
    parallel: WorkerOptions,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write NAME.json into this folder.")],
    episodes: Annotated[int, typer.Option(min=1, metavar="N", help="Validation episodes for a setting.")] = 100,
    requests: Annotated[float, typer.Option(min=1, metavar="N", help="Simulated in the search for limits.")] = 1e9,
    force: Force = False,
) -> None:
    """Tune booking-limit, rolling-lp and lookahead on validation episodes."""
    from clinic_bench import output, tuning
    from clinic_bench.comparison import with_all_slots

    clinic = source.load()
    name = f"{Path(source.clinic).stem}.json"
    output.claim(out, [name], force)
    with parallel.open() as workers:
        found = tuning.tune(with_all_slots(clinic, None, say), episodes, requests, workers)
        output.write_files(out, {name: output.to_json(output.document(**found))})
    say(f"wrote {out / name}")
