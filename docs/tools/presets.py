"""A page for each preset, and one that lists them. All of it is read from the preset, its envs and the leaderboard."""

import json
import re
from collections.abc import Iterator, Sequence
from itertools import groupby, takewhile
from typing import Any

from clinic_bench.presenting.leaderboard.entries import record_sentence
from clinic_bench.presenting.tables import markdown_text
from clinic_bench.results.summaries import Leaderboard
from clinic_bench.studies.leaderboard.records import with_records
from clinic_env import PRESETS, Clinic, load_clinic
from clinic_env.clinic import BOOKINGS
from docs.tools import ROOT
from docs.tools.markup import page, table
from docs.tools.pictures import Picture, pictures_of
from docs.tools.spaces import daily_action_table, observation_table, request_action_table

FILES = "clinic_env/clinic/presets"
SOURCE = f"{FILES} or docs/tools/presets.py"
RULES = {"postponed": "postponed", "on_arrival": "on arrival"}
OVERVIEW = """\
A **preset** is a clinic that comes with clinic-env. Results on a preset can be compared between papers, as long as it
is used unchanged. Each page gives the clinic, its prices, every index of its observations and actions, and its record.
The [leaderboard](../../results/leaderboard/README.md) says which presets are solved and which are open, and the
[glossary](../glossary.md) explains the terms. The [departments](../departments.md) have two presets of their own.

Each preset's file marks what is invented, and its reserved slots are the bound's optimum on sampled scenarios. `mri`,
`radiotherapy` and `saure` count working days, and start as full as a tuned `bid-price` keeps them in the long run."""
DEMAND_CAPTION = """\
The bars are the slots that each day's outpatients ask for, in the first episode of seed 0. The line is the day's
outpatient slots under the rule on arrival."""


def preset_pages() -> dict[str, str]:
    """Each page's text, by its path."""
    leaderboard = json.loads((ROOT / "results/leaderboard/leaderboard.json").read_text(encoding="utf-8"))
    clinics = [load_clinic(name) for name in PRESETS]
    rows = [[f"[`{each.name}`]({each.name}.md)", each.days, _purpose(each.name)] for each in clinics]
    pages = {"README": ["# The presets", OVERVIEW, table(["preset", "days", "what it tests"], rows)]}
    for clinic in clinics:
        sections = (_opening(clinic), _patients(clinic), _prices(clinic), _envs(clinic), _records(clinic, leaderboard))
        pages[clinic.name] = [block for section in sections for block in section]
    return {f"docs/presets/{name}.md": page(SOURCE, blocks) for name, blocks in pages.items()}


def preset_pictures() -> dict[str, Picture]:
    """Each picture, by its path."""
    return {
        f"docs/presets/{name}-{kind}.png": picture
        for name in PRESETS
        for kind, picture in pictures_of(load_clinic(name)).items()
    }


def _heading_comment(preset: str) -> str:
    """The comment with which the preset's file opens."""
    lines = (ROOT / FILES / f"{preset}.toml").read_text(encoding="utf-8").splitlines()
    return "\n".join(line[2:] for line in takewhile(lambda line: line.startswith("#"), lines))


def _purpose(preset: str) -> str:
    """The sentence after "Tests:" in that comment."""
    found = re.search(r"^Tests: (.*?)\.$", _heading_comment(preset), re.MULTILINE | re.DOTALL)
    assert found, f"{preset}.toml does not say what it tests"
    return found[1]


def _opening(clinic: Clinic) -> Iterator[str]:
    name = clinic.name
    yield f"# {name}"
    yield f"This preset tests {_purpose(name)}."
    yield f"![The slots requested on each day of one episode, against the slots on offer]({name}-demand.png)"
    yield DEMAND_CAPTION
    yield "## Where it comes from"
    origin = _heading_comment(name).replace(f"Tests: {_purpose(name)}.", "").strip()
    yield re.sub(r":\n- ", ":\n\n- ", origin)
    yield f"[`{name}.toml`](../../{FILES}/{name}.toml) has every figure."
    yield "## The clinic"
    yield table(["what", "value"], _facts(clinic))


def _facts(clinic: Clinic) -> Iterator[list[object]]:
    yield ["days in an episode", clinic.days]
    yield ["slots a day", clinic.capacity]
    for booking in BOOKINGS:
        slots = clinic.slots_for(booking)
        if slots.emergency or slots.inpatient:
            yield [
                f"reserved, {RULES[booking]}",
                f"{slots.emergency} for emergencies, {slots.inpatient} for inpatients",
            ]
    yield ["days ahead that can be booked", clinic.lead_days]
    yield ["stages of the queue, if postponed", clinic.queue_days]
    yield ["appointments after the episode's end", "yes" if clinic.book_past_last_day else "on the next day only"]
    if clinic.closed_days:
        yield ["closed to outpatients", ", ".join(day.title() for day in clinic.closed_days)]
    if clinic.booked_at_start:
        yield ["slots already booked at the start", f"{sum(clinic.booked_at_start):,}"]
    if overbooking := clinic.overbooking:
        yield ["overbooking", f"up to {overbooking.slots} slots a day"]
        if overbooking.duration_spread:
            yield ["standard deviation of a slot's duration", f"{overbooking.duration_spread:g} slots"]
    if drift := clinic.drift:
        yield ["[drift](../drift.md)", f"spread {drift.spread:g}, persistence {drift.persistence:g}"]


