"""`clinic leaderboard`."""

from pathlib import Path
from typing import Annotated

import typer

from clinic_bench.cli.command import say
from clinic_bench.cli.options import Folder, Force, Seed, WorkerOptions


def leaderboard(
    *,
    presets: Annotated[
        str | None, typer.Option(metavar="A,B", help="All by default. With --force, other presets in --out are kept.")
    ] = None,
    episodes: Annotated[int, typer.Option(min=1, metavar="N", help="Test episodes.")] = 1000,
    seed: Seed = 0,
    out: Folder = Path("results/leaderboard"),
    force: Force = False,
    parallel: WorkerOptions,
) -> None:
    """Play every baseline and every shipped agent on the presets."""
    from clinic_bench import output
    from clinic_bench.leaderboard import files
    from clinic_bench.leaderboard.boards import board
    from clinic_env import PRESETS, InputError
    from clinic_env.errors import suggest

    names = presets.split(",") if presets else PRESETS
    for name in names:
        if name not in PRESETS:
            raise InputError(f"--presets: unknown preset '{name}'; {suggest(name, PRESETS)}")
    output.claim(out, files.FILES, force)
    with parallel.open() as workers:
        boards = {name: board(name, episodes, seed, workers, say) for name in names}
        boards = files.earlier_boards(out, episodes, seed) | boards
        result = output.document(episodes=episodes, seed=seed, presets=boards)
        output.write_files(out, files.leaderboard_files(result))
    files.headline(result).show()
    say(f"wrote {out / 'README.md'} and the files beside it")
