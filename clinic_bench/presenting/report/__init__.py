"""A comparison's files: the summary, the tables, the figures and the page."""

import base64
import os
from pathlib import Path
from typing import Any

import jinja2

from clinic_bench.presenting.gaps import shipped_bound_name
from clinic_bench.presenting.kinds import view_of
from clinic_bench.presenting.labels import extension_names, marked
from clinic_bench.presenting.output import claim, read_result, to_json
from clinic_bench.presenting.plots import colours, encode, styled
from clinic_bench.presenting.report import findings, spreadsheets, tables
from clinic_bench.presenting.report.figures import all_figures
from clinic_bench.presenting.tables import Table
from clinic_bench.problems import Problem
from clinic_bench.results.summaries import Summary
from clinic_bench.scoring.stored import summary_up_to_date
from clinic_env.files.atomic import write_together


def files_of(problem: Problem) -> list[str]:
    """The names of the files that a report may have."""
    view = view_of(problem)
    in_text = [f"{name}.{kind}" for name in ("table", "differences", *view.tables) for kind in ("md", "tex", "csv")]
    figures = [f"{name}.pdf" for name in ("differences", *view.figures, "days_given")]
    return ["summary.json", "episodes.csv", "report.html", *in_text, *figures]


def write_report(summary: dict[str, Any], folder: str | os.PathLike[str], force: bool = False) -> None:
    """Write into `folder` everything that `clinic compare --out` does. Earlier results are replaced only by `force`.

    `summary` is what `compare(...).summary()` returns, or the content of a `summary.json`.
    """
    read = read_result(Summary, summary)
    with claim(Path(folder), files_of(read.problem), force):
        replace_report(read, Path(folder))


def replace_report(summary: Summary, folder: Path) -> None:
    """Write all files or, where an earlier report stands, none. The folder is claimed already."""
    names = files_of(summary.problem)
    numbers = {"summary.json": to_json(summary.to_json()), "episodes.csv": spreadsheets.episodes_csv(summary)}
    if not any((folder / name).exists() for name in names):
        write_together(folder, numbers)  # so that they are safe whatever becomes of the drawing
    write_together(folder, numbers | _drawn(summary_up_to_date(summary)), outdated=names)


def _drawn(summary: Summary) -> dict[str, str | bytes]:
    view = view_of(summary.problem)
    files: dict[str, str | bytes] = {
        "table.csv": spreadsheets.summary_csv(summary),
        "differences.csv": spreadsheets.differences_csv(summary),
        **{f"{name}.csv": spreadsheets.statistic_csv(summary, name, column) for name, column in view.tables.items()},
    }
    drawn_tables = {"table": tables.main_table(summary), "differences": tables.difference_table(summary)}
    drawn_tables |= {name: view.table(name, summary) for name in view.tables}
    for name, table in drawn_tables.items():
        notes = findings.extension_notes(summary)
        if name == "table":
            notes += findings.sample_notes(summary)
        files[f"{name}.md"] = table.markdown(notes)
        files[f"{name}.tex"] = table.latex(notes)
    pictures = {}
    with styled():
        for name, figure in all_figures(summary):
            files[f"{name}.pdf"] = encode(figure, "pdf")
            pictures[name] = base64.b64encode(encode(figure, "svg")).decode()
    files["report.html"] = _page(summary, drawn_tables, pictures)
    return files


def _page(summary: Summary, drawn_tables: dict[str, Table], pictures: dict[str, str]) -> str:
    """`pictures` holds each figure as an SVG file in base 64."""
    policies, view = summary.policies, view_of(summary.problem)
    colour = colours([name for name, row in policies.items() if not row.other_seed_of])
    foreseeing = {name for booking in summary.bounds for name, _ in tables.bound_rows(summary, booking)}
    foreseeing |= {marked(name, row) for name, row in policies.items() if row.clairvoyant}
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    template = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True).get_template(view.template)
    page = template.render(
        summary=summary,
        problem=summary.problem,
        verdicts=findings.verdicts(summary),
        terms=view.terms(summary),
        extension_names=extension_names(summary.extensions),
        extension_notes=findings.extension_notes(summary),
        cautions=findings.cautions(summary),
        sample_notes=findings.sample_notes(summary),
        shipped_bound=shipped_bound_name(policies.values()),
        tables=drawn_tables,
        figures=pictures,
        colours={marked(name, policies[name]): each for name, each in colour.items()},
        foreseeing=foreseeing,
        file_text=view.file_text(summary),
    )
    return page.lstrip()
