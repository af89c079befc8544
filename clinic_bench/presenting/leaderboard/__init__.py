"""The leaderboard's files: an overview, a page for each preset, and the figures behind them as CSV and JSON."""

from typing import Any

from clinic_bench.presenting.leaderboard.figures import curves, standing
from clinic_bench.presenting.leaderboard.overview import overview
from clinic_bench.presenting.leaderboard.overview import standings as standings
from clinic_bench.presenting.leaderboard.preset import preset_page
from clinic_bench.presenting.output import to_json
from clinic_bench.presenting.plots import figure_files, styled
from clinic_bench.presenting.tables import records_csv
from clinic_env import PRESETS

FILES = (
    *("README.md", "leaderboard.json", "leaderboard.csv", "standing.png", "standing.pdf", "curves.png", "curves.pdf"),
    *(f"{preset}.md" for preset in PRESETS),
)


def leaderboard_files(result: dict[str, Any]) -> dict[str, str | bytes]:
    boards = result["presets"]
    rows = [{"preset": p, "policy": name, **e} for p, board in boards.items() for name, e in board["policies"].items()]
    with styled():
        figures = figure_files("standing", standing(boards)) | figure_files("curves", curves(boards))
    return {
        "README.md": overview(boards),
        "leaderboard.json": to_json(result),
        "leaderboard.csv": records_csv(rows),
        **figures,
        **{f"{preset}.md": preset_page(preset, board) for preset, board in boards.items() if preset in PRESETS},
    }
