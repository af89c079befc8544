"""`clinic compare`."""

import shlex
import sys
import textwrap
from typing import TYPE_CHECKING, Annotated, Any

import typer

from clinic_bench.cli.command import LINE_WIDTH, fail_for, say, show
from clinic_bench.cli.demand_options import DemandOptions
from clinic_bench.cli.options import (
    ClinicOptions,
    Extensions,
    Force,
    Json,
    Out,
    Policies,
    Seed,
    Tuned,
    WorkerOptions,
    parse_policies,
)

if TYPE_CHECKING:
    from clinic_env import Clinic


def compare(
    *,
    source: ClinicOptions,
    policies: Policies = None,
    extension: Extensions = None,
    episodes: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="200 by default, 50 with visits, or all of --demand or --published."),
    ] = None,
    seed: Seed = 0,
    sweep: Annotated[
        str | None, typer.Option(metavar="KEY=FIRST:LAST:STEP", help="Compare at each value of a field.")
    ] = None,
    published: Annotated[
        bool, typer.Option("--published", help="Add the leaderboard's rows without playing them. Needs --seed test.")
    ] = False,
    against: Annotated[
        str | None, typer.Option(metavar="NAME", help="Take the differences to this row, and not to each rule's best.")
    ] = None,
    tuned: Tuned = None,
    out: Out = None,
    force: Force = False,
    json: Json = False,
    parallel: WorkerOptions,
    history: DemandOptions,
) -> None:
    """Play policies on the same patients, against the perfect-information bound."""
    from clinic_bench.presenting import output, report
    from clinic_bench.presenting import sweep as sweep_pages
    from clinic_bench.studies import comparison
    from clinic_bench.studies import sweep as sweeping
    from clinic_env import InputError
    from clinic_env.files.atomic import write_together

    clinic = source.load()
    swept = sweeping.parse_sweep(sweep) if sweep else None
    if swept and published:
        raise InputError("--published: the published rows are for the presets unchanged, and --sweep changes one")
    names = parse_policies(policies)
    with output.claim(out, sweep_pages.FILES if swept else report.FILES, force), parallel.open() as workers:

        def summarise(each: "Clinic", changes: dict[str, Any]) -> dict[str, Any]:
            found = comparison.compare(
                each,
                names,
                episodes,
                seed,
                history.load(each),
                workers,
                on_note=say,
                tuned=tuned,
                named=source.named(changes),
                published=published,
                against=against,
                extensions=extension,
            )
            return found.summary()

        result = sweeping.sweep(source.load, *swept, summarise) if swept else summarise(clinic, {})
        if out:
            stored = result | {"command": shlex.join(["clinic", *sys.argv[1:]])}
            if swept:
                write_together(out, sweep_pages.sweep_files(stored))
            else:
                report.replace_report(stored, out)

    if json:
        print(output.to_json(result), end="")
    elif swept:
        sweep_pages.sweep_table(result).show()
        for warning in sweep_pages.sweep_warnings(result):
            show(warning)
    else:
        _show_summary(result, with_differences=against is not None)
    if out:
        say(f"wrote {out / ('sweep.png' if swept else 'report.html')} and the files beside it")
    failures = {name: cause for each in result.get("points", [result]) for name, cause in each["failures"].items()}
    fail_for(failures)


def _show_summary(summary: dict[str, Any], with_differences: bool) -> None:
    from clinic_bench.presenting.report import findings, tables

    clinic = summary["clinic"]
    show(f"Clinic {clinic['name']}: {summary['episodes']:,} episodes of {clinic['days']} days, seed {summary['seed']}")
    for note in findings.extension_notes(summary):
        show(textwrap.fill(note, LINE_WIDTH))
    show(textwrap.fill(findings.terms_of(summary), LINE_WIDTH) + "\n")
    tables.main_table(summary).show()
    for note in findings.sample_notes(summary):
        show("\n" + textwrap.fill(note, LINE_WIDTH))
    if with_differences:
        show("")
        tables.difference_table(summary).show()
    if tables.observed_waits(summary):
        show("")
        tables.wait_table(summary).show()
    show("\n" + "\n".join([*findings.verdicts(summary), *findings.cautions(summary)]))
