"""`clinic certify`: raises a lower bound, scores policies against it, and writes the certificate."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from clinic_bench.cli.command import fail_for, say, show
from clinic_bench.cli.options import ClinicOptions, Json, Out, Policies, Seed, Tuned, WorkerOptions, parse_policies

if TYPE_CHECKING:
    from solvers.learned.stored import LearnedBound
    from solvers.multistage.cuts import Cuts

LONGEST_BAR = 10**9  # steps; the bar cannot work out the time left of much more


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
    bound: Annotated[
        str, typer.Option(metavar="multistage|learned", help="`learned` suits long calendars, courses and drift.")
    ] = "multistage",
    bound_episodes: Annotated[
        int | None, typer.Option(min=2, metavar="N", help="Of the learned bound; by default --episodes, or 1,000.")
    ] = None,
    seconds: Annotated[float | None, typer.Option(min=0, metavar="N", help="For the bound; 60 by default.")] = None,
    iterations: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Add so many to the bound, repeatably.")
    ] = None,
    seed: Seed = 0,
    tuned: Tuned = None,
    out: Out = None,
    force: Annotated[
        bool, typer.Option("--force", help="Start afresh. Otherwise the bound in --out is added to.")
    ] = False,
    json: Json = False,
    parallel: WorkerOptions,
) -> None:
    """Bound the cost of every policy without foresight, and say how far from optimal each one can be."""
    from clinic_bench.presenting import certificate as pages
    from clinic_bench.presenting import output
    from clinic_bench.studies.certify import certificate
    from clinic_env import InputError
    from clinic_env.clinic import check_booking
    from clinic_env.files.atomic import write_together
    from solvers.learned.shipped import PRICES
    from solvers.multistage.shipped import CERTIFICATE, CUTS

    if seconds is not None and math.isnan(seconds):
        raise InputError("--seconds: nan is not a number of seconds")
    if seconds == math.inf:
        if iterations is None:
            raise InputError("--seconds inf would never end; give a number, or --iterations")
        seconds = None
    if seconds is None and iterations is None:
        seconds = certificate.SECONDS
    clinic = source.load_clinic()
    rule = check_booking(booking.replace("-", "_")) if booking else None
    cuts = out / (PRICES if bound == "learned" else CUTS) if out else None
    # A run that adds to its cuts replaces its own certificate by a better one.
    goes_on = cuts is not None and cuts.exists() and not force

    with output.claim(out, pages.FILES, force or goes_on), parallel.open() as workers:
        with _progress_of_bound(seconds, iterations) as on_round:
            result = certificate.certify(
                clinic,
                parse_policies(policies),
                rule,
                episodes,
                seconds,
                iterations,
                seed,
                workers,
                bound=bound,
                bound_episodes=bound_episodes,
                cuts=cuts,
                afresh=force,
                tuned=tuned,
                named=source.named(),
                on_note=say,
                on_round=on_round,
            )
        if out:
            # After Ctrl-C an earlier certificate says more, so it stays unless its cuts have been replaced.
            cuts_replaced = not goes_on and result["iterations"] > 0
            if not result["interrupted"] or cuts_replaced or not (out / CERTIFICATE).exists():
                write_together(out, pages.certificate_files(result))
                say(f"wrote {out / 'certificate.png'} and the files beside it")

    if json:
        print(output.to_json(result), end="")
    else:
        show(pages.describe(result) + "\n")
        if result["policies"]:
            pages.certificate_table(result).show()
    if result["interrupted"]:
        advice = f", and the command without --force goes on from {cuts}" if out else ""
        say(f"interrupted; the bound {'is not yet estimated' if bound == 'learned' else 'holds'}{advice}")
        raise typer.Exit(130)
    fail_for(result["failures"])


@contextmanager
def _progress_of_bound(
    seconds: float | None, iterations: int | None
) -> Iterator[Callable[["Cuts | LearnedBound"], None]]:
    """Yields a function that moves a progress bar after each round. The bar counts seconds if those are given."""
    from clinic_bench.running.progress import progress_bar

    measure = "iterations" if seconds is None else "seconds"
    budget = iterations if seconds is None else seconds
    total = round(min(budget or 0, LONGEST_BAR))
    done = 0.0
    with ExitStack() as bar:
        advance = bar.enter_context(progress_bar("bounding", total))

        def on_round(found: "Cuts | LearnedBound") -> None:
            nonlocal done
            before, now = found.progress[-2:]
            step = getattr(now, measure) - getattr(before, measure)
            figure = "bound" if hasattr(now, "lower_bound_per_day") else "objective"
            advance(round(done + step) - round(done), f"{figure} {now[-1]:,.3f} a day")
            done += step
            if done >= total:  # the policies' own bar comes next
                bar.close()

        yield on_round
