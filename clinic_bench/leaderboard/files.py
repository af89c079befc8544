"""The leaderboard as a page, a CSV file and learning curves."""

import json
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from clinic_bench.leaderboard.boards import RIVALS, SLOW_SHARE
from clinic_bench.output import RESULTS_FORMAT, to_json
from clinic_bench.plots import POLICY_COLOURS, figure_files, styled
from clinic_bench.report.findings import RULES, abandonment_warning, by_rule, marked
from clinic_bench.tables import Table, number, percent, records_csv, span

FILES = ("README.md", "leaderboard.json", "leaderboard.csv", "curves.png", "curves.pdf")

PREFACE = """# Leaderboard

Written by `clinic leaderboard`, from {episodes:,} test episodes of seed {seed}; `lookahead` and `policy2` play the
first {fewer:,}, so only their paired differences compare with the other rows. Costs are a day's. Differences are
paired, with 95% intervals: "wins" and "loses" mean that the interval excludes 0. An agent without a seed in its
name is the shipped one, chosen in validation. Times are processor time.
"""


def leaderboard_files(result: dict[str, Any]) -> dict[str, str | bytes]:
    boards = result["presets"]
    page = [PREFACE.format(**result, fewer=max(result["episodes"] // SLOW_SHARE, 1)), headline(result).markdown()]
    page.append("![Learning curves](curves.png)\n")
    for preset, board in boards.items():
        page += [f"## {preset}\n", _costs(board).markdown()]
        if board["exact_optimum"]:
            exact = board["exact_optimum"]
            page.append(
                f"The exact optimum's expected cost is {exact['postponed']:.3f} postponed and "
                f"{exact['on_arrival']:.3f} on arrival. The `optimal` rows are its cost on these episodes.\n"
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


def earlier_boards(folder: Path, episodes: int, seed: int) -> dict[str, Any]:
    """The presets of the leaderboard in `folder`, if it was played on the same episodes."""
    try:
        earlier = json.loads((folder / "leaderboard.json").read_bytes())
        same = (earlier["format_version"], earlier["episodes"], earlier["seed"]) == (RESULTS_FORMAT, episodes, seed)
        return dict(earlier["presets"]) if same else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def headline(result: dict[str, Any]) -> Table:
    rows = []
    for preset, board in result["presets"].items():
        policies, learned = board["policies"], board["policies"]["learned"]
        rows.append(
            [
                preset,
                number(board["bounds"]["postponed"]["cost_per_day"]),
                *(percent(policies[name]["gap"]) for name in ("rolling-lp", "ppo", "learned")),
                *(_verdict(learned["against"][rival]) for rival in ("rolling-lp", "lookahead")),
                f"{policies['rolling-lp']['microseconds_a_day'] / learned['microseconds_a_day']:,.0f}x",
            ]
        )
    gaps = [f"{name} gap" for name in ("rolling-lp", "ppo", "learned")]
    against = ["learned less rolling-lp", "learned less lookahead", "learned's speed over rolling-lp"]
    return Table(["preset", "bound", *gaps, *against], [("", rows)])


def _verdict(difference: dict[str, Any] | None) -> str:
    if difference is None:
        return "-"
    low, high = difference["ci95"] or (0, 0)
    word, digits = ("wins" if high < 0 else "loses" if low > 0 else "ties", 2 if abs(difference["mean"]) >= 0.1 else 3)
    return f"{word}: {number(difference['mean'], digits, '+')} ({span(difference['ci95'], digits, '+')})"


def _costs(board: dict[str, Any]) -> Table:
    sections = []
    for booking, policies in by_rule(board):
        rows = []
        most = max(entry["episodes"] for entry in policies.values())
        for name, entry in sorted(policies.items(), key=lambda item: -item[1]["episodes"]):
            run, fewer = entry.get("training"), f", {entry['episodes']} episodes" * (entry["episodes"] < most)
            training = f"{run['steps'] / 1e6:.1f}M steps, {run['seconds']:.0f} s" if run else "-"
            costs = number(entry["cost_per_day"]), span(entry["ci95"]), percent(entry["gap"])
            against = _verdict(entry["against"].get(RIVALS[booking]))
            rows.append(
                [marked(name, entry) + fewer, *costs, against, number(entry["microseconds_a_day"], 1), training]
            )
        bound = board["bounds"][booking]
        rows.append(["bound", number(bound["cost_per_day"]), span(bound["ci95"]), *"----"])
        sections.append((f"{RULES[booking]} (rival: {RIVALS[booking]})", rows))
    return Table(
        ["policy", "cost", "95% interval", "gap", "less the rival", "µs to decide a day", "training"], sections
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
        for booking, policies in by_rule(board, clairvoyant=False)
        if any("training" in entry for entry in policies.values())
    ]
    columns, legend = min(len(panels), 3), {}
    rows = -(-len(panels) // columns)
    figure = Figure((max(3.4 * columns, 6), 1 + 2.5 * rows))
    for index, (preset, booking, policies) in enumerate(panels, 1):
        axes, ends = figure.add_subplot(rows, columns, index), []
        for name, entry in policies.items():
            if run := entry.get("training"):
                colour, steps = (POLICY_COLOURS[run["algorithm"]], [steps / 1e6 for steps in run["curve_steps"]])
                (legend[run["algorithm"]],) = axes.plot(steps, run["curve_gap"], color=colour, linewidth=1)
                ends.append(run["curve_gap"][-1])
            elif name in ("rolling-lp", "lookahead", "booking-limit", "optimal"):
                # Placed by its paired difference, which holds for a rival that played fewer episodes too.
                rival = policies[RIVALS[booking]]
                extra = entry["against"].get(RIVALS[booking], {"mean": 0})["mean"]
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
