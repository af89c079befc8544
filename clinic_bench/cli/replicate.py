"""`clinic replicate`."""

import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

from clinic_bench.cli.command import LINE_WIDTH, fail_for, say, show
from clinic_bench.cli.options import Force, Json, Policies, Seed, WorkerOptions, parse_policies

EPISODES = SCENARIOS = 1000


def replicate(
    *,
    study: Annotated[str, typer.Argument(metavar="[kiani|pham]", help="Whose study to repeat.")] = "kiani",
    episodes: Annotated[int, typer.Option(min=1, metavar="N", help="kiani: for each case.")] = EPISODES,
    scenarios: Annotated[
        int, typer.Option(min=1, metavar="N", help="kiani: for finding each case's slots.")
    ] = SCENARIOS,
    seed: Seed = 0,
    data: Annotated[Path | None, typer.Option(metavar="DIR", help="pham: their folder data, or a part of it.")] = None,
    policies: Policies = None,
    no_bound: Annotated[bool, typer.Option("--no-bound", help="pham: skip the bound.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the results here; for kiani, results/paper by default.")
    ] = None,
    force: Force = False,
    json: Json = False,
    parallel: WorkerOptions,
) -> None:
    """Repeat the study of Kiani et al. or of Pham et al., beside its published values."""
    from clinic_env.errors import InputError, suggest

    given: dict[str, dict[str, Any]] = {
        "kiani": {"--episodes": episodes != EPISODES, "--scenarios": scenarios != SCENARIOS, "--seed": seed != 0},
        "pham": {"--data": data, "--policies": policies is not None, "--no-bound": no_bound},
    }
    if study not in given:
        raise InputError(f"unknown study '{study}'; {suggest(study, given)}")
    for other in given.keys() - {study}:
        for option in filter(given[other].get, given[other]):
            raise InputError(f"{option} is for `clinic replicate {other}`")
    if study == "kiani":
        _kiani(episodes, scenarios, seed, out or Path("results/paper"), force, json, parallel)
    elif data:
        _pham(data, parse_policies(policies), not no_bound, out, force, json, parallel)
    else:
        raise InputError("--data DIR is needed: the folder data of github.com/INFORMSJoC/2021.0342, or a part of it")


def _kiani(
    episodes: int, scenarios: int, seed: Any, out: Path, force: bool, json: bool, parallel: WorkerOptions
) -> None:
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


def _pham(
    data: Path, policies: Any, with_bound: bool, out: Path | None, force: bool, json: bool, parallel: WorkerOptions
) -> None:
    from clinic_bench.presenting import output, pham
    from clinic_bench.studies.replication.pham import run_study
    from clinic_env.files.atomic import write_together

    with output.claim(out, pham.FILES, force), parallel.open() as workers:
        results = run_study(data, policies, with_bound, workers)
        if out:
            write_together(out, pham.pham_files(results))
    if json:
        print(output.to_json(results.to_json()), end="")
    else:
        pham.pham_table(results).show()
        for note in pham.pham_notes(results):
            show("\n" + textwrap.fill(note, LINE_WIDTH))
    if out:
        say(f"wrote {out / 'README.md'} and the file beside it")
    fail_for(results.failures)
