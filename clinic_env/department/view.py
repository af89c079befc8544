"""The resources' calendars from today on, in text or in pixels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from clinic_env.arrays import Floats
from clinic_env.department.description import Department
from clinic_env.department.instance import Patient
from clinic_env.department.ledger import Ledger
from clinic_env.department.transition import NOWHERE, take
from clinic_env.view.picture import EARLIER, FATE_COLOURS, FREE, INK, LINE, MARGIN, font

MOST_DAYS = {"ansi": 40, "rgb_array": 70}  # that are shown
BLOCKS = " ▁▂▃▄▅▆▇█"
# Sizes in pixels.
WIDTH, LABELS, ROW = 800, 100, 36
BOOKED, LATEST = FATE_COLOURS[:2]


def render(department: Department, ledger: Ledger, mode: str, title: str = "", today: int | None = None) -> Any:
    """Returns the calendars as a `ledger` leaves them: as text in the `mode` "ansi", and otherwise as pixels."""
    rules, patients = ledger.rules, ledger.instance.patients
    latest = Patient(*patients[-1]) if len(patients) else None
    before = ledger.free.copy()
    if latest and ledger.start[-1] != NOWHERE:
        take(rules, before, latest._replace(size=-latest.size), ledger.start[-1], ledger.option[-1])
    if today is None:
        today = latest.arrival if latest else 0
    days = slice(today, today + min(MOST_DAYS[mode], rules.horizon - rules.days))
    fills = [1 - free[:, days] / rules.capacity[:, None] for free in (ledger.free, before, ledger.instance.free)]
    lines = [f"{title or department.name}, day {today + 1} of {rules.days}: cost so far {ledger.cost:,.1f}"]
    lines.append(_fate(department, ledger, latest) if latest else "Nobody has come yet.")
    if mode != "ansi":
        return _picture(lines, department.resource_names, fills)
    width = max(map(len, department.resource_names))
    for name, fill in zip(department.resource_names, fills[0], strict=True):
        lines.append(f"{name:<{width}} |{''.join(BLOCKS[round(share * (len(BLOCKS) - 1))] for share in fill)}|")
    return "\n".join([*lines, f"{'':<{width}}  today, and the next {fills[0].shape[1] - 1} open days"])


def _fate(department: Department, ledger: Ledger, patient: Patient) -> str:
    who = f"Patient {len(ledger.start)} ({department.kind_names[patient.kind]}, sessions: {patient.sessions})"
    if ledger.start[-1] == NOWHERE:
        return f"{who} fits nowhere, and is referred."
    used = np.flatnonzero(ledger.rules.slots[patient.kind, ledger.option[-1]])
    where = " and ".join(department.resource_names[resource] for resource in used)
    return f"{who} starts on {where}. Calendar days waited: {ledger.wait[-1]}, late: {ledger.late[-1]}."


def _picture(lines: list[str], names: tuple[str, ...], fills: list[Floats]) -> NDArray[np.uint8]:
    top = MARGIN + 2 * LINE + 8
    bottom = top + ROW * len(names)
    image = Image.new("RGB", (WIDTH, bottom + 2 * LINE + MARGIN), "white")
    draw = ImageDraw.Draw(image)
    draw.text((MARGIN, MARGIN), lines[0], INK, font(15))
    draw.text((MARGIN, MARGIN + LINE), lines[1], INK, font(12))
    edges = np.linspace(LABELS, WIDTH - MARGIN, fills[0].shape[1] + 1).round()
    layers = {"free": FREE, "the latest patient": LATEST, "booked in this episode": BOOKED, "booked before": EARLIER}
    for resource, name in enumerate(names):
        floor = top + ROW * (resource + 1) - 4
        draw.text((MARGIN, floor - ROW / 2 - 4), name[:14], INK, font(12))
        for colour, fill in zip(layers.values(), [np.ones_like(fills[0]), *fills], strict=True):
            for day in np.flatnonzero(fill[resource]).tolist():
                height = fill[resource, day] * (ROW - 4)
                draw.rectangle((edges[day], floor - height, max(edges[day + 1] - 2, edges[day]), floor), colour)
    draw.text((MARGIN, bottom), "open days", INK, font(12))
    for day in range(0, len(edges) - 1, 5):
        draw.text((edges[day], bottom), f"+{day}" if day else "today", INK, font(12))
    for place, (label, colour) in enumerate(reversed(layers.items())):
        left = LABELS + 170 * place
        draw.rectangle((left, bottom + LINE + 6, left + 10, bottom + LINE + 16), colour)
        draw.text((left + 16, bottom + LINE + 4), label, INK, font(12))
    return np.array(image)
