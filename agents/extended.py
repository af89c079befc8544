"""What a saved agent knows of the extensions that it was trained with. It holds their names, and never their code."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.saved import Card, ExtensionNote
from clinic_env import Booking, Clinic, Extension, InputError
from clinic_env.arrays import Floats32
from clinic_env.errors import ExtensionError
from clinic_env.simulation.days import DaySimulation
from clinic_env.simulation.identity import Identity, difference, places_of


def notes_of(clinic: Clinic, booking: Booking, extensions: tuple[Extension, ...]) -> list[ExtensionNote]:
    """Returns what a card says of each of the `extensions`, on `clinic` under the rule `booking`."""
    notes = []
    for extension in extensions:
        observed = DaySimulation(clinic, booking, 1, extensions=[extension]).fields.slices.get("extensions")
        entries = observed.stop - observed.start if observed else 0
        notes.append(ExtensionNote(**Identity.of(extension).record(), entries=entries))
    return notes


def identities_of(card: Card) -> tuple[Identity, ...]:
    """Returns the extensions that the agent of `card` was trained with."""
    return tuple(Identity.from_record(note.model_dump()) for note in card.extensions)


def other_extensions(earlier: Card, card: Card) -> str | None:
    """Returns how the extensions of an `earlier` run differ from those of `card`, or None if they are the same."""
    known = identities_of(earlier)
    if found := difference(known, identities_of(card)):
        return found
    if unsure := [identity.name for identity in known if not identity.is_exact]:
        warnings.warn(
            f"another version of clinic-env or Python began this run, so an edit to {', '.join(unsure)} is noticed "
            "only if its repr shows it; if you have made one, pass --force",
            stacklevel=2,
        )
    return None


def observed_as_trained(state: Any, trained_with: Sequence[Identity | Extension | str]) -> Floats32:
    """Returns the extensions' entries of a `state`, in the order of the extensions `trained_with`. Others stay put."""
    if not state._observers:
        return state.extension_observation
    played, entries = zip(*state._observers, strict=True)
    places = [place for place in places_of([Identity.of(each) for each in trained_with], played) if place is not None]
    order = np.arange(len(played))
    order[sorted(places)] = places
    return np.concatenate([state.extension_observation[..., entries[place]] for place in order], axis=-1)


class ExtensionInputs:
    """The entries that the agent of `card` reads of its extensions. One that reads none plays beside any."""

    def __init__(self, card: Card) -> None:
        self.trained_with = identities_of(card)
        self._algorithm = card.algorithm
        self._entries = card.extension_entries
        self._names = [note.name for note in card.extensions if note.entries]

    def of_state(self, state: Any) -> Floats32:
        """Returns the entries, (..., entry), in a `state`. One without the agent's extensions is refused."""
        observed = state.extension_observation
        if not self._entries:
            return observed[..., :0]
        played = state._terms.extension_names if state._terms else ()
        has_its_own = sorted(name for name in played if name in self._names) == sorted(self._names)
        if not has_its_own or observed.shape[-1] != self._entries:
            found = f"{', '.join(played)}, with {observed.shape[-1]}" if played else "no extension"
            raise ExtensionError(f"{self._need()}, and this clinic has {found}; {self._advice()}")
        return observed_as_trained(state, self.trained_with)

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
