"""The leaderboard's files: an overview, a page for each preset, and the figures behind them as CSV and JSON."""

from clinic_bench.presenting.leaderboard.figures import curves, remaining, standing
from clinic_bench.presenting.leaderboard.overview import overview_page
from clinic_bench.presenting.leaderboard.preset import preset_page
from clinic_bench.presenting.output import to_json
from clinic_bench.presenting.plots import figure_files, styled
from clinic_bench.presenting.tables import records_csv
from clinic_bench.problems import PRESETS
from clinic_bench.results.summaries import Board, Leaderboard
from clinic_bench.scoring.stored import board_up_to_date

FIGURES = {"standing": standing, "remaining": remaining, "curves": curves}
FILES = (
    *("README.md", "leaderboard.json", "leaderboard.csv"),
    *(f"{name}.{kind}" for name in FIGURES for kind in ("png", "pdf")),
    *(f"{preset}.md" for preset in PRESETS),
)


def shown_boards(result: Leaderboard) -> dict[str, Board]:
    """The boards of a `leaderboard.json`, as the pages read them."""
    return {preset: board_up_to_date(board) for preset, board in result.boards.items()}


def leaderboard_files(result: Leaderboard) -> dict[str, str | bytes]:
    """The content of each of `FILES` that has any, by name."""
    boards = shown_boards(result)
    figures: dict[str, bytes] = {}
    with styled():
        for name, draw in FIGURES.items():
            figures |= figure_files(name, draw(boards))
    pages = {f"{name}.md": preset_page(name, boards[name], result.entries) for name in boards if name in PRESETS}
    return {
        "README.md": overview_page(boards, result.entries),
        "leaderboard.json": to_json(result.to_json()),
        "leaderboard.csv": _csv(boards),
        **figures,
        **pages,
    }


def _csv(boards: dict[str, Board]) -> str:
    records = []
    for preset, board in boards.items():
        for name, row in board.policies.items():
            shown = {key: value for key, value in row.shown().to_json().items() if key != "common_scale"}
            records.append({"preset": preset, "policy": name, **shown})
    return records_csv(records)
