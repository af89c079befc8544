"""The `clinic` command. Its modules import what they compute with only when run, so `--help` is quick."""

import typer

from clinic_bench.cli.benchmark import benchmark
from clinic_bench.cli.certify import certify
from clinic_bench.cli.command import as_command
from clinic_bench.cli.compare import compare
from clinic_bench.cli.fit import fit
from clinic_bench.cli.init import init
from clinic_bench.cli.leaderboard import leaderboard
from clinic_bench.cli.publish import publish
from clinic_bench.cli.replicate import replicate
from clinic_bench.cli.solve import solve
from clinic_bench.cli.train import train
from clinic_bench.cli.tune import tune
from clinic_bench.cli.watch import watch

app = typer.Typer(
    help="Compare policies for scheduling patients at a diagnostic clinic.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (compare, benchmark, certify, solve, train, watch, init, fit, replicate, leaderboard, tune, publish):
    app.command(short_help=command.__doc__)(as_command(command))
