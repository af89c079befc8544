"""A table of text, in the terminal, Markdown, LaTeX and CSV. In each, a user's names stay plain text."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from clinic_env.files.text import printable

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a row's end, [ and * would be read as that command's options
    "*": "{*}",
    **{letter: "\\" + letter for letter in "&%$#_{}"},
}


@dataclass(frozen=True)
class Table:
    columns: Sequence[str]
    sections: Sequence[tuple[str, Sequence[Sequence[str]]]]  # a heading, which may be empty, and its rows

    def markdown(self) -> str:
        def line(cells: Iterable[str]) -> str:
            return "| " + " | ".join(cells) + " |"

        def escape(text: str) -> str:
            return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", printable(text))

        lines = [line(map(escape, self.columns)), line(["---", *["---:"] * (len(self.columns) - 1)])]
        for heading, rows in self.sections:
            lines += [line([f"**{escape(heading)}**", *[""] * (len(self.columns) - 1)])] if heading else []
            lines += [line(map(escape, row)) for row in rows]
        return "\n".join(lines) + "\n"

    def latex(self) -> str:
        def line(cells: Iterable[str]) -> str:
            return " & ".join("".join(_LATEX.get(c, c) for c in printable(cell)) for cell in cells)

        width = len(self.columns)
        lines = [r"% Needs \usepackage{booktabs}.", rf"\begin{{tabular}}{{l{'r' * (width - 1)}}}", r"\toprule"]
        lines.append(line(self.columns) + r" \\")
        for heading, rows in self.sections:
            lines.append(r"\midrule")
            lines += [rf"\multicolumn{{{width}}}{{l}}{{\emph{{{line([heading])}}}}} \\"] if heading else []
            lines += [line(row) + r" \\" for row in rows]
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"]) + "\n"

    def show(self) -> None:
        table = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
        for index, name in enumerate(self.columns):
            table.add_column(Text(printable(name)), justify="right" if index else "left", overflow="fold")
        for heading, rows in self.sections:
            if heading:
                table.add_row(Text(printable(heading), style="bold"))
            for first, *rest in rows:
                table.add_row(Text("  " * bool(heading) + printable(first)), *(Text(printable(c)) for c in rest))
        console = Console()
        if not console.is_terminal:
            console.width = 200
        console.print(table)


def to_csv(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Numbers keep their precision. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    for row in (columns, *rows):
        texts = (printable(cell) if isinstance(cell, str) else cell for cell in row)
        writer.writerow(f"'{c}" if isinstance(c, str) and c.lstrip().startswith(tuple("=+-@")) else c for c in texts)
    return file.getvalue()


def records_csv(records: Sequence[dict[str, Any]]) -> str:
    """A row for each record. Nested keys are joined by dots, an interval takes two columns, and lists none."""
    rows = [dict(_flatten(record)) for record in records]
    columns = list(dict.fromkeys(key for row in rows for key in row))
    return to_csv(columns, ([row.get(key) for key in columns] for row in rows))


def _flatten(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        elif key.endswith("ci95"):
            yield from zip((f"{prefix}{key}_low", f"{prefix}{key}_high"), value or (None, None), strict=True)
        elif not isinstance(value, list):
            yield prefix + key, value


def number(value: float | None, digits: int = 2, sign: str = "") -> str:
    return "-" if value is None else f"{value:{sign}z,.{digits}f}"


def percent(share: float | None, digits: int = 1) -> str:
    return "-" if share is None else f"{share:z.{digits}%}"


def span(ends: Sequence[float] | None, digits: int = 2, sign: str = "") -> str:
    return "-" if ends is None else " to ".join(number(end, digits, sign) for end in ends)
