"""Each preset's two pictures: the demand of one episode, and the prices of booking.

Matplotlib's versions draw the same figure in different bytes. So a picture carries a digest of the numbers that it
shows, and is drawn again only when that changes.
"""

import hashlib
import io
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from PIL import Image

from clinic_bench.presenting.plots import OKABE_ITO, styled
from clinic_env import Clinic, sample_demand, terms_of

Numbers = dict[str, Any]
SIZE = (6.4, 2.9)  # inches
DOTS_AN_INCH = 130
NAMES_A_COLUMN = 10  # of a legend


@dataclass(frozen=True)
class Picture:
    """The numbers to show, and the function that draws them on a pair of axes."""

    numbers: Numbers
    draw: Callable[[Any, Numbers], None]

    @property
    def digest(self) -> str:
        """It changes with the numbers, and with this file."""
        shown = json.dumps(self.numbers) + Path(__file__).read_text(encoding="utf-8")
        return hashlib.sha256(shown.encode()).hexdigest()

    def is_in(self, path: Path) -> bool:
        """Whether the file shows these numbers."""
        if not path.is_file():
            return False
        with Image.open(path) as image:
            return bool(image.info.get("Digest") == self.digest)

    def png(self) -> bytes:
        """The picture's file."""
        file = io.BytesIO()
        with styled():
            figure = Figure(figsize=SIZE)
            axes = figure.subplots()
            self.draw(axes, self.numbers)
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
            axes.set_ylim(bottom=0)
            columns = 1 + (len(axes.get_legend_handles_labels()[1]) - 1) // NAMES_A_COLUMN
            figure.legend(loc="outside right upper", ncols=columns, fontsize=8)
            figure.savefig(file, format="png", dpi=DOTS_AN_INCH, metadata={"Digest": self.digest})
        return file.getvalue()


def pictures_of(clinic: Clinic) -> dict[str, Picture]:
    """The clinic's pictures, by the last part of their files' names."""
    terms = terms_of(clinic, "on_arrival")
    requests = sample_demand(clinic, 1, seed=0)[0, :, 2:]  # (day, class)
    slots_asked = requests * terms.visit.sum(axis=1)
    slots_offered = terms.room(clinic.slots_for("on_arrival")).slots[: clinic.days]
    by_class = partial(zip, clinic.class_names, strict=True)
    demand = {"asked": dict(by_class(slots_asked.T.tolist())), "offered": slots_offered.tolist()}
    prices = dict(by_class(terms.book_cost[:, 0].round(6).tolist()))
    return {"demand": Picture(demand, _draw_demand), "prices": Picture(prices, _draw_prices)}


def _draw_demand(axes: Any, numbers: Numbers) -> None:
    days = np.arange(1, len(numbers["offered"]) + 1)
    edges = np.arange(len(days) + 1) + 0.5
    below = np.zeros(len(days))
    for (name, asked), colour in zip(numbers["asked"].items(), _colours(len(numbers["asked"])), strict=True):
        axes.stairs(below + asked, edges, baseline=below, fill=True, color=colour, label=name)
        below = below + asked
    axes.stairs(numbers["offered"], edges, baseline=None, color="black", linewidth=1.5, label="slots")
    axes.set(xlabel="day", ylabel="slots requested", xlim=(edges[0], edges[-1]))


def _draw_prices(axes: Any, numbers: Numbers) -> None:
    for (name, prices), colour in zip(numbers.items(), _colours(len(numbers)), strict=True):
        axes.plot(range(1, len(prices) + 1), prices, marker=".", color=colour, label=name, clip_on=False)
    axes.set(xlabel="days ahead", ylabel="price of a booking")
    axes.grid(axis="y")


def _colours(count: int) -> list[Any]:
    distinct = OKABE_ITO[:6]  # the others are black and grey
    if count <= len(distinct):
        return list(distinct[:count])
    return [mpl.colormaps["tab20"](index % 20) for index in range(count)]
