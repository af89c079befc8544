"""`clinic publish`."""

from typing import Annotated

import typer

from clinic_bench.cli.command import say, show
from clinic_bench.cli.options import Presets, WorkerOptions, parse_policies, parse_presets


def publish(
    *,
    presets: Presets = None,
    policies: Annotated[
        str | None, typer.Option(metavar="A,B", help="Only these built-in policies, each with all its seeds.")
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Write nothing, and exit with 1 if a row is out of date.")
    ] = False,
    afresh: Annotated[bool, typer.Option("--afresh", help="Play the policies even if their rows still stand.")] = False,
    parallel: WorkerOptions,
) -> None:
    """For contributors: play the published rows that are out of date, and store them in the package."""
    from clinic_bench.studies.leaderboard import refreshing
    from clinic_env import InputError

    if check and afresh:
        raise InputError("--check writes nothing, so it cannot go with --afresh")
    only = parse_policies(policies)
    out_of_date = False
    with parallel.open() as workers:
        for preset in parse_presets(presets):
            if check:
                stale = refreshing.stale_rows(preset, workers, only)
                for player, reason in stale.items():
                    show(f"{preset}: {refreshing.name_of(player)} is out of date, as {reason}")
                    out_of_date = True
            else:
                stale = refreshing.publish(preset, workers, say, only, afresh)
            if not stale:
                show(f"{preset}: up to date")
    if out_of_date:
        raise typer.Exit(1)
