"""One preset's page of the leaderboard."""

from typing import Any

from clinic_bench.presenting.gaps import at_most, gap_cell, gap_warnings
from clinic_bench.presenting.labels import RULES, marked, slots_of
from clinic_bench.presenting.report.findings import abandonment_warning, by_rule
from clinic_bench.presenting.report.tables import bound_rows
from clinic_bench.presenting.tables import Table, number, percent, span
from clinic_bench.studies.boards import LEARNED, first_rival


def preset_page(preset: str, board: dict[str, Any]) -> str:
    page = [f"# {preset}\n", "The [leaderboard](README.md#how-to-read-it) explains the columns.\n", _played_with(board)]
    page += ["## The learned agents against their rivals\n", _duels(board).markdown()]
    page += ["## Every policy\n", _costs(board).markdown()]
    page += [f"{warning}\n" for warning in gap_warnings(board["policies"])]
    if board["exact_optimum"]:
        exact = " and ".join(f"{cost:.3f} {RULES[rule].lower()}" for rule, cost in board["exact_optimum"].items())
        page.append(
            f"The exact optimum's expected cost is {exact}. The `optimal` rows are its cost on these episodes.\n"
        )
    page += ["## Patients\n", *(f"{warning}\n" for warning in [_short_warning(board)] if warning)]
    return "\n".join([*page, _patients(board).markdown()])


def _duels(board: dict[str, Any]) -> Table:
    policies = board["policies"]
    rows = [
        [agent, rival, f"{min(policies[agent]['episodes'], policies[rival]['episodes']):,}", verdict(difference)]
        for agent in LEARNED.values()
        if agent in policies
        for rival, difference in policies[agent]["against"].items()
    ]
    return Table(["agent", "rival", "episodes", "its cost less the rival's"], [("", rows)])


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


def verdict(difference: dict[str, Any] | None) -> str:
    if difference is None:
        return "-"
    low, high = difference["ci95"] or (0, 0)
    word, digits = ("wins" if high < 0 else "loses" if low > 0 else "ties", 2 if abs(difference["mean"]) >= 0.1 else 3)
    return f"{word}: {number(difference['mean'], digits, '+')} ({span(difference['ci95'], digits, '+')})"


def _costs(board: dict[str, Any]) -> Table:
    sections = []
    for booking, policies in by_rule(board):
        rows, rival = [], first_rival(policies, booking)
        most = max(entry["episodes"] for entry in policies.values())
        for name, entry in sorted(policies.items(), key=lambda item: -item[1]["episodes"]):
            run, fewer = entry.get("training"), f", {entry['episodes']} episodes" * (entry["episodes"] < most)
            training = f"{run['steps'] / 1e6:.1f}M steps, {run['seconds']:.0f} s" if run else "-"
            gap = gap_cell(entry) + " at its slots" * (entry["slots"] != board["bounds"][booking]["slots"])
            times = [entry.get("microseconds_a_day_singly"), entry["microseconds_a_day"]]
            singly, batch = times if times[0] is not None else times[::-1]
            costs = (
                number(entry["cost_per_day"]),
                span(entry["ci95"]),
                gap,
                at_most(entry),
                verdict(entry["against"].get(rival)),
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
