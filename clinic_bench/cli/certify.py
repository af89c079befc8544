"""`clinic certify`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from clinic_bench.cli.command import fail_for, say, show
from clinic_bench.cli.options import ClinicOptions, Json, Out, Policies, Seed, Tuned, WorkerOptions, parse_policies

if TYPE_CHECKING:
    from solvers.multistage.cuts import Cuts


def certify(
    *,
    source: ClinicOptions,
    policies: Policies = None,
    booking: Annotated[
        str | None, typer.Option(metavar="postponed|on_arrival", help="That of the policies by default.")
    ] = None,
    episodes: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="By default, up to 40,000 of a batched policy.")
    ] = None,
    seconds: Annotated[float | None, typer.Option(min=0, metavar="N", help="For the bound; 60 by default.")] = None,
    iterations: Annotated[int | None, typer.Option(min=0, metavar="N", help="Stop the bound here, repeatably.")] = None,
    seed: Seed = 0,
    tuned: Tuned = None,
    out: Out = None,
    force: Annotated[
        bool, typer.Option("--force", help="Start afresh. Otherwise the cuts in --out are added to.")
    ] = False,
    json: Json = False,
    parallel: WorkerOptions,
) -> None:
    """Bound the cost of every policy without foresight, and say how far from optimal each one can be."""
    from contextlib import ExitStack

    from clinic_bench.presenting import certificate as pages
    from clinic_bench.presenting import output
    from clinic_bench.running.progress import progress_bar
    from clinic_bench.studies import certificate
    from clinic_env.files.atomic import write_together
    from solvers.multistage.shipped import CUTS

    clinic, cuts = source.load(), out / CUTS if out else None
    rule: Any = booking and booking.replace("-", "_")
    counted = seconds is None and iterations is not None
    total = round((iterations if counted else certificate.SECONDS if seconds is None else seconds) or 0)
    # A run that adds to its cuts replaces its own certificate by a better one.
    with (
        output.claim(out, pages.FILES, force or bool(cuts and cuts.exists())),
        parallel.open() as workers,
        ExitStack() as bar,
    ):
        advance, done = bar.enter_context(progress_bar("bounding", total)), 0.0

        def on_round(found: "Cuts") -> None:
            nonlocal done
            before, now = found.progress[-2:]
            step = now.iterations - before.iterations if counted else now.seconds - before.seconds
            advance(round(done + step) - round(done), f"bound {now.lower_bound_per_day:,.3f} a day")
            done += step
            if done >= total or now.iterations == before.iterations:
                bar.close()

        result = certificate.certify(
            clinic,
            parse_policies(policies),
            rule,
            episodes,
            seconds,
            iterations,
            seed,
            workers,
            cuts=cuts,
            afresh=force,
            tuned=tuned,
            named=source.named(),
            on_note=say,
            on_round=on_round,
        )
        if out and not (result["interrupted"] and (out / pages.FILES[0]).exists()):
            write_together(out, pages.certificate_files(result))
            say(f"wrote {out / 'certificate.png'} and the files beside it")
    if json:
        print(output.to_json(result), end="")
    else:
        show(pages.describe(result) + "\n")
        if result["policies"]:
            pages.certificate_table(result).show()
    if result["interrupted"]:
        say("interrupted; the bound holds" + (", and the command without --force goes on from its cuts" if out else ""))
        raise typer.Exit(130)
    fail_for(result["failures"])
