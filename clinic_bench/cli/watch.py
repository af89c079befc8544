"""`clinic watch`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from clinic_bench.cli.command import say
from clinic_bench.cli.demand_options import DemandOptions
from clinic_bench.cli.options import ClinicOptions, Extensions, Seed, Tuned


def watch(
    *,
    source: ClinicOptions,
    policies: Annotated[str, typer.Option(metavar="A,B", help="As for compare.")] = "policy1,learned",
    extension: Extensions = None,
    seed: Seed = 0,
    tuned: Tuned = None,
    episode: Annotated[int, typer.Option(min=1, metavar="N", help="Which of the seed's episodes.")] = 1,
    delay: Annotated[float, typer.Option(min=0, max=60, metavar="SECONDS", help="For each day.")] = 0.5,
    gif: Annotated[Path | None, typer.Option("--gif", "--out", metavar="FILE", help="Write a GIF instead.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the GIF.")] = False,
    history: DemandOptions,
) -> None:
    """Play one episode under several policies, side by side."""
    from rich.console import Console
    from rich.live import Live

    from clinic_bench.presenting import output
    from clinic_bench.presenting import watch as pictures
    from clinic_bench.problems.extensions import PreparedExtensions
    from clinic_bench.running.policies import PolicyLoader
    from clinic_bench.running.progress import showing_long_loops
    from clinic_bench.studies import watching
    from clinic_bench.studies.comparison import with_slots_to_play
    from clinic_env.files.atomic import write_atomically

    clinic = source.load()
    demand = history.load(clinic)
    with output.claim(gif and gif.parent, [gif.name] if gif else [], force), showing_long_loops():
        loader = PolicyLoader.of(clinic, clinic, seed, say, source.named(), tuned, PreparedExtensions.of(extension))
        loader = with_slots_to_play(loader, loader.sources(policies, ()), demand, both_rules=not extension)
        ledgers = pictures.titled(watching.play_side_by_side(loader, policies, episode - 1, demand))
        if gif:
            write_atomically(gif, pictures.gif(ledgers, clinic.days, delay))
            say(f"wrote {gif}")
            return
    console = Console()
    frames = pictures.terminal_frames(ledgers, clinic.days)
    if not console.is_terminal:
        console.width = (pictures.PANEL_WIDTH + 2) * len(ledgers)  # with room between the panels
        console.print(*frames)
        return
    with Live(console=console, auto_refresh=False) as live:
        for frame in frames:
            live.update(frame, refresh=True)
            time.sleep(delay)
