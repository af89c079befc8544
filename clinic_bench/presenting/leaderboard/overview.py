"""The leaderboard's first page: which presets are solved, who holds the records, and the entries."""

from collections.abc import Sequence
from math import inf

from baselines.catalogue import Role
from clinic_bench.presenting.gaps import BOUND_NAMES, at_most, fault_warnings
from clinic_bench.presenting.labels import RULES, TERMS
from clinic_bench.presenting.leaderboard.entries import about_table, records_table, results_table
from clinic_bench.presenting.tables import Table
from clinic_bench.problems import PRESETS, Problem
from clinic_bench.results.rows import Figures, Row
from clinic_bench.results.summaries import Board, Listing
from clinic_bench.scoring.standing import SOLVED, above_optimum, contenders, exact_of

PAGE = """# Leaderboard

{standings}
![Each policy's certified distance from the optimum, on each preset](standing.png)

Every policy, seed and interval: {links}.

## What is left

![The best policy's cost on the hardest boards, split at the two lower bounds](remaining.png)

The bars are estimates, where the table gives the top of an interval. `drifting` and the departments have only the
perfect-information bound, so their last part holds the worth of foresight too.

## Records

A record is the best known policy without foresight. An entry takes one if it has been replayed here on all 1,000
episodes, and beats the holder by a paired 95% interval.

{records}
## Entries

{entries}
## How to read it

Written by `clinic leaderboard`. {terms}

- **Above the optimum** is the most that a policy can exceed the best one without foresight: the top of a 95% interval,
  against the highest of that bound and the [multistage and learned bounds](../../docs/certify.md), which **by** names.
  On `tiny` these pages take the exact optimum instead. Fewer episodes widen the interval.
- A preset is **solved** under a rule where that is at most {solved:.0%} for some policy, and **close** at {close:.0%}.
  Where it is **open**, either a better policy or a better bound is missing.
- The agents' columns give their cost over that of the cheapest **classical rival**, on the **episodes** that it
  played. "wins" and "loses" mean that the paired 95% interval excludes 0. The deep agent is `ppo` or, on arrival in a
  clinic, `maskable-ppo`.
- Costs are a day's. Slow policies play fewer episodes, so their costs and gaps are put on the
  [common scale](../../docs/statistics.md#rows-with-fewer-episodes) through a paired difference.
- An agent without a seed in its name is the shipped one, chosen among three in validation. Each preset's page also
  pairs the mean of all three with the rivals. Each learner's
  [tuning budget](../../docs/training.md#tuning-budgets) is stated with its settings.
- Training is counted in [env steps](../../docs/training.md#steps-and-env-steps), for every learner.
- Times are processor time, for one episode at a time and, where a policy can, for a batch of up to 1,000.

## Learning curves

![Learning curves](curves.png)
"""
HOW_TO_ENTER = "[CONTRIBUTING.md](../../CONTRIBUTING.md#sending-an-entry) says how to send one.\n"
AGENT_COLUMNS: dict[str, Role] = {"learned": "learned", "evolved": "evolved", "deep RL": "deep"}
FINE_SHARE = 0.001  # a difference below this gets a second decimal


def overview_page(boards: dict[str, Board], entries: Sequence[Listing]) -> str:
    """The content of the leaderboard's `README.md`."""
    listed = f"There are none yet. {HOW_TO_ENTER}"
    if entries:
        listed = "\n".join(
            [results_table(entries, list(PRESETS)).markdown(), about_table(entries).markdown(), HOW_TO_ENTER]
        )
    return PAGE.format(
        standings=standings(boards).markdown(faults(boards)),
        links=", ".join(f"[{preset}]({preset}.md)" for preset in boards),
        records=records_table(boards).markdown(),
        entries=listed,
        terms=TERMS,
        **SOLVED,
    )


def standings(boards: dict[str, Board]) -> Table:
    """For each preset and rule: how near to solved it is, and how our agents do against the best classical rival."""
    rows: dict[str, list[list[str]]] = {}
    for preset, board in boards.items():
        for booking, policies in board.by_rule():
            catalogue = board.problem.catalogue
            rival = next(name for name in policies if name in catalogue.rivals(booking))
            agents = [
                _against(board.policies, catalogue.named(booking, role), rival) for role in AGENT_COLUMNS.values()
            ]
            episodes = f"{policies[rival].episodes:,}"
            rows.setdefault(booking, []).append([preset, *_status(board.problem, policies), rival, episodes, *agents])
    columns = ["preset", "status", "closest policy", "above the optimum", "by", "best classical rival", "episodes"]
    columns += AGENT_COLUMNS
    return Table(columns, [(RULES[booking], rows[booking]) for booking in RULES if booking in rows])


def faults(boards: dict[str, Board]) -> list[str]:
    """A sentence for each policy on any board whose whole interval lies below a bound."""
    rows = {f"{name} on {preset}": row for preset, board in boards.items() for name, row in board.policies.items()}
    return fault_warnings(rows)


def _status(problem: Problem, policies: dict[str, Row]) -> list[str]:
    """The status, the policy that is certified closest to the optimum, how close, and by which bound."""
    gaps = {name: above_optimum(problem, policies, name) for name in contenders(problem, policies)}
    tops = {name: gap.ci95[1] for name, gap in gaps.items() if gap.ci95}
    if not tops:
        return ["open", "-", "-", "-"]
    closest = min(tops, key=lambda name: tops[name])
    status = next(word for word, limit in (SOLVED | {"open": inf}).items() if tops[closest] <= limit)
    row = policies[closest].shown()
    bound = "exact optimum" if exact_of(problem, policies, row.booking) else BOUND_NAMES[row.certified_by]
    return [status, closest, at_most(Figures(cost_per_day=0, **gaps[closest].fields("certified_gap"))), bound]


def _against(policies: dict[str, Row], agents: list[str], rival: str) -> str:
    """The agent's difference as a share of the rival's cost, both on the episodes that the rival played."""
    difference = next((policies[agent].against.get(rival) for agent in agents if agent in policies), None)
    if not difference:
        return "-"
    share = difference.mean / policies[rival].cost_per_day
    digits = 1 if abs(share) >= FINE_SHARE else 2
    return f"{difference.outcome}: {share:+z.{digits}%}"
