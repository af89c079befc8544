"""`clinic leaderboard`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from clinic_bench.cli.command import say, show
from clinic_bench.cli.options import Folder, Force, Seed, WorkerOptions, parse_presets

if TYPE_CHECKING:
    from clinic_bench.results.entries import Entry

ENTRIES = Path("results/entries")


def leaderboard(
    *,
    presets: Annotated[
        str | None, typer.Option(metavar="A,B", help="All by default. With --force, other presets in --out are kept.")
    ] = None,
    booking: Annotated[
        str | None, typer.Option(metavar="RULE", help="Play this rule alone, and keep the other.")
    ] = None,
    episodes: Annotated[int | None, typer.Option(min=1, metavar="N", help="1,000 by default.")] = None,
    seed: Seed = 0,
    published: Annotated[
        bool, typer.Option("--published", help="Take the published rows, and play none. Needs --seed test.")
    ] = False,
    entries: Annotated[Path | None, typer.Option(metavar="DIR", help=f"The entries; {ENTRIES} by default.")] = None,
    replay: Annotated[
        list[str] | None, typer.Option(metavar="METHOD=A+B", help="Replay that entry with this code, which you trust.")
    ] = None,
    entries_only: Annotated[
        bool, typer.Option("--entries-only", help="Check and list the entries, and write nothing.")
    ] = False,
    out: Folder = Path("results/leaderboard"),
    force: Force = False,
    parallel: WorkerOptions,
) -> None:
    """Score every baseline, shipped agent and entry on the presets."""
    from clinic_bench.presenting import leaderboard as pages
    from clinic_bench.presenting import output
    from clinic_bench.problems import PRESETS
    from clinic_bench.results.protocol import TEST_EPISODES, TEST_SEED
    from clinic_bench.results.published import read_published
    from clinic_bench.studies.leaderboard import boards, records
    from clinic_env import InputError
    from clinic_env.clinic import check_booking
    from clinic_env.files.atomic import write_together

    names = parse_presets(presets)
    rule = booking and check_booking(booking.replace("-", "_"))
    rules = {name: [each for each in PRESETS[name].rules if rule in (None, each)] for name in names}
    if not any(rules.values()):
        raise InputError(f"--booking {booking}: none of these presets has that rule")
    if published and (seed != TEST_SEED or episodes or booking):
        raise InputError("--published takes whole boards as they are: pass --seed test, and no --episodes or --booking")
    entered = _read_entries(entries)
    replays = dict(map(_parse_replay, replay or ()))
    if entries_only:
        with parallel.open() as workers:
            _show_entries(records.listings(entered, replays, workers), entries or ENTRIES)
        return

    with output.claim(out, pages.FILES, force), parallel.open() as workers:
        earlier = boards.earlier_boards(out / "leaderboard.json") if presets or booking else {}
        listings = records.listings(entered, replays, workers)  # first, so that a bad entry wastes no time
        count = episodes or TEST_EPISODES
        played = {}
        for name in filter(rules.get, names):
            rows = read_published(name) if published else boards.play_board(name, rules[name], count, seed, workers)
            played[name] = boards.board_of(rows)
        merged = {
            name: records.with_records(name, each, listings) for name, each in boards.merged(earlier, played).items()
        }
        result = boards.leaderboard_of(merged, listings, count, seed)
        write_together(out, pages.leaderboard_files(result))
    _show_boards(pages.shown_boards(result))
    _show_entries(listings, entries or ENTRIES)
    say(f"wrote {out / 'README.md'} and the files beside it")


def _read_entries(folder: Path | None) -> dict[Path, "Entry"]:
    from clinic_bench.results.entries import read_entries
    from clinic_env import InputError

    if folder and not folder.is_dir():
        raise InputError(f"--entries {folder}: no such folder")
    return read_entries(folder or ENTRIES)


def _parse_replay(text: str) -> tuple[str, list[str]]:
    from clinic_bench.running.methods import parse_policy
    from clinic_env import InputError

    method, sources = parse_policy(text)
    if "=" not in text or isinstance(sources, str):
        raise InputError(f"--replay {text}: write METHOD=POLICY, or METHOD=A+B+C for its seeds")
    return method, sources


def _show_boards(boards: dict[str, Any]) -> None:
    from clinic_bench.presenting.leaderboard import entries, overview

    overview.standings(boards).show()
    for warning in overview.faults(boards):
        show(warning)
    show("")
    entries.records_table(boards).show()
    show("")


def _show_entries(listings: list[Any], folder: Path) -> None:
    from clinic_bench.presenting.leaderboard import entries
    from clinic_bench.problems import PRESETS

    if listings:
        entries.results_table(listings, list(PRESETS)).show()
    else:
        show(f"There are no entries in {folder.absolute()}.")
