"""Ledgers played side by side, in the terminal or as a GIF."""

import io
from collections.abc import Iterator, Mapping

import numpy as np
from PIL import Image
from rich.columns import Columns
from rich.panel import Panel
from rich.text import Text

from clinic_bench.presenting.labels import marks_of
from clinic_bench.running.policies import PreparedPolicy
from clinic_env import Ledger
from clinic_env.files.text import printable
from clinic_env.view.ansi import as_text
from clinic_env.view.picture import as_picture
from clinic_env.view.scene import scene_at

PANEL_WIDTH = 59  # letters
GIF_COLOURS = 64
SHORTEST_FRAME = 20  # milliseconds; browsers slow down anything shorter


def titled(played: Mapping[str, tuple[PreparedPolicy, Ledger]]) -> dict[str, Ledger]:
    """Each policy's ledger under a title that gives its name, its rule and its marks."""
    ledgers = {}
    for name, (prepared, ledger) in played.items():
        rule = prepared.traits.booking.replace("_", " ")
        marks = marks_of({"clairvoyant": prepared.traits.clairvoyant, **prepared.marks})
        ledgers[f"{name} ({', '.join([rule, *marks])})"] = ledger
    return ledgers


def terminal_frames(ledgers: Mapping[str, Ledger], days: int) -> Iterator[Columns]:
    """For each day, the ledgers' panels side by side."""
    for day in range(days):
        yield Columns(
            Panel(Text(as_text(scene_at(ledger, day)).rstrip()), title=Text(printable(title)), width=PANEL_WIDTH)
            for title, ledger in ledgers.items()
        )


def gif(ledgers: Mapping[str, Ledger], days: int, seconds_a_day: float) -> bytes:
    """A looping GIF with a frame for each day, in which the ledgers stand side by side."""

    def frame(day: int) -> Image.Image:
        pictures = [as_picture(scene_at(ledger, day), printable(title)) for title, ledger in ledgers.items()]
        height = max(len(picture) for picture in pictures)  # the rules' queues differ in length
        padded = [np.pad(p, ((0, height - len(p)), (0, 0), (0, 0)), constant_values=255) for p in pictures]
        return Image.fromarray(np.hstack(padded)).quantize(GIF_COLOURS, Image.Quantize.FASTOCTREE)

    file = io.BytesIO()
    later = map(frame, range(1, days))
    milliseconds = max(1000 * seconds_a_day, SHORTEST_FRAME)
    frame(0).save(file, "GIF", save_all=True, append_images=later, duration=milliseconds, loop=0)
    return file.getvalue()
