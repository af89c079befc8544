"""One preset's page of the leaderboard."""

from collections.abc import Sequence

from clinic_bench.presenting.gaps import at_most, gap_cell, gap_warnings, shipped_bound_name
from clinic_bench.presenting.kinds import view_of
from clinic_bench.presenting.labels import RULES, marked, slots_of
from clinic_bench.presenting.leaderboard.entries import record_sentence, results_table
from clinic_bench.presenting.report.findings import common_scale_notes
from clinic_bench.presenting.report.tables import bound_rows
from clinic_bench.presenting.tables import Table, markdown_text, number, span, verdict
from clinic_bench.results.rows import Row
from clinic_bench.results.summaries import Board, Listing, Run
from clinic_bench.scoring.standing import above_optimum, exact_of, reference_of

COST_COLUMNS = (
    *("policy", "cost", "95% interval", "gap", "above the optimum", "minus the reference"),
    *("µs a day, singly", "in a batch", "training"),
)


def preset_page(preset: str, board: Board, entries: Sequence[Listing]) -> str:
    """The content of `PRESET.md`."""
    page = [f"# {preset}\n", "The [leaderboard](README.md#how-to-read-it) explains the columns.\n", _played_with(board)]
    page.append("## Records\n")
    page += [markdown_text(record_sentence(rule, record)) + "\n" for rule, record in board.records.items()]
    page += ["## The learned agents against their rivals\n", _agents_against_rivals(board).markdown()]
    notes = [*common_scale_notes(board.policies), *gap_warnings(board.policies)]
    page += ["## Every policy\n", _costs(board).markdown(notes)]
    if board.exact_optimum:
        exact = " and ".join(f"{cost:.3f} {RULES[rule].lower()}" for rule, cost in board.exact_optimum.items())
        page.append(
            f"The exact optimum's expected cost is {exact}. The `optimal` rows are its cost on these episodes.\n"
        )
    if any(preset in entry.presets for entry in entries):
        page += ["## Entries\n", "They are paired with the published test episodes.\n"]
        page.append(results_table(entries, [preset]).markdown())
    view = view_of(board.problem)
    page += ["## Patients\n", *(f"{caution}\n" for caution in view.cautions(board))]
    page.append("The manual explains the [service levels](../../docs/studies.md#service-levels).\n")
    return "\n".join([*page, *(table.markdown() for table in view.patients(board))])


def _played_with(board: Board) -> str:
    texts = {booking: _describe_run(run) for booking, run in board.runs.items()}
    if len(texts) > 1 and len(set(texts.values())) == 1:
        return f"Both rules: {next(iter(texts.values()))}\n"
    return " ".join(f"{RULES[booking]}: {text}" for booking, text in texts.items()) + "\n"


def _describe_run(run: Run) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in run.versions.items())
    text = f"{run.episodes:,} episodes of seed `{run.seed}`, with {versions}."
    if earlier := [version for version in run.played_with if version != run.versions["clinic-env"]]:
        text += f" Rows that clinic-env {' or '.join(earlier)} played were kept where a sample of them repeated."
    return text


def _agents_against_rivals(board: Board) -> Table:
    policies = board.policies
    rows = []
    ours = [name for rule in RULES for name in board.problem.catalogue.named(rule, "learned", "evolved")]
    for agent in (name for name in ours if name in policies):
        all_seeds = policies[agent].all_seeds
        of_all_seeds = all_seeds.against if all_seeds else {}
        for rival, difference in policies[agent].against.items():
            episodes = min(policies[agent].episodes, policies[rival].episodes)
            rows.append([agent, rival, f"{episodes:,}", verdict(difference), verdict(of_all_seeds.get(rival))])
    columns = ["agent", "rival", "episodes", "its cost minus the rival's", "the same for the mean of all its seeds"]
    return Table(columns, [("", rows)])


def _costs(board: Board) -> Table:
    sections = []
    for booking, policies in board.by_rule():
        reference = reference_of(board.problem, policies, booking)
        cheapest_first = sorted(policies.items(), key=lambda item: (item[1].clairvoyant, item[1].cost_per_day))
        rows = [_policy_cells(board, name, row, reference) for name, row in cheapest_first]
        for name, bound in bound_rows(board, booking):
            rows.append(
                [f"{name} ({slots_of(bound)})" if bound.slots else name, number(bound.cost_per_day), span(bound.ci95)]
            )
        if lower := board.lower_bound_per_day.get(booking):
            rows.append([f"{shipped_bound_name(policies.values())}, in expectation", number(lower)])
        padded = [row + ["-"] * (len(COST_COLUMNS) - len(row)) for row in rows]
        sections.append((f"{RULES[booking]} (reference: {reference})", padded))
    return Table(COST_COLUMNS, sections)


def _policy_cells(board: Board, name: str, row: Row, reference: str) -> list[str]:
    gap = gap_cell(row)
    if row.slots != board.bounds[row.booking].slots:
        gap += " at its slots"
    if row.microseconds_a_day_singly is not None:
        times = [number(row.microseconds_a_day_singly, 0), number(row.microseconds_a_day, 1)]
    else:
        times = [number(row.microseconds_a_day, 0), "-"]
    run = row.training
    above = above_optimum(board.problem, board.policies, name)
    is_exact = name == exact_of(board.problem, board.policies, row.booking)
    return [
        marked(name, row),
        number(row.cost_per_day),
        span(row.ci95),
        gap,
        "-" if row.clairvoyant or is_exact else at_most(row.but(**above.fields("certified_gap"))),
        verdict(row.against.get(reference)),
        *times,
        f"{run.env_steps:,} env steps, {run.seconds:.0f} s" if run else "-",
    ]
