"""A table of text, in the terminal, Markdown, LaTeX and CSV. In each, a user's names stay plain text."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from clinic_bench.results.rows import Difference
from clinic_env.files.text import printable

PIPE_WIDTH = 200  # letters in a line, where no terminal says
# Statistics that a release added. Their columns come last, so that the others stay where programs expect them.
LATER_STATISTICS = re.compile(r"(^|\.)(target_days|(within_target|days_waited_p90)(_ci95_low|_ci95_high)?)$")


def _greek_name(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    return name.capitalize() if letter.isupper() else name


_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a row's end, [ and * would be read as that command's options
    "*": "{*}",
    "±": r"$\pm$",
    "`": r"\`{}",
    '"': r'\texttt{"}',
    **{letter: "\\" + letter for letter in "&%$#_{}"},
}
# pdflatex stops at a Greek letter, as in TD(λ), and at a mathematical sign. Some Greek letters look Latin.
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_SIGNS = (
    "≥geq ≤leq ≠neq ≈approx ≡equiv ∼sim ≪ll ≫gg ∓mp ×times ÷div ⋅cdot ∗ast ∘circ ∞infty ∂partial ∇nabla ∑sum ∏prod "  # noqa: RUF001
    "∫int √surd ∝propto ∈in ∩cap ∪cup ⊂subset ⊆subseteq ∅emptyset ∀forall ∃exists ∧wedge ∨vee →rightarrow "  # noqa: RUF001
    "←leftarrow ↔leftrightarrow ⇒Rightarrow ′prime ℓell ∆Delta µmu ςvarsigma ϵepsilon ϑvartheta ϕphi ϱvarrho ϖvarpi"  # noqa: RUF001
)
_LATEX |= {letter: rf"$\{_greek_name(letter)}$" for letter in _GREEK}
_LATEX |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))  # noqa: RUF001
_LATEX |= {sign[0]: rf"$\{sign[1:]}$" for sign in _SIGNS.split()} | {"\N{MINUS SIGN}": "$-$"}
_LATEX |= {chr(0x2080 + digit): f"$_{digit}$" for digit in range(10)}
_LATEX |= {letter: f"$^{digit}$" for digit, letter in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
for _accented in map(chr, range(0x386, 0x3CF)):  # a Greek letter loses its accent
    if (_plain := unicodedata.normalize("NFD", _accented)[0]) in _LATEX:
        _LATEX[_accented] = _LATEX[_plain]
# Not every Markdown lets a backslash escape these, but all of them read HTML's entities.
_MARKDOWN = {
    "&": "&amp;",
    "<": "&lt;",
    ">": "&gt;",
    "~": "&#126;",
    "$": "&#36;",
    **{letter: "\\" + letter for letter in "\\`*_[]{}|"},
}


def markdown_text(text: str) -> str:
    """`text` on one line, escaped so that Markdown shows it as it is."""
    return "".join(_MARKDOWN.get(letter, letter) for letter in printable(text))


def latex_text(text: str) -> str:
    """`text` on one line, escaped so that LaTeX shows it as it is."""
    escaped = "".join(_LATEX.get(letter, letter) for letter in printable(text))
    return re.sub(r"-(?=-)", "-{}", escaped)  # two hyphens would become a dash


@dataclass(frozen=True)
class Table:
    """Cells of text under `columns`. The first column is set to the left, and the others to the right."""

    columns: Sequence[str]
    sections: Sequence[tuple[str, Sequence[Sequence[str]]]]  # a heading, which may be empty, and its rows

    def without(self, column: str) -> "Table":
        """The table less the last column of this name."""
        index = max(place for place, name in enumerate(self.columns) if name == column)

        def cut(cells: Sequence[str]) -> list[str]:
            return [*cells[:index], *cells[index + 1 :]]

        return Table(cut(self.columns), [(heading, list(map(cut, rows))) for heading, rows in self.sections])

    def markdown(self, notes: Sequence[str] = ()) -> str:
        """The table in GitHub's Markdown, with a paragraph below it for each of `notes`."""

        def line(cells: Iterable[str]) -> str:
            return "| " + " | ".join(cells) + " |"

        lines = [line(map(markdown_text, self.columns)), line(["---", *["---:"] * (len(self.columns) - 1)])]
        for heading, rows in self.sections:
            if heading:
                lines.append(line([f"**{markdown_text(heading)}**", *[""] * (len(self.columns) - 1)]))
            lines += [line(map(markdown_text, row)) for row in rows]
        lines += [f"\n{markdown_text(note)}" for note in notes]
        return "\n".join(lines) + "\n"

    def latex(self, notes: Sequence[str] = ()) -> str:
        """The table as a `tabular` of booktabs. `notes` follow it as comments, for the caption."""

        def line(cells: Iterable[str]) -> str:
            return " & ".join(map(latex_text, cells))

        width = len(self.columns)
        lines = [r"% Needs \usepackage{booktabs}.", rf"\begin{{tabular}}{{l{'r' * (width - 1)}}}", r"\toprule"]
        lines.append(line(self.columns) + r" \\")
        for heading, rows in self.sections:
            lines.append(r"\midrule")
            if heading:
                lines.append(rf"\multicolumn{{{width}}}{{l}}{{\emph{{{latex_text(heading)}}}}} \\")
            lines += [line(row) + r" \\" for row in rows]
        lines += [r"\bottomrule", r"\end{tabular}", *(f"% {latex_text(note)}" for note in notes)]
        return "\n".join(lines) + "\n"

    def show(self) -> None:
        """Print the table on standard output."""
        table = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
        for index, name in enumerate(self.columns):
            table.add_column(Text(printable(name)), justify="right" if index else "left", overflow="fold")
        for heading, rows in self.sections:
            indent = ""
            if heading:
                table.add_row(Text(printable(heading), style="bold"))
                indent = "  "
            for first, *rest in rows:
                table.add_row(Text(indent + printable(first)), *(Text(printable(c)) for c in rest))
        console = Console()
        if not console.is_terminal:
            console.width = PIPE_WIDTH
        console.print(table)


