"""What all figures share: the style, each policy's colour, and saving."""

import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from clinic_bench.presenting.labels import COUNTS_REQUESTS, RULES, extension_names, marked
from clinic_bench.problems import KINDS
from clinic_bench.results.rows import Row
from clinic_bench.results.summaries import Summary
from clinic_env.files.text import printable

# Colours for colour-blind readers: Okabe and Ito's, and Paul Tol's muted ones.
OKABE_ITO = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#000000", "#999999")
TOL_MUTED = ("#332288", "#CC6677", "#117733", "#DDCC77", "#88CCEE", "#882255", "#44AA99", "#999933", "#AA4499")
SPARE_COLOURS = ("#EE3377", "#663333", "#225555", "#666633")  # for users' policies beside all of ours
# Tol's last colour is close to that of `evolved`, so it is taken late.
USERS_COLOURS = (*TOL_MUTED[-2::-1], TOL_MUTED[-1], *OKABE_ITO, *SPARE_COLOURS)
POLICY_COLOURS = {name: entry.colour for kind in KINDS.values() for name, entry in kind.catalogue.entries.items()}
WIDTH = 7.0  # inches: a journal's page
LONGEST_LABEL = 30  # letters
MOST_GROUPS = 6  # classes or priorities with a panel of their own; the tables hold all
TARGET_LINE: Any = {"color": "#222222", "linestyle": ":", "linewidth": 1}
STYLE: Any = {
    "text.parse_math": False,  # a dollar sign in a user's name is a dollar sign
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "legend.frameon": False,
    "grid.color": "#E5E5E5",
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,
    "svg.hashsalt": "clinic-env",
}


def colours(names: Sequence[str]) -> dict[str, str]:
    """A colour for each name. Our policies keep theirs everywhere. Users' policies take the colours not in use."""
    taken = {POLICY_COLOURS.get(name) for name in names}
    spare = cycle([colour for colour in USERS_COLOURS if colour not in taken])
    return {name: POLICY_COLOURS.get(name) or next(spare) for name in names}


def label(name: str) -> str:
    """A name short enough for an axis, and without a leading underscore, which would hide it from a legend."""
    text = printable(name)
    if len(text) > LONGEST_LABEL:
        text = f"{text[:12]}...{text[-15:]}"
    return f" {text}" if text.startswith("_") else text


def group_title(booking: str, patients: str, panels: int) -> str:
    """The title of a class's or a priority's panel, in a row of so many `panels`."""
    between = "\n" if panels > 2 else " "
    return f"{RULES[booking]}:{between}{label(patients)}"


def policy_line(summary: Summary, name: str) -> dict[str, Any]:
    """How a policy's line is drawn and labelled."""
    policy = summary.policies[name]
    style = "--" if policy.clairvoyant else "-"
    return {"color": colours(list(summary.policies))[name], "linestyle": style, "label": marked(label(name), policy)}


def with_footnote(figure: Figure, extensions: Sequence[Mapping[str, Any]]) -> Figure:
    """The figure, with a last line that names the clinic's extensions if it has any."""
    if extensions:
        lines = [
            figure.get_supxlabel(),
            f"The clinic is extended by {printable(extension_names(extensions))}.",
            COUNTS_REQUESTS,
        ]
        figure.supxlabel("\n".join(filter(None, lines)), size=9, wrap=True)
    return figure


def stacked(rows: list[int], columns: int = 1, share_x: bool = True) -> tuple[Figure, Any]:
    """Panels one above another, each as tall as its rows."""
    heights = [count + 0.6 for count in rows]
    figure = Figure((WIDTH, 0.7 + 0.45 * len(rows) + 0.3 * sum(heights)))
    return figure, figure.subplots(
        len(rows), columns, squeeze=False, sharex=share_x, sharey="row", height_ratios=heights
    )


def name_rows(axes: Any, policies: Mapping[str, Row]) -> None:
    """Put the policies down the side of a panel, the first at the top."""
    axes.set_yticks(range(len(policies)), [marked(label(name), policy) for name, policy in policies.items()])
    axes.set_ylim(len(policies) - 0.4, -0.8)
    axes.grid(axis="x")


@contextmanager
def styled() -> Iterator[None]:
    """Make and save figures inside this."""
    with mpl.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def encode(figure: Figure, kind: str) -> bytes:
    """The figure as a pdf, svg or png file. No date is stored, so equal results give equal files."""
    file = io.BytesIO()
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}
    figure.savefig(file, format=kind, dpi=130, metadata=undated[kind])
    return file.getvalue()


def figure_files(name: str, figure: Figure) -> dict[str, bytes]:
    """A PNG to look at and a PDF for a paper."""
    return {f"{name}.{kind}": encode(figure, kind) for kind in ("png", "pdf")}
