"""One preset's page of the leaderboard."""

from collections.abc import Sequence
from typing import Any

from agents.algorithms import EVOLVED_FOR, LEARNED_FOR
from clinic_bench.presenting.gaps import at_most, gap_cell, gap_warnings
from clinic_bench.presenting.labels import RULES, marked, slots_of
from clinic_bench.presenting.leaderboard.entries import record_sentence, results_table
from clinic_bench.presenting.report.findings import abandonment_warning, by_rule, common_scale_note
from clinic_bench.presenting.report.tables import bound_rows
from clinic_bench.presenting.tables import Table, markdown_text, number, percent, span, verdict
from clinic_bench.studies.leaderboard.boards import Board, first_rival
from clinic_bench.studies.leaderboard.records import Listing

COST_COLUMNS = (
    *("policy", "cost", "95% interval", "gap", "above the optimum", "minus the reference"),
    *("µs a day, singly", "in a batch", "training"),
)


def preset_page(preset: str, board: Board, entries: Sequence[Listing]) -> str:
    """The content of `PRESET.md`."""
    page = [f"# {preset}\n", "The [leaderboard](README.md#how-to-read-it) explains the columns.\n", _played_with(board)]
    page.append("## Records\n")
    page += [markdown_text(record_sentence(rule, record)) + "\n" for rule, record in board["records"].items()]
    page += ["## The learned agents against their rivals\n", _agents_against_rivals(board).markdown()]
    notes = [common_scale_note(board["policies"]), *gap_warnings(board["policies"])]
    page += ["## Every policy\n", _costs(board).markdown([note for note in notes if note])]
    if board["exact_optimum"]:
        exact = " and ".join(f"{cost:.3f} {RULES[rule].lower()}" for rule, cost in board["exact_optimum"].items())
        page.append(
            f"The exact optimum's expected cost is {exact}. The `optimal` rows are its cost on these episodes.\n"
        )
    if any(preset in entry["presets"] for entry in entries):
        page += ["## Entries\n", "They are paired with the published test episodes.\n"]
        page.append(results_table(entries, [preset]).markdown())
    page.append("## Patients\n")
    if warning := abandonment_warning(board):
        page.append(f"{warning}\n")
    return "\n".join([*page, _patients(board).markdown()])


def _played_with(board: Board) -> str:
    texts = {booking: _describe_run(run) for booking, run in board["runs"].items()}
    if len(texts) > 1 and len(set(texts.values())) == 1:
        return f"Both rules: {texts['postponed']}\n"
    return " ".join(f"{RULES[booking]}: {text}" for booking, text in texts.items()) + "\n"


def _describe_run(run: dict[str, Any]) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in run["versions"].items())
    text = f"{run['episodes']:,} episodes of seed `{run['seed']}`, with {versions}."
    if earlier := [version for version in run.get("played_with", ()) if version != run["versions"]["clinic-env"]]:
        text += f" Rows that clinic-env {' or '.join(earlier)} played were kept where a sample of them repeated."
    return text


def _agents_against_rivals(board: Board) -> Table:
    policies = board["policies"]
    rows = []
    for agent in (agents[rule] for rule in RULES for agents in (LEARNED_FOR, EVOLVED_FOR) if agents[rule] in policies):
        of_all_seeds = policies[agent].get("all_seeds", {}).get("against", {})
        for rival, difference in policies[agent]["against"].items():
            episodes = min(policies[agent]["episodes"], policies[rival]["episodes"])
            rows.append([agent, rival, f"{episodes:,}", verdict(difference), verdict(of_all_seeds.get(rival))])
    columns = ["agent", "rival", "episodes", "its cost minus the rival's", "the same for the mean of all its seeds"]
    return Table(columns, [("", rows)])


def _costs(board: Board) -> Table:
    sections = []
    for booking, policies in by_rule(board):
        reference = first_rival(policies, booking)
        cheapest_first = sorted(policies.items(), key=lambda item: (item[1]["clairvoyant"], item[1]["cost_per_day"]))
        rows = [_policy_cells(name, row, board["bounds"][booking], reference) for name, row in cheapest_first]
        for name, bound in bound_rows(board, booking):
            rows.append([f"{name} ({slots_of(bound)})", number(bound["cost_per_day"]), span(bound.get("ci95"))])
        if multistage := board.get("lower_bound_per_day", {}).get(booking):
            rows.append(["multistage bound, in expectation", number(multistage)])
        padded = [row + ["-"] * (len(COST_COLUMNS) - len(row)) for row in rows]
        sections.append((f"{RULES[booking]} (reference: {reference})", padded))
    return Table(COST_COLUMNS, sections)


def _policy_cells(name: str, row: dict[str, Any], bound: dict[str, Any], reference: str) -> list[str]:
    gap = gap_cell(row)
    if row["slots"] != bound["slots"]:
        gap += " at its slots"
    if "microseconds_a_day_singly" in row:
        times = [number(row["microseconds_a_day_singly"], 0), number(row["microseconds_a_day"], 1)]
    else:
        times = [number(row["microseconds_a_day"], 0), "-"]
    run = row.get("training")
    return [
        marked(name, row),
        number(row["cost_per_day"]),
        span(row["ci95"]),
        gap,
        at_most(row),
        verdict(row["against"].get(reference)),
        *times,
        f"{run['steps']:,} steps, {run['seconds']:.0f} s" if run else "-",
    ]


def _patients(board: Board) -> Table:
    sections = []
    for booking, policies in by_rule(board):
        rows = []
        for name, row in policies.items():
            booked = [percent(own["acceptance"]) for own in row["classes"].values()]
            waited = [number(own["days_waited"]) for own in row["classes"].values()]
            rows.append([marked(name, row), *booked, *waited, percent(row["abandonment"])])
        sections.append((RULES[booking], rows))
    names = [patients["name"] for patients in board["clinic"]["outpatient"]]
    return Table(["policy", *(f"{n} booked" for n in names), *(f"{n} days waited" for n in names), "gave up"], sections)
