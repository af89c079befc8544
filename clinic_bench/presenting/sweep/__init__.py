"""A sweep's files: its numbers, its tables and its figure."""

import os
from pathlib import Path
from typing import Any

from clinic_bench.presenting.labels import RULES
from clinic_bench.presenting.output import claim, read_result, to_json
from clinic_bench.presenting.plots import figure_files, styled
from clinic_bench.presenting.report.findings import extension_notes
from clinic_bench.presenting.report.spreadsheets import with_what_is_counted
from clinic_bench.presenting.sweep.figure import sweep_figure
from clinic_bench.presenting.sweep.statistics import plotted
from clinic_bench.presenting.sweep.tables import capacity_sentences, lines, sweep_tables
from clinic_bench.presenting.tables import records_csv
from clinic_bench.results.summaries import Sweep
from clinic_env.files.atomic import write_together

FILES = tuple(f"sweep.{kind}" for kind in ("json", "csv", "md", "tex", "png", "pdf"))


def write_sweep(
    summary: dict[str, Any], folder: str | os.PathLike[str], force: bool = False, *, plot: str = "cost"
) -> None:
    """Write into `folder` all that `clinic compare --sweep --out` does. Earlier results are replaced only by `force`.

    `summary` is what `sweep(...).summary()` returns, or the content of a `sweep.json`. `plot` is what to draw:
    "cost", "difference", "service", "service.NAME" for one class, a column of `sweep.csv`, or "X:Y" for two of these.
    """
    files = sweep_files(read_result(Sweep, summary), plot)
    with claim(Path(folder), FILES, force):
        write_together(Path(folder), files)


def sweep_files(result: Sweep, plot: str) -> dict[str, str | bytes]:
    """The content of each of `FILES`, by name."""
    statistics = plotted(result, plot)
    records = [
        {result.key: point.value, "policy": line.label, "booking": booking, **row.to_json()}
        for booking in RULES
        for line in lines(result, booking)
        for point, row in zip(result.points, line.rows, strict=True)
        if row
    ]
    notes = [*capacity_sentences(result), *extension_notes(result.points[0])]
    *tables, last = sweep_tables(result, statistics)
    files = {
        "json": to_json(result.to_json()),
        "csv": records_csv(with_what_is_counted(records, result.points[0])),
        "md": "\n".join([*(table.markdown() for table in tables), last.markdown(notes)]),
        "tex": "\n".join([*(table.latex() for table in tables), last.latex(notes)]),
    }
    with styled():
        pictures = figure_files("sweep", sweep_figure(result, statistics))
    return {**{f"sweep.{kind}": text for kind, text in files.items()}, **pictures}
