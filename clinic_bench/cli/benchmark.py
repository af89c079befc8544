"""`clinic benchmark`."""

import textwrap
from pathlib import Path
from typing import Annotated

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


def benchmark(
    *,
    policies: Annotated[
        str,
        typer.Option(
            metavar="NAME=A+B+C",
            help="Your method and its seeds: module:attribute, saved agents or ONNX files. {preset} is filled in.",
        ),
    ],
    presets: Annotated[str | None, typer.Option(metavar="A,B", help="Of one kind; all clinics by default.")] = None,
    episodes: Annotated[
        int | None, typer.Option(min=2, metavar="N", help="At most this many test episodes; the protocol's by default.")
    ] = None,
    rivals: Annotated[
        str | None, typer.Option(metavar="A,NAME=B+C", help="Further methods to play and to show beside yours.")
    ] = None,
    curves: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Your learning curves, to draw beside ours: a table of seed, env_steps, cost_per_day and preset.",
        ),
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
    from clinic_bench.studies.benchmark import playing

    names = parse_presets(presets) if presets else None
    with output.claim(out, pages.FILES, force), parallel.open() as workers:
        pages.check_agents_folder(out)
        found = playing.benchmark(
            parse_policies(policies) or [],
            names,
            episodes,
            workers,
            rivals=parse_policies(rivals),
            curves=curves,
            extensions=extension,
            tuned=tuned,
            authors=authors,
            description=description,
            training_budget=training_budget,
            on_note=say,
        )
        pages.replace_benchmark(found, out)

    result = found.results
    if json:
        print(output.to_json(found.summary()), end="")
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
