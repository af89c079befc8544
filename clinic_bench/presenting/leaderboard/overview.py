"""The leaderboard's first page: which presets are solved, and which are open."""

from typing import Any

from clinic_bench.presenting.gaps import at_most
from clinic_bench.presenting.labels import RULES, TERMS
from clinic_bench.presenting.report.findings import by_rule
from clinic_bench.presenting.tables import Table
from clinic_bench.studies.boards import DEEP, LEARNED, RIVALS, SOLVED, certified, contenders, excess_over

PAGE = """# Leaderboard

{table}
![Each policy's certified distance from the optimum, on each preset](standing.png)

Every policy, seed and interval: {links}.

## How to read it

Written by `clinic leaderboard`. {terms}

- **Above the optimum** is the most that a policy can exceed the best one without foresight: the top of a 95% interval,
  against the higher of that bound and the [multistage bound](../../docs/certify.md). On `tiny` this page takes the
  exact optimum instead. Fewer episodes widen it, so `clinic certify` gives tighter figures.
- A preset is **solved** under a rule where that is at most {solved:.0%} for some policy, and **close** at {close:.0%}.
  Where it is **open**, either a better policy or a better bound is missing.
- The agents' columns give their cost over that of the best **classical rival**, which is the cheapest by paired
  differences, on the **episodes** that it played. "wins" and "loses" mean that the paired 95% interval excludes 0. The
  deep agent is `ppo` or, on arrival, `maskable-ppo`.
- Costs are a day's. Slow policies play fewer episodes, and then only their paired differences compare with other rows.
- An agent without a seed in its name is the shipped one, chosen among three in validation. Each learner's
  [tuning budget](../../docs/training.md#tuning-budgets) is stated with its settings.
- Times are processor time, for one episode at a time and, where a policy can, for a batch of up to 1,000.

## Learning curves

![Learning curves](curves.png)
"""


def overview(boards: dict[str, Any]) -> str:
    links = ", ".join(f"[{preset}]({preset}.md)" for preset in boards)
    limits = {"solved": SOLVED["solved"], "close": SOLVED["close"]}
    return PAGE.format(table=standings(boards).markdown(), links=links, terms=TERMS, **limits)


def standings(boards: dict[str, Any]) -> Table:
    rows: dict[str, list[list[str]]] = {}
    for preset, board in boards.items():
        for booking, policies in by_rule(board):
            tops = {name: certified(policies, name)[1] for name in contenders(policies)}
            best = min(tops, key=lambda name: tops[name])
            status = next((word for word, limit in SOLVED.items() if tops[best] <= limit), "open")
            rival = min((n for n in RIVALS[booking][:-1] if n in policies), key=lambda n: excess_over(policies, n))
            agents = (_against(policies, kinds[booking], rival) for kinds in (LEARNED, DEEP))
            top = at_most({"certified_gap_ci95": certified(policies, best)}) if tops[best] < float("inf") else "-"
            episodes = f"{policies[rival]['episodes']:,}"
            rows.setdefault(booking, []).append([preset, status, best, top, rival, episodes, *agents])
    columns = ["preset", "status", "closest policy", "above the optimum", "best classical rival", "episodes"]
    columns += ["learned", "deep RL"]
    return Table(columns, [(RULES[booking], rows[booking]) for booking in RULES if booking in rows])


def _against(policies: dict[str, Any], agent: str, rival: str) -> str:
    if not (difference := policies.get(agent, {}).get("against", {}).get(rival)):
        return "-"
    low, high = difference["ci95"] or (0, 0)
    share = difference["mean"] / policies[rival]["cost_per_day"]
    return f"{'wins' if high < 0 else 'loses' if low > 0 else 'ties'}: {share:+z.{1 if abs(share) >= 0.001 else 2}%}"
