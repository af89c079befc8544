"""One episode under several policies, side by side."""

import io
from collections.abc import Callable, Iterator, Mapping

import numpy as np
from PIL import Image
from rich.columns import Columns
from rich.panel import Panel
from rich.text import Text

from clinic_bench.policies import entrants
from clinic_env import Clinic, InputError, Ledger, PolicyError, Replay, run_episodes
from clinic_env.demand import Demand
from clinic_env.policy import traits_of
from clinic_env.text import printable
from clinic_env.view.picture import as_picture
from clinic_env.view.scene import scene_at
from clinic_env.view.text import as_text


def play_side_by_side(
    clinic: Clinic, policies: str, seed: int, episode: int, demand: Demand, note: Callable[[str], None]
) -> dict[str, Ledger]:
    """Each policy's ledger, under a title that gives its rule."""
    if isinstance(demand, Replay) and episode >= len(demand.paths):
        raise InputError(f"--episode {episode + 1}: the demand holds {len(demand.paths)} episodes")
    ledgers = {}
    for entrant in entrants(clinic, policies, note):
        policy = entrant.policy(clinic)
        traits = traits_of(policy)
        title = f"{entrant.name} ({traits.booking.replace('_', ' ')}{', clairvoyant' * traits.clairvoyant})"
        try:
            ledgers[title] = run_episodes(clinic, policy, [episode], seed, demand)
        except PolicyError as error:
            raise InputError(f"policy '{entrant.name}' failed: {error}") from None
    return ledgers


def terminal_frames(ledgers: Mapping[str, Ledger], days: int) -> Iterator[Columns]:
    for day in range(days):
        yield Columns(
            Panel(Text(as_text(scene_at(ledger, day)).rstrip()), title=Text(printable(title)), width=59)
            for title, ledger in ledgers.items()
        )


def gif(ledgers: Mapping[str, Ledger], days: int, seconds_a_day: float) -> bytes:
    def frame(day: int) -> Image.Image:
        pictures = [as_picture(scene_at(ledger, day), printable(title)) for title, ledger in ledgers.items()]
        height = max(len(picture) for picture in pictures)  # the rules' queues differ in length
        padded = [np.pad(p, ((0, height - len(p)), (0, 0), (0, 0)), constant_values=255) for p in pictures]
        return Image.fromarray(np.hstack(padded)).quantize(64, Image.Quantize.FASTOCTREE)

    file, later = io.BytesIO(), map(frame, range(1, days))
    frame(0).save(file, "GIF", save_all=True, append_images=later, duration=max(1000 * seconds_a_day, 20), loop=0)
    return file.getvalue()
