"""`clinic watch`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from clinic_bench.cli.command import say
from clinic_bench.cli.demand_options import DemandOptions
from clinic_bench.cli.options import ClinicOptions, Seed


def watch(
    *,
    source: ClinicOptions,
    policies: Annotated[str, typer.Option(metavar="A,B", help="As for compare.")] = "policy1,learned",
    seed: Seed = 0,
    episode: Annotated[int, typer.Option(min=1, metavar="N", help="Which of the seed's episodes.")] = 1,
    delay: Annotated[float, typer.Option(min=0, max=60, metavar="SECONDS", help="For each day.")] = 0.5,
    gif: Annotated[Path | None, typer.Option("--gif", "--out", metavar="FILE", help="Write a GIF instead.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the GIF.")] = False,
    history: DemandOptions,
) -> None:
    """Play one episode under several policies, side by side."""
    from rich.console import Console
    from rich.live import Live

    from clinic_bench import output, watching
    from clinic_bench.comparison import with_all_slots

    clinic = source.load()
    demand = history.load(clinic)
    if gif:
        output.claim(gif.parent, [gif.name], force)
    ledgers = watching.play_side_by_side(with_all_slots(clinic, demand, say), policies, seed, episode - 1, demand, say)
    if gif:
        output.write_files(gif.parent, {gif.name: watching.gif(ledgers, clinic.days, delay)})
        say(f"wrote {gif}")
        return
    console, frames = Console(), watching.terminal_frames(ledgers, clinic.days)
    if not console.is_terminal:
        console.width = 61 * len(ledgers)
        console.print(*frames)
        return
    with Live(console=console, auto_refresh=False) as live:
        for frame in frames:
            live.update(frame, refresh=True)
            time.sleep(delay)
