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
    booking: Annotated[
        str | None, typer.Option(metavar="RULE", help="Play this rule alone, and keep the other.")
    ] = None,
    episodes: Annotated[int, typer.Option(min=1, metavar="N", help="Test episodes.")] = 1000,
    seed: Seed = 0,
    out: Folder = Path("results/leaderboard"),
    force: Force = False,
    parallel: WorkerOptions,
) -> None:
    """Play every baseline and every shipped agent on the presets."""
    from clinic_bench.presenting import leaderboard as pages
    from clinic_bench.presenting import output
    from clinic_bench.studies import boards
    from clinic_bench.studies.documents import document
    from clinic_env import PRESETS, InputError
    from clinic_env.clinic import BOOKINGS, check_booking
    from clinic_env.errors import suggest
    from clinic_env.files.atomic import write_together

    names = presets.split(",") if presets else PRESETS
    for name in names:
        if name not in PRESETS:
            raise InputError(f"--presets: unknown preset '{name}'; {suggest(name, PRESETS)}")
    rules = [check_booking(booking.replace("-", "_"))] if booking else BOOKINGS
    with output.claim(out, pages.FILES, force), parallel.open() as workers:
        earlier = boards.earlier_boards(out / "leaderboard.json") if presets or booking else {}
        played = {name: boards.board(name, rules, episodes, seed, workers, say) for name in names}
        result = document(episodes=episodes, seed=seed, presets=boards.merged(earlier, played))
        write_together(out, pages.leaderboard_files(result))
    pages.standings(result["presets"]).show()
    say(f"wrote {out / 'README.md'} and the files beside it")
