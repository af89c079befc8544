"""The files that `clinic replicate` writes."""

from typing import Any

from clinic_bench.output import to_json
from clinic_bench.plots import figure_files, styled
from clinic_bench.replication import figures, printed
from clinic_bench.replication.results import TITLES, tables
from clinic_bench.replication.study import Study
from clinic_bench.tables import Table, number, records_csv

FILES = ("README.md", "replication.json", "replication.csv", "figure1.png", "figure1.pdf", "figure2.png", "figure2.pdf")

PREFACE = """# The paper's tables and figures

Written by `clinic replicate`, from {episodes:,} episodes of seed {seed}. The best slots come from SAA for the
base case, and from DBB on {scenarios:,} other scenarios for its variants. Shares are in percent. "Whole" is
days 1 to 50, and "window" is days 8 to 43. As in the paper, policy 2 is the second stage's own solution, which
knows all demand; Table 3 and the experiments are of it too. A saving is against policy 1 in the same column.
"""


def replication_files(study: Study, result: dict[str, Any]) -> dict[str, str | bytes]:
    found, page = result["records"], [PREFACE.format(**result)]
    for name, table in tables(found).items():
        page.append(f"## {TITLES[name]}\n\n{table.markdown()}")
        if name == "policies":
            times = zip(printed.POLICY_NAMES, printed.SECONDS, study.seconds, strict=True)
            rows = [[policy, number(paper), number(ours)] for policy, paper, ours in times]
            page.append(Table(["seconds for a replication of 100 scenarios", "paper", "here"], [("", rows)]).markdown())
        if name == "sensitivity":
            page.append("![Cost and slots](figure1.png)\n\n![Days in the queue and days ahead](figure2.png)\n")
    with styled():
        return {
            "README.md": "\n".join(page),
            "replication.json": to_json(result),
            "replication.csv": records_csv(found),
            **figure_files("figure1", figures.cost_and_slots(study, found)),
            **figure_files("figure2", figures.waiting(found)),
        }
