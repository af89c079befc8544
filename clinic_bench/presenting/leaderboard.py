"""The leaderboard as a page, a CSV file and learning curves."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from clinic_bench.presenting.output import to_json
from clinic_bench.presenting.plots import POLICY_COLOURS, figure_files, styled
from clinic_bench.presenting.report.findings import (
    RULES,
    TERMS,
    abandonment_warning,
    at_most,
    bound_rows,
    by_rule,
    marked,
    slots_of,
)
from clinic_bench.presenting.tables import Table, number, percent, records_csv, span
from clinic_bench.studies.boards import RIVALS

FILES = ("README.md", "leaderboard.json", "leaderboard.csv", "curves.png", "curves.pdf")
LEARNED = {"postponed": "learned", "on_arrival": "learned-on-arrival"}

PREFACE = """# Leaderboard

Written by `clinic leaderboard`. {terms}

Above the optimum is the most that a policy can exceed the best one without foresight: the top of a 95% interval,
against the higher of that bound and the [multistage bound](../../docs/certify.md).

Costs are a day's. Differences are paired, with 95% intervals: "wins" and "loses" mean that the interval excludes 0.
Slow policies play fewer episodes, and then only their paired differences compare with the other rows. An agent without
a seed in its name is the shipped one, chosen in validation. Times are processor time, for one episode at a time and,
where a policy can, for a batch of up to 1,000.
"""


def leaderboard_files(result: dict[str, Any]) -> dict[str, str | bytes]:
    boards = result["presets"]
    page = [PREFACE.format(terms=TERMS)]
    page += [table.markdown() for booking in RULES if (table := headline(result, booking)).sections[0][1]]
    page.append("![Learning curves](curves.png)\n")
    for preset, board in boards.items():
        page += [f"## {preset}\n", _played_with(board), _costs(board).markdown()]
        if board["exact_optimum"]:
            exact = " and ".join(f"{cost:.3f} {RULES[rule].lower()}" for rule, cost in board["exact_optimum"].items())
            page.append(
                f"The exact optimum's expected cost is {exact}. The `optimal` rows are its cost on these episodes.\n"
            )
        page += [f"{warning}\n" for warning in [_short_warning(board)] if warning]
        page.append(_patients(board).markdown())
    rows = [{"preset": p, "policy": name, **e} for p, board in boards.items() for name, e in board["policies"].items()]
    with styled():
        curves = figure_files("curves", _curves(boards))
    return {
        "README.md": "\n".join(page),
        "leaderboard.json": to_json(result),
        "leaderboard.csv": records_csv(rows),
        **curves,
    }


def headline(result: dict[str, Any], booking: str) -> Table:
    """The rule's learned agent on each preset, against each classical rival that played there."""
    agent, sections = LEARNED[booking], []
    for preset, board in result["presets"].items():
        policies = board["policies"]
        if agent in policies:
            own = policies[agent]
            rows = [
                [
                    number(own["cost_per_day"]),
                    percent(own["gap"]),
                    at_most(own),
                    rival,
                    f"{min(own['episodes'], policies[rival]['episodes']):,}",
                    _verdict(difference),
                ]
                for rival, difference in own["against"].items()
            ]
            sections += [[preset, *row] if not index else ["", "", "", "", *row[3:]] for index, row in enumerate(rows)]
    return Table(
        [f"{agent} on", "cost", "gap", "above the optimum", "rival", "episodes", "its cost less the rival's"],
        [("", sections)],
    )


def _played_with(board: dict[str, Any]) -> str:
    sentences: dict[str, list[str]] = {}
    for booking, run in board["runs"].items():
        versions = ", ".join(f"{name} {version}" for name, version in run["versions"].items())
        sentences.setdefault(f"{run['episodes']:,} episodes of seed `{run['seed']}`, with {versions}.", []).append(
            RULES[booking]
        )
    return (
        " ".join(f"{rules[0] if len(rules) == 1 else 'Both rules'}: {text}" for text, rules in sentences.items()) + "\n"
    )


def _rival(policies: dict[str, Any], booking: str) -> str:
    return next(name for name in RIVALS[booking] if name in policies)


def _verdict(difference: dict[str, Any] | None) -> str:
    if difference is None:
        return "-"
    low, high = difference["ci95"] or (0, 0)
    word, digits = ("wins" if high < 0 else "loses" if low > 0 else "ties", 2 if abs(difference["mean"]) >= 0.1 else 3)
    return f"{word}: {number(difference['mean'], digits, '+')} ({span(difference['ci95'], digits, '+')})"


