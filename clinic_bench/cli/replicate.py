"""`clinic replicate`."""

from pathlib import Path
from typing import Annotated

import typer

from clinic_bench.cli.command import say
from clinic_bench.cli.options import Folder, Force, Json, Seed, WorkerOptions


def replicate(
    *,
    episodes: Annotated[int, typer.Option(min=1, metavar="N", help="For each case.")] = 1000,
    scenarios: Annotated[int, typer.Option(min=1, metavar="N", help="For finding each case's slots.")] = 1000,
    seed: Seed = 0,
    out: Folder = Path("results/paper"),
    force: Force = False,
    json: Json = False,
    parallel: WorkerOptions,
) -> None:
    """Compute every table and figure of Kiani et al. again, beside the printed values."""
    from clinic_bench.presenting import output, replication
    from clinic_bench.results.documents import document
    from clinic_bench.studies.replication.results import records
    from clinic_bench.studies.replication.study import run_study
    from clinic_env.files.atomic import write_together

    with output.claim(out, replication.FILES, force), parallel.open() as workers:
        study = run_study(episodes, scenarios, seed, workers)
        result = document(episodes=episodes, scenarios=scenarios, seed=seed, records=records(study))
        write_together(out, replication.replication_files(study, result))
    if json:
        print(output.to_json(result), end="")
    else:
        replication.tables(result["records"])["policies"].show()
    say(f"wrote {out / 'README.md'} and the files beside it")