def _patients(clinic: Clinic) -> Iterator[str]:
    columns: dict[str, list[str]] = {"patients": [], "mean a day": [], "variance over mean": []}
    details: dict[str, list[str]] = {"slots on each day of a visit": [], "no-shows": [], "factors, Monday first": []}
    for name, stream in zip(clinic.stream_names, clinic.streams, strict=True):
        if not stream.rate:
            continue
        visit = getattr(stream, "visit", (1,))
        no_show = getattr(stream, "no_show", None)
        columns["patients"].append(f"`{name}`")
        columns["mean a day"].append(f"{stream.rate:g}")
        columns["variance over mean"].append(f"{stream.dispersion:g}")
        details["slots on each day of a visit"].append(_visit(visit) if clinic.has_visits else "")
        details["no-shows"].append(f"{no_show.probability[0]:.0%} to {no_show.probability[-1]:.0%}" if no_show else "")
        details["factors, Monday first"].append(_listed(stream.weekday or ()))
    columns |= {heading: cells for heading, cells in details.items() if any(cells)}
    yield table(list(columns), zip(*columns.values(), strict=True))


def _visit(parts: Sequence[int]) -> str:
    runs = [(slots, len(list(days))) for slots, days in groupby(parts)]
    return ", then ".join(str(slots) if days == 1 else f"{slots} on {days} days" for slots, days in runs)


def _prices(clinic: Clinic) -> Iterator[str]:
    yield "## Prices"
    yield f"![The price of a booking on arrival, by class and days ahead]({clinic.name}-prices.png)"
    yield "The picture shows the prices on arrival. A stage is a day in the queue of the postponed rule."
    header = ["class", "when", "referral", "booking 1, 2, ... days ahead"]
    rows = []
    for patients in clinic.outpatient:
        # Where the rules share their prices, one row stands for both.
        times: dict[tuple[float, tuple[float, ...]], list[str]] = {}
        times[patients.on_arrival.refer_cost, patients.on_arrival.book_cost] = ["on arrival"]
        for stage in range(clinic.queue_days):
            prices = (patients.postponed.refer_cost[stage], patients.postponed.book_cost[stage])
            times.setdefault(prices, []).append(f"stage {stage + 1}")
        for (refer_cost, book_cost), when in times.items():
            rows.append([f"`{patients.name}`", ", ".join(when), f"{refer_cost:g}", _listed(book_cost)])
    yield table(header, rows)
    if others := list(_other_prices(clinic)):
        yield table(["other costs", "price"], [[what, f"{price:g}"] for what, price in others])


def _other_prices(clinic: Clinic) -> Iterator[tuple[str, float]]:
    if clinic.emergency.rate:
        yield "an emergency beyond the reserved slots", clinic.emergency.refer_cost
    if clinic.inpatient.rate:
        yield "an inpatient beyond the reserved slots", clinic.inpatient.overtime_cost
    if clinic.overbooking:
        yield "a slot of overtime", clinic.overbooking.overtime_cost
    if clinic.idle_cost:
        yield "a slot that stays empty", clinic.idle_cost
    for patients in clinic.outpatient:
        for stage, stay in enumerate(patients.postponed.stay[: clinic.queue_days]):
            if stay < 1:
                what = f"`{patients.name}` gives up on entering stage {stage + 1}, as {1 - stay:.0%} do"
                yield what, patients.postponed.leave_cost[stage]
        if patients.no_show:
            yield f"`{patients.name}` does not show up", patients.no_show.cost


def _listed(numbers: Sequence[float]) -> str:
    return ", ".join(f"{number:g}" for number in numbers)


def _envs(clinic: Clinic) -> Iterator[str]:
    daily = f"clinic_env:ClinicDay-{clinic.name}-v0"
    by_request = f"clinic_env:ClinicRequest-{clinic.name}-v0"
    yield "## A day at a time"
    yield f"The id is `{daily}`, and the rule is postponed. Each entry of the observation lies between 0 and 1."
    yield observation_table(daily, "postponed")
    yield "Each entry of the action lies between -1, which is none, and 1, which is all."
    yield daily_action_table(clinic)
    yield "## A patient at a time"
    yield f"The id is `{by_request}`, and the rule is on arrival."
    yield observation_table(by_request, "on_arrival")
    yield request_action_table(clinic, "on_arrival")
    yield "## With the other booking rule"
    yield f'`{by_request}` with `booking="postponed"` shows each day\'s queue one patient at a time.'
    yield observation_table(by_request, "postponed")
    yield request_action_table(clinic, "postponed")
    yield f'`{daily}` with `booking="on_arrival"` holds nobody, so its action ends at index {clinic.lead_days - 1}.'
    yield observation_table(daily, "on_arrival")


def _records(clinic: Clinic, leaderboard: dict[str, Any]) -> Iterator[str]:
    name = clinic.name
    yield "## The record"
    stored = Leaderboard.model_validate(leaderboard)
    if name not in stored.boards:
        yield "The leaderboard has no board for this preset."
        return
    board = with_records(name, stored.boards[name], stored.entries)
    yield "A record is the lowest known cost of a policy that does not see the future."
    yield "\n".join(f"- {markdown_text(record_sentence(*record))}" for record in board.records.items())
    yield f"[Its board](../../results/leaderboard/{name}.md) has every policy, with intervals and bounds."
