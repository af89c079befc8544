"""The figures in hand-written pages, which `make pages` fills in from the stored results.

They stand between `<!-- figures: SOURCE -->` and `<!-- end of figures -->`. The source is a Markdown file, which is
copied, or one of the functions in `SOURCES`.
"""

import json
import re
from itertools import product
from typing import Any

from clinic_bench.presenting.gaps import at_most
from clinic_bench.presenting.tables import percent, verdict
from clinic_bench.results.summaries import Leaderboard, Summary
from clinic_bench.scoring.certified import name_of_bound
from clinic_env import PRESETS
from clinic_env.clinic import BOOKINGS
from clinic_env.department.pham import REAL
from docs.tools import ROOT
from docs.tools.markup import table

BLOCK = re.compile(r"(<!-- figures: (\S+) -->\n).*?(<!-- end of figures -->)", re.DOTALL)
# The README's rows: under each heading, a preset's policies and their descriptions.
HEADLINES = {
    ("paper", "The clinic of Kiani et al.; requests can wait"): {
        "learned": "our agent",
        "rolling-lp": "a linear program that plans each day",
        "ppo": "deep reinforcement learning",
    },
    ("targets", "Waiting targets; each request is answered at once"): {
        "evolved-on-arrival": "our agent",
        "booking-limit": "a tuned rule that keeps slots free",
        "policy1": "first come, first served",
    },
    ("linacs", "A radiotherapy department with seven machines"): {
        "evolved": "our agent",
        "rolling-lp": "a linear program that plans each day",
        "greedy": "the rule of Pham et al.",
    },
}


def filled_pages() -> dict[str, str]:
    """The text of each page that has figures, as it should be, by its path."""

    def fill(block: re.Match[str]) -> str:
        opening, source, end = block.groups()
        figures = SOURCES[source]() if source in SOURCES else _text(source).strip()
        return f"{opening}{figures}\n{end}"

    pages = {path: _text(path) for path in ("README.md", *(f"docs/{each.name}" for each in ROOT.glob("docs/*.md")))}
    return {path: BLOCK.sub(fill, text) for path, text in pages.items() if BLOCK.search(text)}


def _text(path: str) -> str:
    return (ROOT / path).read_text(encoding="utf-8")


def headlines() -> str:
    """Costs and service levels. Where no class has a target, a patient who is booked at all counts as on time."""
    boards = Leaderboard.model_validate_json(_text("results/leaderboard/leaderboard.json")).boards
    rows = []
    for (preset, heading), policies in HEADLINES.items():
        rows.append([f"**{heading}**", "", "", ""])
        for name, description in policies.items():
            row = boards[preset].policies[name]
            shares = [share for share, _ in boards[preset].service_levels(row).values()]
            shares = shares or [each["acceptance"] for each in row.further["classes"].values()]
            rows.append([f"{description} (`{name}`)", f"{row.cost_per_day:.2f}", at_most(row), percent(min(shares))])
    return table(["policy", "cost a day", "above the best possible", "on time, in the worst class"], rows)


def pham() -> str:
    """Our agent against the best method of that study."""
    settings = json.loads(_text("results/pham/pham.json"))["settings"]
    late = {
        name: (each["policies"]["evolved"]["late"], each["published"]["prediction"]["late"])
        for name, each in settings.items()
    }
    ours, theirs = late.pop(REAL)
    wins = sum(mine < published for mine, published in late.values())
    return (
        f"**A hospital's 1,950 real patients start {ours:.1f} days late on average under our agent, and {theirs:.1f} "
        f"under the best method of [Pham et al.](docs/departments.md#the-study-of-pham-et-al)**\n"
        f"In their {len(late)} generated settings, our agent wins {wins} and loses {len(late) - wins}."
    )


def shipped_bounds() -> str:
    """Each shipped certificate's bound, beside the perfect-information bound."""

    def estimate(found: dict[str, Any]) -> str:
        return f"{found['cost_per_day']:.2f} ± {found['ci95'][1] - found['cost_per_day']:.2f}"

    rows = []
    for preset, booking in product(PRESETS, BOOKINGS):
        for file in sorted(ROOT.glob(f"solvers/*/presets/{preset}/{booking}/certificate.json")):
            found = json.loads(file.read_bytes())
            bound = f"{found['lower_bound_per_day']:.2f}"
            if learned := found.get("learned"):
                bound = f"{estimate(learned)}, on {learned['episodes']:,} episodes"
            rule = booking.replace("_", " ")
            foresight = estimate(found["perfect_information"])
            rows.append([f"`{preset}`", rule, foresight, name_of_bound(found), bound, f"{found['iterations']:,}"])
    return table(["preset", "rule", "perfect information", "bound", "its value", "iterations"], rows)


def _summaries(folder: str) -> dict[str, Summary]:
    return {file.stem: Summary.model_validate_json(file.read_bytes()) for file in sorted(ROOT.glob(f"{folder}/*.json"))}


def extended_clinics() -> str:
    """Each rival against `evolved`, with a column for each clinic."""
    summaries = _summaries("results/extended")
    header = [f"`{name}` with `{each.extensions[0]['name']}`" for name, each in summaries.items()]
    rows = [["the cost of `evolved`", *(f"{each.policies['evolved'].cost_per_day:.2f}" for each in summaries.values())]]
    for name in next(iter(summaries.values())).differences:
        rows.append([f"`{name}`", *(verdict(each.differences[name]) for each in summaries.values())])
    return table(["", *header], rows)


def real_days() -> str:
    """`learned` against `rolling-lp`, with a row for each pair of areas."""
    rows = []
    for name, summary in _summaries("results/real-days").items():
        costs = (row.cost_per_day for row in (summary.bounds["postponed"], *summary.policies.values()))
        rows.append([*name.split("-"), *(f"{cost:.2f}" for cost in costs), verdict(summary.differences["learned"])])
    return table(["routine", "urgent", "capacity", "bound", "`learned`", "`rolling-lp`", "the difference"], rows)


SOURCES = {source.__name__: source for source in (headlines, pham, shipped_bounds, extended_clinics, real_days)}
