"""A scene as pixels. The size depends on the clinic alone, and is even, as video codecs need."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from clinic_env.view.scene import FATES, Scene

# Sizes in pixels.
WIDTH = 480
MARGIN = 16
LINE = 20  # the height of a line of text
CALENDAR = 150  # the height of the calendar's bars
LABELS = 120  # the width of the names to the left of the bars and legends
QUEUE_BAR = 220  # the longest bar of a cohort
FIXED_LINES = 8  # headings, legends and gaps

# Okabe and Ito's colours, which colour-blind readers can tell apart.
FATE_COLOURS = ("#0072B2", "#D55E00", "#E69F00", "#000000")
EARLIER = "#9FC9E4"
FREE = "#EEEEEE"
RELEASED = "#009E73"
INK = "#222222"
OVERBOOKED = "#CC79A7"


def as_picture(scene: Scene, title: str = "") -> NDArray[np.uint8]:
    """(height, width, 3): the scene in red, green and blue."""
    height = 2 * MARGIN + LINE * (len(scene.cohorts) + FIXED_LINES) + CALENDAR
    if title:
        height += LINE
    if scene.changes:
        height += LINE
    image = Image.new("RGB", (WIDTH, height), "white")
    draw = ImageDraw.Draw(image)
    y = MARGIN
    if title:
        draw.text((MARGIN, y - 4), title, INK, font(18))
        y += LINE
    draw.text((MARGIN, y), f"{scene.heading}: {scene.costs}", INK, font(15))
    draw.text((MARGIN, y + LINE), scene.others, INK, font(12))
    if scene.changes:
        y += LINE
        draw.text((MARGIN, y + LINE - 4), scene.changes, INK, font(12))
    y = _queue(draw, scene, y + 2 * LINE + 8)
    y = _calendar(draw, scene, y + 12)
    draw.text((MARGIN, y + 4), scene.waiting, INK, font(12))
    return np.array(image)


def _queue(draw: ImageDraw.ImageDraw, scene: Scene, y: int) -> int:
    _legend(draw, y, "Queue", list(zip(FATES, FATE_COLOURS, strict=True)))
    scale = QUEUE_BAR / max(1.4 * scene.typical_cohort, scene.fates.sum(axis=1).max(), 1)
    for name, counts in zip(scene.cohorts, scene.fates, strict=True):
        y += LINE
        x = float(LABELS)
        draw.text((MARGIN, y), name, INK, font(12))
        for count, colour in zip(counts, FATE_COLOURS, strict=True):
            if count:
                draw.rectangle((x, y, x + count * scale, y + 14), colour)
                x += count * scale
        draw.text((WIDTH - MARGIN, y), " / ".join(map(str, counts)), INK, font(12), anchor="ra")
    return y + LINE


def _calendar(draw: ImageDraw.ImageDraw, scene: Scene, y: int) -> int:
    kinds = [("earlier", EARLIER), ("today", FATE_COLOURS[0]), ("free", FREE), ("released", RELEASED)]
    if scene.overbooks:
        kinds.append(("beyond", OVERBOOKED))
    _legend(draw, y, "Calendar", kinds)
    floor = y + LINE + CALENDAR
    scale = (CALENDAR - MARGIN) / max(scene.most_slots, 1)
    step = (WIDTH - 2 * MARGIN) / len(scene.lead_days)
    label_every = int(np.ceil(max(draw.textlength(name, font(11)) + 6 for name in scene.lead_days) / step))
    for lead, name in enumerate(scene.lead_days):
        left = MARGIN + step * (lead + 0.08)
        right = MARGIN + step * (lead + 0.92)
        booked = scene.earlier[lead] + scene.today[lead]
        slots = scene.slots[lead]
        top = slots + scene.released if lead == 0 else slots
        for patients, colour in ((top, FREE), (booked, FATE_COLOURS[0]), (scene.earlier[lead], EARLIER)):
            if patients:
                draw.rectangle((left, floor - patients * scale, right, floor), colour)
        if booked > top:
            draw.rectangle((left, floor - booked * scale, right, floor - top * scale), OVERBOOKED)
        if top > slots:
            draw.rectangle((left, floor - top * scale, right, floor - slots * scale), outline=RELEASED, width=3)
        if lead % label_every == 0:
            draw.text(((left + right) / 2, floor + 3), name, INK, font(11), anchor="ma")
        if step > 40:
            tally = f"{booked}/{top}" if top or booked else "closed"
            draw.text(((left + right) / 2, floor - max(top, booked) * scale - 2), tally, INK, font(11), anchor="md")
    return floor + LINE


def _legend(draw: ImageDraw.ImageDraw, y: int, heading: str, entries: list[tuple[str, str]]) -> None:
    draw.text((MARGIN, y - 2), heading, INK, font(14))
    for index, (name, colour) in enumerate(entries):
        x = LABELS + (WIDTH - LABELS - MARGIN) // len(entries) * index
        draw.rectangle((x, y + 2, x + 10, y + 12), colour)
        draw.text((x + 15, y), name, INK, font(12))


@cache
def font(size: int) -> Any:
    return ImageFont.load_default(size)
