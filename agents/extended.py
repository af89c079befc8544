"""What a saved agent knows of the extensions that it was trained with. It holds their names, and never their code."""

from typing import Any

import numpy as np

from agents.saved import Card, ExtensionNote
from clinic_env import Booking, Clinic, Extension, InputError
from clinic_env.arrays import Floats32
from clinic_env.errors import ExtensionError
from clinic_env.simulation.days import DaySimulation
from clinic_env.simulation.extension import name_of
from clinic_env.simulation.extension_identity import digest_of


def notes_of(clinic: Clinic, booking: Booking, extensions: tuple[Extension, ...]) -> list[ExtensionNote]:
    """Returns what a card says of each of the `extensions`, on `clinic` under the rule `booking`."""
    notes = []
    for extension in extensions:
        observed = DaySimulation(clinic, booking, 1, extensions=[extension]).fields.slices.get("extensions")
        entries = observed.stop - observed.start if observed else 0
        digest = digest_of((extension,))
        notes.append(ExtensionNote(name=name_of(extension), settings=repr(extension), entries=entries, digest=digest))
    return notes


class ExtensionInputs:
    """The entries that the agent of `card` reads of its extensions. One that reads none plays beside any."""

    def __init__(self, card: Card) -> None:
        self.trained_with = tuple(note.settings for note in card.extensions)
        self._algorithm = card.algorithm
        self._entries = card.extension_entries
        self._names = [note.name for note in card.extensions if note.entries]

    def of_state(self, state: Any) -> Floats32:
        """Returns the entries, (..., entry), in a `state`. One without the agent's extensions is refused."""
        observed = state.extension_observation
        if not self._entries:
            return observed[..., :0]
        played = state._terms.extension_names if state._terms else ()
        if [name for name in played if name in self._names] != self._names or observed.shape[-1] != self._entries:
            found = f"{', '.join(played)}, with {observed.shape[-1]}" if played else "no extension"
            raise ExtensionError(f"{self._need()}, and this clinic has {found}; {self._advice()}")
        return observed

    def split(self, observation: Any, own_entries: int) -> tuple[Any, Floats32]:
        """Returns the clinic's `own_entries` of an env's `observation`, and the extensions' entries."""
        observation = np.asarray(observation)
        if not self._entries:
            return observation, np.zeros((*observation.shape[:-1], 0), np.float32)
        if observation.shape[-1:] != (own_entries + self._entries,):
            raise InputError(
                f"the observation has shape {observation.shape}; {self._need()}, after the clinic's {own_entries}; "
                f"{self._advice()}"
            )
        return observation[..., :own_entries], observation[..., own_entries:]

    def refuse_prediction(self) -> None:
        """For an agent that needs to know the slots that extensions add: refuse if it was trained with any."""
        if self.trained_with:
            raise InputError(
                f"this {self._algorithm} agent needs the slots that its extensions add or take, which no observation "
                "shows; call act(env.unwrapped.state) in place of predict"
            )

    def _need(self) -> str:
        entries = "1 entry" if self._entries == 1 else f"{self._entries} entries"
        return f"this {self._algorithm} agent reads {entries} of the extension {', '.join(self._names)}"

    def _advice(self) -> str:
        return f"pass {', '.join(self.trained_with)} with --extension or extensions=[...]"
