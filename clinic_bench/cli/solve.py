"""`clinic solve`: finds the best slots to set aside, and draws the cost of the slots around them."""

from typing import Annotated

import typer

from clinic_bench.cli.command import say, show
from clinic_bench.cli.demand_options import DemandOptions
from clinic_bench.cli.options import ClinicOptions, Force, Json, Out, Seed, WorkerOptions


def solve(
    *,
    source: ClinicOptions,
    booking: Annotated[str, typer.Option(metavar="postponed|on_arrival", help="The booking rule.")] = "postponed",
    scenarios: Annotated[int, typer.Option(min=1, metavar="S", help="In each replication.")] = 100,
    replications: Annotated[int, typer.Option(min=2, metavar="M", help="Samples solved by DBB.")] = 30,
    evaluation_scenarios: Annotated[int, typer.Option(min=2, metavar="N", help="Fresh, for the candidates.")] = 500,
    tolerance: Annotated[float, typer.Option(min=0, metavar="SHARE", help="For the gap's 95% interval.")] = 0.03,
    max_scenarios: Annotated[int, typer.Option(min=1, metavar="N", help="S doubles up to this.")] = 400,
    dual_bounds: Annotated[bool, typer.Option(help="Off leaves the paper's corner bound alone.")] = True,
    seed: Seed = 0,
    out: Out = None,
    force: Force = False,
    json: Json = False,
    parallel: WorkerOptions,
    history: DemandOptions,
) -> None:
    """Find the best inpatient and emergency slots, by SAA or, with --demand, exactly for those episodes."""
    from clinic_bench.presenting import output, solution
    from clinic_bench.studies import solving
    from clinic_env.clinic import check_booking
    from clinic_env.files.atomic import write_together

    clinic = source.load_clinic({"slots": None})
    rule = check_booking(booking.replace("-", "_"))
    demand = history.load(clinic)
    saa_settings = {
        "scenarios": scenarios,
        "replications": replications,
        "evaluation_scenarios": evaluation_scenarios,
        "tolerance": tolerance,
        "max_scenarios": max_scenarios,
    }
    with output.claim(out, solution.FILES, force), parallel.open() as workers:
        result = solving.solve(clinic, rule, demand, seed, dual_bounds, workers, **saa_settings)
        if out:
            surface = solving.surface(clinic, result, demand, workers)
            write_together(out, solution.solution_files(result, surface))
            say(f"wrote {out / 'surface.png'} and the files beside it")
    if json:
        print(output.to_json(result), end="")
    else:
        show(solution.describe(result))
