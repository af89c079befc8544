"""A comparison's files: the summary, the tables, the figures and the page."""

import base64
import os
from pathlib import Path

import jinja2

from clinic_bench.presenting.gaps import with_checked_gaps
from clinic_bench.presenting.output import claim, to_json
from clinic_bench.presenting.plots import colours, encode, styled
from clinic_bench.presenting.report import findings, spreadsheets
from clinic_bench.presenting.report.figures import all_figures
from clinic_bench.presenting.report.findings import Summary
from clinic_bench.studies.documents import RESULTS_FORMAT
from clinic_env import InputError
from clinic_env.clinic.writing import clinic_text
from clinic_env.files.atomic import write_together

TABLES = {"table": findings.main_table, "differences": findings.difference_table, "classes": findings.class_table}
FIGURES = tuple(f"{name}.pdf" for name in ("differences", "causes", "waiting", "acceptance", "backlog"))
FILES = (
    "summary.json",
    "episodes.csv",
    "report.html",
    *(f"{name}.{kind}" for name in TABLES for kind in ("md", "tex", "csv")),
    *FIGURES,
)


def write_report(summary: Summary, folder: str | os.PathLike[str], force: bool = False) -> None:
    """Write everything that `clinic compare --out` does, from `Comparison.summary()` or a `summary.json`."""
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
    write_together(folder, numbers | _drawn(with_checked_gaps(summary)), outdated=FIGURES)


def _drawn(summary: Summary) -> dict[str, str | bytes]:
    tables = {name: make(summary) for name, make in TABLES.items()}
    files: dict[str, str | bytes] = {
        "table.csv": spreadsheets.summary_csv(summary),
        "differences.csv": spreadsheets.differences_csv(summary),
        "classes.csv": spreadsheets.classes_csv(summary),
    }
    for name, table in tables.items():
        files |= {f"{name}.md": table.markdown(), f"{name}.tex": table.latex()}
    pictures = {}
    with styled():
        for name, figure in all_figures(summary):
            files[f"{name}.pdf"] = encode(figure, "pdf")
            pictures[name] = base64.b64encode(encode(figure, "svg")).decode()

    policies, colour = summary["policies"], colours(summary["policies"])
    template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    files["report.html"] = (
        jinja2.Environment(autoescape=True, trim_blocks=True)
        .from_string(template)
        .render(
            summary=summary,
            verdicts=findings.verdicts(summary),
            terms=findings.TERMS,
            cautions=findings.cautions(summary),
            tables=tables,
            figures=pictures,
            colours={findings.marked(name, policy): colour[name] for name, policy in policies.items()},
            foreseeing={name for name, _ in findings.bound_rows(summary)}
            | {findings.marked(n, p) for n, p in policies.items() if p["clairvoyant"]},
            clinic_file=clinic_text(summary["clinic"]),
        )
        .lstrip()
    )
    return files
