"""`clinic compare`."""

import sys
import textwrap
from contextlib import suppress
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
    parse_changes,
    parse_policies,
)

if TYPE_CHECKING:
    from clinic_bench.results.summaries import Summary, Sweep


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
    plot: Annotated[
        str | None,
        typer.Option(
            metavar="Y|X:Y",
            help="What a sweep shows: cost, difference, service, service.CLASS, a column of sweep.csv, or two of them.",
        ),
    ] = None,
    service_level: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE",
            help="To book within target, in a sweep of capacity: 0.95 by default, or as in urgent=0.99,routine=0.9.",
        ),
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
    from clinic_bench.presenting.sweep.statistics import plotted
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
    if not swept and (plot or service_level):
        raise InputError(f"{'--plot' if plot else '--service-level'} needs a --sweep, as in --sweep capacity=9:12:1")
    levels = sweeping.service_levels(problem, swept[0], _parse_levels(service_level)) if swept else {}
    plot = plot or "cost"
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

        result: Any
        if swept:
            played = sweeping.points_of(source.load, *swept, summarise)
            first = next(played)
            if first.policies:  # so that a wrong name costs one point at most
                plotted(sweeping.sweep_of(swept[0], [first], against, {}), plot)
            result = sweeping.sweep_of(swept[0], [first, *played], against, levels)
        else:
            result = summarise(problem.facility, {})
        stored = result.but(command=quoted("clinic", *sys.argv[1:]))
        if out and swept:
            write_together(out, sweep_pages.sweep_files(stored, plot))
        elif out:
            report.replace_report(stored, out)

    if json:
        print(output.to_json(result.to_json()), end="")
    elif swept:
        _show_sweep(result, plot)
    else:
        _show_summary(result, with_differences=against is not None)
    if out:
        say(f"wrote {out / ('sweep.png' if swept else 'report.html')} and the files beside it")
    fail_for({name: cause for each in (result.points if swept else [result]) for name, cause in each.failures.items()})


def _parse_levels(text: str | None) -> Any:
    """A share, or the shares of some classes. What is neither is left for the sweep to refuse."""
    if text and "=" in text:
        return parse_changes(text.split(","), "--service-level", "urgent=0.99")
    with suppress(ValueError):
        return text and float(text)
    return text


def _show_sweep(result: "Sweep", plot: str) -> None:
    from clinic_bench.presenting.sweep import tables
    from clinic_bench.presenting.sweep.statistics import plotted

    for table in tables.sweep_tables(result, plotted(result, plot)):
        table.show()
        show("")
    for sentence in [*tables.sweep_warnings(result), *tables.capacity_sentences(result)]:
        show(sentence)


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
