"""A comparison's files: the summary, the tables, the figures and the page."""

import base64
import os
from pathlib import Path

import jinja2

from clinic_bench.clinic_text import clinic_text
from clinic_bench.output import RESULTS_FORMAT, claim, to_json, write_files
from clinic_bench.plots import colours, encode, styled
from clinic_bench.report import findings
from clinic_bench.report.figures import all_figures
from clinic_bench.report.findings import Summary
from clinic_env import InputError, load_clinic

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
    folder = Path(folder)
    claim(folder, FILES, force)
    # The numbers go first, so that they are safe whatever becomes of the drawing.
    write_files(folder, {"summary.json": to_json(summary), "episodes.csv": findings.episodes_csv(summary)})
    tables = {name: make(summary) for name, make in TABLES.items()}
    files: dict[str, str | bytes] = {
        "table.csv": findings.summary_csv(summary),
        "differences.csv": findings.differences_csv(summary),
        "classes.csv": findings.classes_csv(summary),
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
            warning=findings.abandonment_warning(summary),
            tables=tables,
            figures=pictures,
            colours={findings.marked(name, policy): colour[name] for name, policy in policies.items()},
            foreseeing={"bound"} | {findings.marked(n, p) for n, p in policies.items() if p["clairvoyant"]},
            clinic_file=clinic_text(load_clinic(summary["clinic"])),
        )
        .lstrip()
    )
    write_files(folder, files)
    for stale in set(FIGURES) - set(files):  # of the report that `force` replaced
        (folder / stale).unlink(missing_ok=True)
