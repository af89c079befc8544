"""`clinic fit`."""

from pathlib import Path
from typing import Annotated

import typer

from clinic_bench.cli.command import say
from clinic_bench.cli.demand_options import LayoutOptions
from clinic_bench.cli.options import Base, Changes, Json, Replace, parse_changes


def fit(
    *,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A demand history: CSV, TSV or xlsx.")],
    base: Base = "paper",
    changes: Changes = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Write the clinic here, and its plot beside it.")
    ] = None,
    force: Replace = False,
    json: Json = False,
    history: LayoutOptions,
) -> None:
    """Turn a demand history into a clinic file, which is printed unless --out is given."""
    from clinic_bench.presenting import output, plots
    from clinic_bench.presenting.fit import fit_figure
    from clinic_bench.studies import fitting
    from clinic_bench.studies.documents import document
    from clinic_env.atomic import write_together
    from clinic_env.clinic_file import clinic_to_dict
    from clinic_env.history import read_history

    changed = parse_changes(changes)
    start = fitting.base_clinic(base, changed, file.stem)
    out = out if out is None or out.suffix == ".toml" else out / "clinic.toml"
    names = [out.name, f"{out.stem}.png", f"{out.stem}.pdf"] if out else []
    with output.claim(out and out.parent, names, force):
        fitted = fitting.fit_clinic(read_history(file, start.stream_names, history.layout()), start, changed)
        for note in fitted.notes:
            say(note)
        text = fitted.text(file.name, Path(base).name)
        if out:
            with plots.styled():
                write_together(out.parent, {out.name: text, **plots.figure_files(out.stem, fit_figure(fitted))})
            say(f"wrote {out} and {out.with_suffix('.png')}")
    if json:
        result = {"clinic": clinic_to_dict(fitted.clinic), "days": len(fitted.history.days), "notes": fitted.notes}
        print(output.to_json(document(**result)), end="")
    elif not out:
        typer.echo(text.encode(errors="backslashreplace"), nl=False)  # TOML is UTF-8, whatever the console
