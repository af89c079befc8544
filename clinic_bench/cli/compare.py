"""`clinic compare`."""

import shlex
import sys
import textwrap
from typing import TYPE_CHECKING, Annotated, Any

import typer

from clinic_bench.cli.command import fail_for, say, show
from clinic_bench.cli.demand_options import DemandOptions
from clinic_bench.cli.options import (
    ClinicOptions,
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
    episodes: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="200 by default, 50 with visits, or all of --demand.")
    ] = None,
    seed: Seed = 0,
    sweep: Annotated[
        str | None, typer.Option(metavar="KEY=FIRST:LAST:STEP", help="Compare at each value of a field.")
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
    from clinic_bench.presenting.report import findings
    from clinic_bench.studies import comparison
    from clinic_bench.studies import sweep as sweeping
    from clinic_env.files.atomic import write_together

    clinic, swept = source.load(), sweeping.parse_sweep(sweep) if sweep else None
    names = parse_policies(policies)
    with output.claim(out, sweep_pages.FILES if swept else report.FILES, force), parallel.open() as workers:

        def summarise(each: "Clinic", changes: dict[str, Any]) -> dict[str, Any]:
            demand, named = history.load(each), source.named(changes)
            return comparison.compare(
                each, names, episodes, seed, demand, workers, on_note=say, tuned=tuned, named=named
            ).summary()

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
        show(f"Clinic {clinic.name}: {result['episodes']:,} episodes of {clinic.days} days, seed {seed}")
        show(textwrap.fill(findings.TERMS, 100) + "\n")
        findings.main_table(result).show()
        if findings.observed_waits(result):
            show("")
            findings.wait_table(result).show()
        show("\n" + "\n".join([*findings.verdicts(result), *findings.cautions(result)]))
    if out:
        say(f"wrote {out / ('sweep.png' if swept else 'report.html')} and the files beside it")
    failures = {name: cause for each in result.get("points", [result]) for name, cause in each["failures"].items()}
    fail_for(failures)
