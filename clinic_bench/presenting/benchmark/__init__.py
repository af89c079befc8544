"""The files that `clinic benchmark` writes: a paper's tables and figures, the figures behind them, and the entry."""

import os
from contextlib import suppress
from pathlib import Path

from agents.exported.reading import IN_A_FOLDER
from agents.saved import CARD, WEIGHTS, SavedAgent
from clinic_bench.presenting.benchmark import figures, tables
from clinic_bench.presenting.output import claim, to_json
from clinic_bench.presenting.plots import encode, styled, with_footnote
from clinic_bench.presenting.tables import latex_text
from clinic_bench.problems import PRESETS
from clinic_bench.results.entries import AGENTS, ENTRY, MAX_SEEDS, agent_folders
from clinic_bench.studies.benchmark.playing import Benchmark
from clinic_env.errors import InputError
from clinic_env.files.atomic import write_together

CURVES = "curves.pdf"  # only of a method that has any
FILES = (
    *("benchmark.json", ENTRY, "paper.tex", "tables.md", "tables.pdf", CURVES),
    *(f"{name}.tex" for name in tables.TABLES),
    *(f"{name}.pdf" for name in figures.FIGURES),
)

PREAMBLE = r"""% Every table and figure of `clinic benchmark`, with a caption to start from. Run pdflatex on this file.
\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{booktabs,graphicx}
% Shrinks a table that is wider than the page.
\newcommand{\fitted}[1]{\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{#1}}
\begin{document}
"""


def write_benchmark(found: Benchmark, folder: str | os.PathLike[str], force: bool = False) -> None:
    """Write into `folder` everything that `clinic benchmark --out` does. Earlier results are replaced only by `force`.

    `found` is what `benchmark` returns. Its summary will not do, as that lacks the entry and its agents.
    """
    if not isinstance(found, Benchmark):
        raise InputError(f"write_benchmark takes what `benchmark` returns, not a {type(found).__name__}")
    with claim(Path(folder), FILES, force):
        check_agents_folder(Path(folder))
        replace_benchmark(found, Path(folder))


def check_agents_folder(folder: Path) -> None:
    """Refuse a folder whose `agents` is not an earlier entry's, as writing there would replace a user's files."""
    if (folder / AGENTS).exists() and not (folder / ENTRY).exists():
        raise InputError(f"{folder / AGENTS}: already exists, and belongs to no entry; write somewhere else")


def replace_benchmark(found: Benchmark, folder: Path) -> None:
    """Write `FILES` into a folder that is claimed already, and beside the entry each preset's saved agents.

    Without an entry, an earlier one and its agents are removed.
    """
    data: dict[str, str | bytes] = {"benchmark.json": to_json(found.summary())}
    if entry := found.entry:
        data[ENTRY] = to_json({"format_version": entry.format_version} | entry.to_json())
    if not any((folder / name).exists() for name in FILES):
        write_together(folder, data)  # so that they are safe whatever becomes of the drawing
    write_together(folder, data | _drawn_files(found), outdated=[ENTRY, CURVES])
    written: dict[Path, tuple[str, ...]] = {}
    for preset, seeds in found.agents.items():
        for place, agent in zip(agent_folders(folder, preset, len(seeds)), seeds, strict=True):
            agent.save(place)
            written[place] = (CARD, WEIGHTS) if isinstance(agent, SavedAgent) else (IN_A_FOLDER,)
    # An earlier entry's agents would be replayed in this one's name.
    for preset in PRESETS:
        for place in filter(Path.is_dir, agent_folders(folder, preset, MAX_SEEDS)):
            write_together(place, {}, outdated={CARD, WEIGHTS, IN_A_FOLDER}.difference(written.get(place, ())))
            _remove_if_empty(place, place.parent, folder / AGENTS)


def _remove_if_empty(*folders: Path) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def _drawn_files(found: Benchmark) -> dict[str, str | bytes]:
    result = found.results
    captioned = {name: make(result) for name, make in tables.TABLES.items()}
    files: dict[str, str | bytes] = {f"{name}.tex": table.latex([text]) for name, (table, text) in captioned.items()}
    files["tables.md"] = "\n".join(table.markdown([caption]) for table, caption in captioned.values())
    floats = [_float("table", rf"\fitted{{\input{{{name}}}}}", caption) for name, (_, caption) in captioned.items()]
    with styled():
        files["tables.pdf"] = encode(figures.page_of_tables(list(captioned.values())), "pdf")
        drawn = {f"{name}.pdf": (draw(result), caption) for name, (draw, caption) in figures.FIGURES.items()}
        if found.curves:
            drawn[CURVES] = (figures.learning(result, found.curves), figures.CURVES_CAPTION)
        for name, (figure, caption) in drawn.items():
            files[name] = encode(with_footnote(figure, result.extensions), "pdf")
            floats.append(_float("figure", rf"\fitted{{\includegraphics{{{name}}}}}", caption))
    files["paper.tex"] = PREAMBLE + "".join(floats) + "\\end{document}\n"
    return files


def _float(kind: str, content: str, caption: str) -> str:
    lines = [rf"\begin{{{kind}}}[!htbp]", r"\centering", content, rf"\caption{{{latex_text(caption)}}}"]
    return "\n".join([*lines, rf"\end{{{kind}}}", ""])
