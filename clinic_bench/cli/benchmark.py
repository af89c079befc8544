"""`clinic benchmark`."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from clinic_bench.cli.command import LINE_WIDTH, say, show
from clinic_bench.cli.options import (
    Extensions,
    Folder,
    Force,
    Json,
    Tuned,
    WorkerOptions,
    parse_policies,
    parse_presets,
)

if TYPE_CHECKING:
    from clinic_bench.results.entries import About


def benchmark(
    *,
    policies: Annotated[
        str,
        typer.Option(
            metavar="NAME=A+B+C",
            help="Your method and its seeds: module:attribute, or saved agents' folders. {preset} is filled in.",
        ),
    ],
    presets: Annotated[str | None, typer.Option(metavar="A,B", help="Of one kind; all clinics by default.")] = None,
    episodes: Annotated[
        int | None, typer.Option(min=2, metavar="N", help="At most this many test episodes; the protocol's by default.")
    ] = None,
    rivals: Annotated[
        str | None, typer.Option(metavar="A,NAME=B+C", help="Further methods to play and to show beside yours.")
    ] = None,
    extension: Extensions = None,
    tuned: Tuned = None,
    authors: Annotated[str | None, typer.Option(metavar="TEXT", help="For the entry.")] = None,
    description: Annotated[str | None, typer.Option(metavar="TEXT", help="The method, in your own words.")] = None,
    training_budget: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The steps, time and tuning that it took.")
    ] = None,
    out: Folder = Path("runs/benchmark"),
    force: Force = False,
    json: Json = False,
    parallel: WorkerOptions,
) -> None:
    """Play your method on the presets, and write a paper's tables and figures, and an entry."""
    from clinic_bench.presenting import benchmark as pages
    from clinic_bench.presenting import output
    from clinic_bench.problems.extensions import PreparedExtensions
    from clinic_bench.studies.benchmark import playing
    from clinic_bench.studies.benchmark.findings import suite_results
    from clinic_env import PRESETS, InputError
    from clinic_env.files.shell import quoted

    methods = _parse_methods(policies)
    if len(methods) != 1:
        raise InputError(
            f"--policies {policies}: name one method, as in NAME=A+B+C for its seeds; others go in --rivals"
        )
    ((method, sources),) = methods.items()
    about = _about(method=method, authors=authors, description=description, training_budget=training_budget)
    names = parse_presets(presets, default=PRESETS)
    command = ["clinic", "benchmark", "--policies", policies, "--presets", ",".join(names)]
    if episodes:
        command += ["--episodes", str(episodes)]
    if tuned:
        command += ["--tuned", str(tuned)]
    wanted = playing.Suite(
        method, sources, names, episodes, _parse_methods(rivals), PreparedExtensions.of(extension), tuned
    )
    with output.claim(out, pages.FILES, force), parallel.open() as workers:
        pages.check_agents_folder(out)
        attempts = playing.play_suite(wanted, workers, say)
        result = suite_results(wanted, attempts)
        if extension:
            pages.write_suite(out, result, entry=None, agents={})
        else:
            entry = playing.entry_of(about, attempts, quoted(*command))
            pages.write_suite(out, result, entry, {preset: attempt.agents for preset, attempt in attempts.items()})

    if json:
        print(output.to_json(result.to_json()), end="")
    else:
        for make in pages.tables.TABLES.values():
            table, caption = make(result)
            table.show()
            show("\n" + textwrap.fill(caption, LINE_WIDTH) + "\n")
    for caution in pages.tables.cautions(result):
        say(caution)
    if extension:
        say("No entry is written, because the leaderboard is for the presets without extensions.")
    elif not (authors and description):
        say(f"Before you send {out / 'entry.json'}, state its --authors and --description.")
    say(f"wrote {out / 'paper.tex'} and the files beside it")


def _parse_methods(text: str | None) -> dict[str, list[str]]:
    """Each method's name, and the sources of its seeds."""
    from clinic_bench.running.methods import parse_policy
    from clinic_env import InputError

    methods = {}
    for name, sources in map(parse_policy, parse_policies(text) or ()):
        if name in methods:
            raise InputError(f"the name '{name}' is given to two policies")
        methods[name] = [sources] if isinstance(sources, str) else sources
    return methods


def _about(**fields: Any) -> "About":
    from pydantic import ValidationError

    from clinic_bench.results.documents import describe_invalid
    from clinic_bench.results.entries import About
    from clinic_env import InputError

    try:
        return About(**fields)
    except ValidationError as invalid:
        raise InputError(f"the entry's {describe_invalid(invalid)}") from None
