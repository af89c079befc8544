"""The files that `clinic replicate` writes."""

from collections.abc import Sequence
from typing import Any

from clinic_bench.presenting import replication_figures as figures
from clinic_bench.presenting.output import to_json
from clinic_bench.presenting.plots import figure_files, styled
from clinic_bench.presenting.tables import Table, number, records_csv
from clinic_bench.studies.replication import printed
from clinic_bench.studies.replication.results import VERSIONS, Record
from clinic_bench.studies.replication.study import Study

FILES = ("README.md", "replication.json", "replication.csv", "figure1.png", "figure1.pdf", "figure2.png", "figure2.pdf")
TITLES = {
    "queue_lengths": "Table 3: the length of the queue",
    "policies": "Table 4: the four policies",
    "sensitivity": "Figures 1 and 2 and the text: the 13 experiments",
    "queue_days": "Table 5: days in the queue",
    "utilisation": "Table 6: use of the capacity",
}

PREFACE = """# The paper's tables and figures

Written by `clinic replicate`, from {episodes:,} episodes of seed `{seed}`. The best slots come from SAA for the
base case, and from DBB on {scenarios:,} other scenarios for its variants. Shares are in percent. "Whole" is
days 1 to 50, and "window" is days 8 to 43. As in the paper, policy 2 is the second stage's own solution, which
knows all demand; Table 3 and the experiments are of it too. A saving is against policy 1 in the same column.
"""


def replication_files(study: Study, result: dict[str, Any]) -> dict[str, str | bytes]:
    """The content of each of `FILES`, by name. `result` is that of `replication.json`."""
    found = result["records"]
    page = [PREFACE.format(**result)]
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


def tables(found: Sequence[Record]) -> dict[str, Table]:
    """The records as the paper's tables, by the keys of `TITLES`. Each measure is a section."""
    return {name: _table([record for record in found if record["table"] == name]) for name in TITLES}


def _table(records: Sequence[Record]) -> Table:
    columns = ("paper", *VERSIONS)
    sections: dict[str, list[list[str]]] = {}
    for record in records:
        cells = [number(record[column], _digits(record)) for column in columns]
        sections.setdefault(record["measure"], []).append([record["case"], *cells])
    return Table(["", *columns], list(sections.items()))


def _digits(record: Record) -> int:
    if "days" in record["measure"] or record["table"] == "utilisation":
        return 2
    if record["measure"].endswith(" slots"):
        return 0
    return 1
