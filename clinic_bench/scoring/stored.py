"""Results that an earlier release stored, brought up to what today's tables and figures read."""

from agents.algorithms import algorithm_named
from agents.training.settings import settings_for
from clinic_bench.problems import Problem
from clinic_bench.results.rows import BOUND, CommonScale, Row, Training
from clinic_bench.results.summaries import Best, Board, Summary
from clinic_bench.scoring.intervals import gap_to
from clinic_bench.scoring.standing import best_of
from clinic_bench.scoring.table import Scoring


def summary_up_to_date(summary: Summary) -> Summary:
    """A copy of `summary` with checked gaps, a common scale and differences. Today's summaries have all three."""
    if summary.has("differences"):
        return summary
    problem = summary.problem
    bounds = {problem.bound_at(booking, row.slots): row for booking, row in summary.bounds.items()}
    scoring = Scoring(problem, summary.episodes, bounds, summary.policies)
    policies = {}
    for name, row in summary.policies.items():
        has_fewer = len(row.episode_costs) < summary.episodes
        policies[name] = _with_checked_gaps(row, problem)
        if has_fewer:
            scored = scoring.scored(row)
            policies[name] = policies[name].but(episodes=scored.episodes, common_scale=scored.common_scale)
    return summary.but(policies=policies, differences=scoring.differences())


def board_up_to_date(board: Board) -> Board:
    """A copy of `board` with checked gaps, env steps, a common scale and its best policies.

    Its episodes were not kept. So a row with fewer goes on the common scale through its bound, with no interval.
    """
    problem = board.problem
    policies = {}
    for name, stored in board.policies.items():
        row = _with_checked_gaps(stored, problem)
        if row.training and name != row.training.algorithm:
            row = row.but(other_seed_of=row.training.algorithm)
        if row.training and row.training.env_steps is None:
            row = row.but(training=_in_env_steps(row.training, problem))
        episodes = board.runs[row.booking].episodes
        if row.episodes < episodes and not row.common_scale:
            bound = board.bounds[row.booking].cost_per_day
            cost = bound + row.cost_per_day - (row.bound_cost_per_day or 0)
            gap = gap_to(bound, cost, None, problem.negligible_cost(row.booking)).fields()
            row = row.but(
                common_scale=CommonScale(through=BOUND, episodes=episodes, cost_per_day=cost, ci95=None, **gap)
            )
        policies[name] = row
    best = {rule: Best(policy=best_of(problem, policies, rule), tied_with=None) for rule in board.bounds}
    return board.but(policies=policies, best=best | board.best)


def _in_env_steps(run: Training, problem: Problem) -> Training:
    """The run with its env steps. They are those of the shipped agents' settings, which are all that a board has."""
    settings = settings_for(run.algorithm, problem.facility)
    a_step = algorithm_named(run.algorithm, problem.facility).env_steps_a_step(problem.facility, settings)
    return run.but(env_steps=round(a_step * run.steps), curve_env_steps=[round(a_step * n) for n in run.curve_steps])


def _with_checked_gaps(row: Row, problem: Problem) -> Row:
    """A stored row without those gaps that `gap_to` withholds."""
    bound = row.bound_cost_per_day
    if bound is None or row.has("gap_withheld"):
        return row
    for key in filter(row.has, ("gap", "certified_gap")):
        # `gap_to` takes costs, so the stored fractions are turned back into them.
        cost = bound * (1 + (getattr(row, key) or 0))
        ends = [bound * (1 + end) for end in getattr(row, f"{key}_ci95") or ()]
        gap = gap_to(bound, cost, ends or None, problem.negligible_cost(row.booking))
        if gap.withheld:
            row = row.but(**gap.fields(key))
    return row
