"""`clinic fit`."""

from pathlib import Path
from typing import Annotated

import typer

from clinic_bench.cli.command import say
from clinic_bench.cli.demand_options import LayoutOptions
from clinic_bench.cli.options import Base, Changes, Json, Replace, parse_changes


def fit(
    *,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A demand history: CSV, TSV, Excel or Parquet, also packed.")
    ],
    base: Base = "paper",
    changes: Changes = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Write the clinic here, and its plot beside it.")
    ] = None,
    force: Replace = False,
    json: Json = False,
    drift: Annotated[bool, typer.Option("--drift", help="Fit a level of demand that wanders.")] = False,
    target: Annotated[list[str] | None, typer.Option(metavar="CLASS=DAYS", help="A class's waiting target.")] = None,
    all_labels: Annotated[
        bool, typer.Option("--all-labels", help="Make a class of each label or column that counts for no stream.")
    ] = False,
    drop_unused: Annotated[bool, typer.Option("--drop-unused", help="Drop classes without patients.")] = False,
    appointment_column: Annotated[str | None, typer.Option(metavar="NAME", help="A log's appointment dates.")] = None,
    outcome_column: Annotated[str | None, typer.Option(metavar="NAME", help="A log's outcomes.")] = None,
    no_show: Annotated[
        list[str] | None, typer.Option(metavar="VALUE", help="An outcome that means a missed appointment.")
    ] = None,
    sessions_column: Annotated[str | None, typer.Option(metavar="NAME", help="A log's sessions a request.")] = None,
    minutes_column: Annotated[str | None, typer.Option(metavar="NAME", help="A log's minutes a session.")] = None,
    target_column: Annotated[str | None, typer.Option(metavar="NAME", help="A log's waiting targets in days.")] = None,
    slot_minutes: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Fit visits to a log's minutes and sessions, in such slots.")
    ] = None,
    history: LayoutOptions,
) -> None:
    """Turn a demand history into a clinic file, which is printed unless --out is given."""
    from clinic_bench.presenting import output, plots
    from clinic_bench.presenting.fit import fit_figure
    from clinic_bench.results.documents import document
    from clinic_bench.studies import fitting
    from clinic_env.clinic.reading import clinic_to_dict
    from clinic_env.files.atomic import write_together

    options = fitting.FitOptions(base, parse_changes(changes), _parse_targets(target), drop_unused, slot_minutes, drift)
    layout = history.layout(
        all_labels=all_labels,
        appointment_column=appointment_column,
        outcome_column=outcome_column,
        no_show=no_show or (),
        sessions_column=sessions_column,
        minutes_column=minutes_column,
        target_column=target_column,
    )
    if out and out.suffix != ".toml":
        out = out / "clinic.toml"
    names = [out.name, f"{out.stem}.png", f"{out.stem}.pdf"] if out else []
    with output.claim(out and out.parent, names, force):
        fitted = fitting.fit_file(file, layout, options)
        for note in fitted.notes:
            say(note)
        text = fitted.text()
        if out:
            with plots.styled():
                write_together(out.parent, {out.name: text, **plots.figure_files(out.stem, fit_figure(fitted))})
            say(f"wrote {out} and {out.with_suffix('.png')}")
    if json:
        result = {"clinic": clinic_to_dict(fitted.clinic), "days": len(fitted.history.days), "notes": fitted.notes}
        print(output.to_json(document(**result)), end="")
    elif not out:
        typer.echo(text.encode(errors="backslashreplace"), nl=False)  # TOML is UTF-8, whatever the console


def _parse_targets(targets: list[str] | None) -> dict[str, int]:
    from clinic_env import InputError

    parsed = {}
    for name, equals, days in (each.rpartition("=") for each in targets or ()):
        if not (name and days.strip().isdecimal()):
            raise InputError(f"--target {name}{equals}{days}: write CLASS=DAYS, as in urgent=14")
        parsed[name] = int(days)
    return parsed