def _costs(board: dict[str, Any]) -> Table:
    sections = []
    for booking, policies in by_rule(board):
        rows, rival = [], _rival(policies, booking)
        most = max(entry["episodes"] for entry in policies.values())
        for name, entry in sorted(policies.items(), key=lambda item: -item[1]["episodes"]):
            run, fewer = entry.get("training"), f", {entry['episodes']} episodes" * (entry["episodes"] < most)
            training = f"{run['steps'] / 1e6:.1f}M steps, {run['seconds']:.0f} s" if run else "-"
            gap = percent(entry["gap"]) + " at its slots" * (entry["slots"] != board["bounds"][booking]["slots"])
            times = [entry.get("microseconds_a_day_singly"), entry["microseconds_a_day"]]
            singly, batch = times if times[0] is not None else times[::-1]
            costs = (
                number(entry["cost_per_day"]),
                span(entry["ci95"]),
                gap,
                at_most(entry),
                _verdict(entry["against"].get(rival)),
            )
            rows.append([marked(name, entry) + fewer, *costs, number(singly, 0), number(batch, 1), training])
        for name, bound in bound_rows(board, booking):
            rows.append(
                [f"{name} ({slots_of(bound)})", number(bound["cost_per_day"]), span(bound.get("ci95")), *"------"]
            )
        if multistage := board.get("lower_bound_per_day", {}).get(booking):
            rows.append(["multistage bound, in expectation", number(multistage), *"-------"])
        sections.append((f"{RULES[booking]} (rival: {rival})", rows))
    return Table(
        [
            "policy",
            "cost",
            "95% interval",
            "gap",
            "above the optimum",
            "less the rival",
            "µs a day, singly",
            "in a batch",
            "training",
        ],
        sections,
    )


def _patients(board: dict[str, Any]) -> Table:
    names = [patients["name"] for patients in board["clinic"]["outpatient"]]
    sections = [
        (
            RULES[booking],
            [
                [
                    marked(name, entry),
                    *(percent(own["acceptance"]) for own in entry["classes"].values()),
                    *(number(own["days_waited"]) for own in entry["classes"].values()),
                    percent(entry["abandonment"]),
                ]
                for name, entry in policies.items()
            ],
        )
        for booking, policies in by_rule(board)
    ]
    return Table(["policy", *(f"{n} booked" for n in names), *(f"{n} days waited" for n in names), "gave up"], sections)


def _short_warning(board: dict[str, Any]) -> str | None:
    return abandonment_warning({"policies": {n: e for n, e in board["policies"].items() if ", seed" not in n}})


def _curves(boards: dict[str, Any]) -> Figure:
    """A panel for each preset and rule with an agent. The scale is cut where the agents start far off."""
    panels = [
        (preset, booking, policies)
        for preset, board in boards.items()
        for booking, policies in by_rule(board)
        if any("training" in entry for entry in policies.values())
    ]
    columns, legend = min(max(len(panels), 1), 4), {}
    rows = -(-len(panels) // columns)
    figure = Figure((max(3.4 * columns, 6), 1 + 2.5 * rows))
    for index, (preset, booking, policies) in enumerate(panels, 1):
        axes, ends = figure.add_subplot(rows, columns, index), []
        for name, entry in policies.items():
            if run := entry.get("training"):
                colour, steps = (POLICY_COLOURS[run["algorithm"]], [steps / 1e6 for steps in run["curve_steps"]])
                (legend[run["algorithm"]],) = axes.plot(steps, run["curve_gap"], color=colour, linewidth=1)
                ends.append(run["curve_gap"][-1])
            elif name in RIVALS[booking]:
                # Placed by its paired difference, which holds for a rival that played fewer episodes too.
                rival = policies[_rival(policies, booking)]
                extra = entry["against"].get(_rival(policies, booking), {"mean": 0})["mean"]
                ends.append(rival["gap"] + extra / rival["bound_cost_per_day"])
                legend[name] = axes.axhline(ends[-1], color=POLICY_COLOURS[name], linestyle="-.", linewidth=1.2)
        legend["bound"] = axes.axhline(0, color="#222222", linestyle=":")
        axes.set(
            title=f"{preset}, {RULES[booking].lower()}", xlabel="million steps", ylim=(-0.08 * max(ends), 2 * max(ends))
        )
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.supylabel("gap to the bound: agents in validation (a line for each seed), rivals in the test", size=9)
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=5)
    return figure
