"""Entries and records, as tables. An entry's text only ever stands in a table's cell, where it is escaped."""

from collections.abc import Sequence
from statistics import mean

from clinic_bench.presenting.gaps import gap_cell
from clinic_bench.presenting.kinds import view_of
from clinic_bench.presenting.labels import RULES
from clinic_bench.presenting.tables import Table, number, percent, span, verdict
from clinic_bench.problems import PRESETS
from clinic_bench.results.summaries import Best, Board, EntryRow, Listing
from clinic_bench.scoring.standing import reference_of

UNSTATED = "not stated"


def records_table(boards: dict[str, Board]) -> Table:
    """Each board's record under each rule."""
    sections = []
    for rule, heading in RULES.items():
        records = {preset: board.records[rule] for preset, board in boards.items() if rule in board.records}
        rows = [
            [preset, _holder(record), number(record.cost_per_day), ", ".join(record.tied_with or "-")]
            for preset, record in records.items()
        ]
        if rows:
            sections.append((heading, rows))
    return Table(["preset", "record", "cost a day", "cannot be told from"], sections)


def record_sentence(rule: str, record: Best) -> str:
    """A record as plain text, which the caller must escape."""
    sentence = f"{RULES[rule]}, the record is {number(record.cost_per_day)} a day, by {_holder(record)}."
    if record.tied_with:
        sentence += f" These episodes cannot tell it from {' or '.join(record.tied_with)}."
    if record.reported_cheaper:
        sentence += f" Reported to be cheaper, but not replayed here: {', '.join(record.reported_cheaper)}."
    return sentence


def results_table(entries: Sequence[Listing], presets: Sequence[str]) -> Table:
    """The entries' results, with a section for each of these presets and rules that has any."""
    sections = []
    for preset in presets:
        for rule, heading in RULES.items():
            found = [entry for entry in entries if preset in entry.presets and entry.booking == rule]
            shown = {entry.method: entry.presets[preset].shown() for entry in found}
            cheapest_first = sorted(shown.items(), key=lambda item: (item[1].clairvoyant, item[1].cost_per_day))
            if cheapest_first:
                reference = reference_of(PRESETS[preset], cheapest_first[0][1].against, rule)
                rows = [_result_cells(method, row, reference, preset) for method, row in cheapest_first]
                sections.append((f"{preset}, {heading.lower()} (reference: {reference})", rows))
    columns = [
        "entry",
        "checked",
        "seeds",
        "episodes",
        "cost",
        "95% interval",
        "gap",
        "minus the reference",
        "patients",
    ]
    return Table(columns, sections)


def about_table(entries: Sequence[Listing]) -> Table:
    """What each entry's authors say of it, and what made it."""
    sections = []
    for entry in entries:
        rows = [
            ["authors", entry.authors or UNSTATED],
            ["their description", entry.description or UNSTATED],
            ["training budget", _budget(entry)],
            ["command", entry.command],
            ["versions", ", ".join(f"{name} {version}" for name, version in entry.versions.items())],
        ]
        sections.append((entry.method, [[what, " ".join(text.split())] for what, text in rows]))
    return Table(["entry", "as its file says"], sections)


def _holder(record: Best) -> str:
    return f"the entry {record.policy}" if record.entry else record.policy


def _result_cells(method: str, row: EntryRow, reference: str, preset: str) -> list[str]:
    marks = [mark.replace("_", " ") for mark in row.marks]
    if row.clairvoyant:
        marks.append("clairvoyant")
    episodes = f"{row.episodes:,}"
    if row.common_scale:
        episodes += ", on the common scale"
    return [
        f"{method} ({', '.join(marks)})" if marks else method,
        "replayed here" if row.replayed else "only reported",
        str(len(row.seeds)),
        episodes,
        number(row.cost_per_day),
        span(row.ci95),
        gap_cell(row),
        verdict(row.against[reference]),
        f"{percent(row.further[PRESETS[preset].headline])} {view_of(preset).headline}",
    ]


def _budget(entry: Listing) -> str:
    parts = [entry.training_budget] if entry.training_budget else []
    runs = [seed.training for row in entry.presets.values() for seed in row.seeds if seed.training]
    if runs:
        env_steps = [run.env_steps for run in runs if run.env_steps is not None]
        steps = f"{mean(run.steps for run in runs):,.0f} of its learner's own steps"
        if len(env_steps) == len(runs):
            steps = f"{mean(env_steps):,.0f} env steps"
        parts.append(f"a run took {steps} and {mean(run.seconds for run in runs):,.0f} s on average")
    return "; ".join(parts) or UNSTATED
