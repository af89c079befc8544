"""`clinic compare`."""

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
    from clinic_bench.results.summaries import Summary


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
    from clinic_bench.problems import load_problem
    from clinic_bench.studies import comparison
    from clinic_bench.studies import sweep as sweeping
    from clinic_env import InputError
    from clinic_env.files.atomic import write_together
    from clinic_env.files.shell import quoted

    problem = load_problem(source.load())
    swept = sweeping.parse_sweep(sweep) if sweep else None
    if swept and published:
        raise InputError("--published: the published rows are for the presets unchanged, and --sweep changes one")
    names = parse_policies(policies)
    with output.claim(out, sweep_pages.FILES if swept else report.files_of(problem), force), parallel.open() as workers:

        def summarise(each: Any, changes: dict[str, Any]) -> "Summary":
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
            return found.scored()

        result: Any = sweeping.sweep(source.load, *swept, summarise) if swept else summarise(problem.facility, {})
        stored = result.but(command=quoted("clinic", *sys.argv[1:]))
        if out and swept:
            write_together(out, sweep_pages.sweep_files(stored))
        elif out:
            report.replace_report(stored, out)

    if json:
        print(output.to_json(result.to_json()), end="")
    elif swept:
        sweep_pages.sweep_table(result).show()
        for warning in sweep_pages.sweep_warnings(result):
            show(warning)
    else:
        _show_summary(result, with_differences=against is not None)
    if out:
        say(f"wrote {out / ('sweep.png' if swept else 'report.html')} and the files beside it")
    fail_for({name: cause for each in (result.points if swept else [result]) for name, cause in each.failures.items()})


def _show_summary(summary: "Summary", with_differences: bool) -> None:
    from clinic_bench.presenting.kinds import view_of
    from clinic_bench.presenting.report import findings, tables

    problem, view = summary.problem, view_of(summary.problem)
    conditions = f"{summary.episodes:,} episodes of {problem.days} days, seed {summary.seed}"
    show(f"{problem.noun.capitalize()} {problem.name}: {conditions}")
    for note in findings.extension_notes(summary):
        show(textwrap.fill(note, LINE_WIDTH))
    show(textwrap.fill(view.terms(summary), LINE_WIDTH) + "\n")
    tables.main_table(summary).show()
    for note in findings.sample_notes(summary):
        show("\n" + textwrap.fill(note, LINE_WIDTH))
    differences = [tables.difference_table(summary)] if with_differences else []
    for table in [*differences, *view.terminal_tables(summary)]:
        show("")
        table.show()
    show("\n" + "\n".join([*findings.verdicts(summary), *findings.cautions(summary)]))
