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
    policies: Annotated[
        str | None, typer.Option(metavar="A,B", help="As for compare; by default a rule and an agent.")
    ] = None,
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
    from clinic_bench.problems import load_problem
    from clinic_bench.running.lineup import Lineup
    from clinic_bench.running.policies import PolicyLoader, named_sources
    from clinic_bench.running.progress import showing_long_loops
    from clinic_bench.studies import watching
    from clinic_env.files.atomic import write_atomically

    clinic = source.load()
    problem = load_problem(clinic, demand=history.load(clinic), extensions=extension)
    sources = named_sources(problem.catalogue.watched if policies is None else policies)
    with output.claim(gif and gif.parent, [gif.name] if gif else [], force), showing_long_loops():
        lineup = Lineup.of(PolicyLoader.of(clinic, problem, seed, say, source.named(), tuned), sources)
        ledgers = pictures.titled(watching.play_side_by_side(lineup, episode - 1))
        if gif:
            write_atomically(gif, pictures.gif(problem, ledgers, delay))
            say(f"wrote {gif}")
            return
    console = Console()
    frames = pictures.terminal_frames(problem, ledgers)
    if not console.is_terminal:
        console.width = (pictures.PANEL_WIDTH + 2) * len(ledgers)  # with room between the panels
        console.print(*frames)
        return
    with Live(console=console, auto_refresh=False) as live:
        for frame in frames:
            live.update(frame, refresh=True)
            time.sleep(delay)
