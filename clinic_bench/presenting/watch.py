"""Episodes played side by side, in the terminal or as a GIF."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from PIL import Image
from rich.columns import Columns
from rich.panel import Panel
from rich.text import Text

from clinic_bench.presenting.kinds import view_of
from clinic_bench.presenting.labels import marks_of
from clinic_bench.problems import Problem
from clinic_bench.running.policies import PreparedPolicy
from clinic_env.files.text import printable

PANEL_WIDTH = 59  # letters
GIF_COLOURS = 64
SHORTEST_FRAME = 20  # milliseconds; browsers slow down anything shorter


def titled(played: Mapping[str, tuple[PreparedPolicy, Any]]) -> dict[str, Any]:
    """Each policy's episode under a title that gives its name, its rule and its marks."""
    episodes = {}
    for name, (prepared, episode) in played.items():
        rule = prepared.traits.booking.replace("_", " ")
        episodes[printable(f"{name} ({', '.join([rule, *marks_of(prepared.marks)])})")] = episode
    return episodes


def terminal_frames(problem: Problem, episodes: Mapping[str, Any]) -> list[Columns]:
    """For each day, the episodes' panels side by side."""

    def panel(title: str, day: int) -> Panel:
        text = view_of(problem).frame(problem, episodes[title], day, "", "ansi")
        return Panel(Text(text.rstrip()), title=Text(title), width=PANEL_WIDTH)

    return [Columns(panel(title, day) for title in episodes) for day in range(problem.days)]


def gif(problem: Problem, episodes: Mapping[str, Any], seconds_a_day: float) -> bytes:
    """A looping GIF with a frame for each day, in which the episodes stand side by side."""

    def frame(day: int) -> Image.Image:
        pictures = [view_of(problem).frame(problem, each, day, title, "rgb_array") for title, each in episodes.items()]
        height = max(len(picture) for picture in pictures)  # the rules' queues differ in length
        padded = [np.pad(p, ((0, height - len(p)), (0, 0), (0, 0)), constant_values=255) for p in pictures]
        return Image.fromarray(np.hstack(padded)).quantize(GIF_COLOURS, Image.Quantize.FASTOCTREE)

    file = io.BytesIO()
    later = map(frame, range(1, problem.days))
    milliseconds = max(1000 * seconds_a_day, SHORTEST_FRAME)
    frame(0).save(file, "GIF", save_all=True, append_images=later, duration=milliseconds, loop=0)
    return file.getvalue()
