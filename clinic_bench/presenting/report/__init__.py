"""A comparison's files: the summary, the tables, the figures and the page."""

import base64
import os
from pathlib import Path

import jinja2

from clinic_bench.presenting.labels import extension_names, marked
from clinic_bench.presenting.output import claim, to_json
from clinic_bench.presenting.plots import colours, encode, styled
from clinic_bench.presenting.report import findings, spreadsheets, tables
from clinic_bench.presenting.report.figures import all_figures
from clinic_bench.presenting.tables import Table
from clinic_bench.results.documents import RESULTS_FORMAT, Summary
from clinic_bench.scoring.stored import up_to_date
from clinic_env import InputError
from clinic_env.clinic.writing import clinic_text
from clinic_env.files.atomic import write_together

TABLES = {"table": tables.main_table, "differences": tables.difference_table, "classes": tables.class_table}
FIGURES = tuple(f"{name}.pdf" for name in ("differences", "causes", "waiting", "acceptance", "backlog"))
FILES = (
    "summary.json",
    "episodes.csv",
    "report.html",
    *(f"{name}.{kind}" for name in TABLES for kind in ("md", "tex", "csv")),
    *FIGURES,
)


def write_report(summary: Summary, folder: str | os.PathLike[str], force: bool = False) -> None:
    """Write into `folder` everything that `clinic compare --out` does. Earlier results are replaced only by `force`.

    `summary` is what `compare(...).summary()` returns, or the content of a `summary.json`.
    """
    if summary.get("format_version") != RESULTS_FORMAT:
        found = summary.get("format_version")
        raise InputError(f"the summary has format_version {found!r}; this clinic-env reads {RESULTS_FORMAT}")
    with claim(Path(folder), FILES, force):
        replace_report(summary, Path(folder))


def replace_report(summary: Summary, folder: Path) -> None:
    """Write all files or, where an earlier report stands, none. The folder is claimed already."""
    numbers = {"summary.json": to_json(summary), "episodes.csv": spreadsheets.episodes_csv(summary)}
    if not any((folder / name).exists() for name in FILES):
        write_together(folder, numbers)  # so that they are safe whatever becomes of the drawing
    write_together(folder, numbers | _drawn(up_to_date(summary)), outdated=FIGURES)


def _drawn(summary: Summary) -> dict[str, str | bytes]:
    files: dict[str, str | bytes] = {
        "table.csv": spreadsheets.summary_csv(summary),
        "differences.csv": spreadsheets.differences_csv(summary),
        "classes.csv": spreadsheets.classes_csv(summary),
    }
    drawn_tables = {name: make(summary) for name, make in TABLES.items()}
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
    policies = summary["policies"]
    colour = colours([name for name, policy in policies.items() if "other_seed_of" not in policy])
    foreseeing = {name for name, _ in tables.bound_rows(summary)}
    foreseeing |= {marked(name, policy) for name, policy in policies.items() if policy["clairvoyant"]}
    text = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(text)
    page = template.render(
        summary=summary,
        verdicts=findings.verdicts(summary),
        terms=findings.terms_of(summary),
        extension_names=extension_names(summary.get("extensions", ())),
        extension_notes=findings.extension_notes(summary),
        cautions=findings.cautions(summary),
        sample_notes=findings.sample_notes(summary),
        tables=drawn_tables,
        figures=pictures,
        colours={marked(name, policies[name]): each for name, each in colour.items()},
        foreseeing=foreseeing,
        clinic_file=clinic_text(summary["clinic"]),
    )
    return page.lstrip()
