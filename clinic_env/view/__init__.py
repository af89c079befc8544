"""Pictures of a day, in text or in pixels."""

from typing import Any

from clinic_env.simulation.base import Simulation
from clinic_env.view.ansi import as_text
from clinic_env.view.scene import scene_of


def render(simulation: Simulation, mode: str) -> Any:
    scene = scene_of(simulation)
    if mode == "ansi":
        return as_text(scene)
    from clinic_env.view.picture import as_picture

    return as_picture(scene)