def to_csv(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A CSV file. Numbers keep their precision, and text that a spreadsheet would run gets a leading apostrophe."""
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    for row in (columns, *rows):
        writer.writerow(_csv_text(cell) if isinstance(cell, str) else cell for cell in row)
    return file.getvalue()


def _csv_text(cell: str) -> str:
    text = printable(cell)
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@")) else text


def records_csv(records: Sequence[dict[str, Any]]) -> str:
    """A row for each record. Nested keys are joined by dots, an interval takes two columns, and lists none."""
    rows = [flattened(record) for record in records]
    columns = list(dict.fromkeys(key for row in rows for key in row))
    columns.sort(key=lambda column: bool(LATER_STATISTICS.search(column)))
    return to_csv(columns, ([row.get(key) for key in columns] for row in rows))


def flattened(record: dict[str, Any]) -> dict[str, Any]:
    """A record's cells in `records_csv`, by column."""
    return dict(_flatten(record))


def _flatten(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        elif key.endswith("ci95"):
            yield from zip((f"{prefix}{key}_low", f"{prefix}{key}_high"), value or (None, None), strict=True)
        elif not isinstance(value, list):
            yield prefix + key, value


def number(value: float | None, digits: int = 2, sign: str = "") -> str:
    """A number with commas, or a dash for None. With `sign="+"` a positive one shows its sign."""
    return "-" if value is None else f"{value:{sign}z,.{digits}f}"


def percent(share: float | None, digits: int = 1) -> str:
    """A fraction in percent, or a dash for None."""
    return "-" if share is None else f"{share:z.{digits}%}"


def span(ends: Sequence[float] | None, digits: int = 2, sign: str = "") -> str:
    """An interval as "1.00 to 2.00", or a dash for None."""
    return "-" if ends is None else " to ".join(number(end, digits, sign) for end in ends)


def digits_for(difference: Difference) -> int:
    """Two decimals, or three where an end of the interval would round to 0 and hide which side it is on."""
    return 3 if any(abs(end) < 0.005 for end in difference.ci95 or ()) else 2


def verdict(difference: Difference | None) -> str:
    """A paired difference in cost with its `outcome` and interval, or a dash for None."""
    if difference is None:
        return "-"
    digits = 3 if abs(difference.mean) < 0.1 else digits_for(difference)
    return f"{difference.outcome}: {number(difference.mean, digits, '+')} ({span(difference.ci95, digits, '+')})"
