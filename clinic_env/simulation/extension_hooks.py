"""Calling the extensions of a batch of episodes, each lane's own copies in the order of their list."""

import copy
import pickle
import random
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cached_property
from typing import Any, Self

import numpy as np
from gymnasium.error import ResetNeeded

from clinic_env.arrays import Floats32, Ints
from clinic_env.clinic import Clinic
from clinic_env.clinic.terms import Terms, terms_of
from clinic_env.engine import changes
from clinic_env.engine.chance import Key
from clinic_env.engine.types import DAY, Lanes, Rules
from clinic_env.errors import ExtensionError, InputError
from clinic_env.simulation.extension import METHODS, Extension, has_method, name_of
from clinic_env.simulation.extension_day import Batch, Caller, Day, Generators
from clinic_env.simulation.identity import Identity


class Hooks:
    """The extensions of one simulation, which shares its `lanes` with them."""

    # The attributes that have an entry for each lane.
    _BY_LANE = ("copies", "observations", "daily_keys", "_generators", "_episodes", "_tomorrows_requests", "_failed")

    def __init__(self, extensions: tuple[Extension, ...], terms: Terms, rules: Rules, lanes: Lanes) -> None:
        size = len(lanes.key)
        self.extensions = extensions  # as they were given; no episode changes them
        self.terms = terms
        self.rules = rules
        self.lanes = lanes
        self.variant = rules.visits is None
        self.columns = changes.ChangeColumns(*(terms.first_columns[name] for name in changes.ChangeColumns._fields))
        self.open_dates = terms_of(terms.clinic, terms.booking).can_start
        # For each method, the places in the list of the extensions that have it.
        self._having = {
            method: [place for place, extension in enumerate(extensions) if has_method(extension, method)]
            for method in METHODS
        }
        self._stream_names = _stream_names(extensions)
        self._entries = _observed_entries(extensions, terms.clinic)

        self.copies: list[list[Extension]] = [[] for _ in range(size)]  # those that each lane's episode plays
        self.observations = np.zeros((size, self._entries[-1].stop), np.float32)  # (lane, entry)
        self.daily_keys = np.zeros((size, rules.days), Key)  # each lane's key on each day, as a fork changes it
        self._generators: list[Generators] = [{} for _ in range(size)]
        self._episodes = np.zeros(size, np.int64)  # each lane's number within its seed
        self._tomorrows_requests: list[list[Ints]] = [[] for _ in range(size)]  # a lane's list holds one array or none
        self._failed = np.zeros(size, bool)  # whether an error has left the lane's day half played

    @property
    def change_the_clinic(self) -> bool:
        """Whether any extension gets a `Day`, with which it can add slots and requests."""
        return bool(self._having["start_day"] or self._having["end_day"])

    @cached_property
    def identities(self) -> tuple[Identity, ...]:
        """What tells each extension from others."""
        return tuple(Identity.of(extension) for extension in self.extensions)

    @cached_property
    def observers(self) -> tuple[tuple[Identity, slice], ...]:
        """Each extension with the place of its entries. It is empty unless two observe, so that their order matters."""
        return tuple(zip(self.identities, self._entries, strict=True)) if len(self._having["observe"]) > 1 else ()

    def view(self, lane: int, lanes: Lanes) -> Self:
        """The hooks of one lane, whose arrays are `lanes`. They share their memory with these."""
        view = copy.copy(self)
        view.lanes = lanes
        for name in self._BY_LANE:
            setattr(view, name, getattr(self, name)[lane : lane + 1])
        return view

    def copy_for(self, lanes: Lanes) -> Self:
        """Hooks that share nothing that changes with these, for a copy of their lanes."""
        other = copy.copy(self)
        vars(other).update(copy.deepcopy({name: getattr(self, name) for name in self._BY_LANE}))
        other.lanes = lanes
        return other

    def start_episodes(self, chosen: Iterable[int], numbers: Ints) -> None:
        """Give the chosen lanes, whose first day has been opened, new copies of the extensions. Then start that day."""
        for lane, number in zip(chosen, numbers, strict=True):
            self.copies[lane][:] = copy.deepcopy(self.extensions)
            self.daily_keys[lane] = self.lanes.key[lane]
            self.lanes.added_slots[lane] = 0
            self._episodes[lane] = number
            self._tomorrows_requests[lane].clear()
            self._failed[lane] = False
            for place in self._having["reset"]:
                try:
                    with (
                        _watching_global_generators(self.extensions[place]) if self._is_watched(lane) else nullcontext()
                    ):
                        self.copies[lane][place].reset(self.terms.clinic)
                except Exception as error:
                    raise self._failure(error, lane, place, "reset") from error
            self.start_day(lane)

    def start_day(self, lane: int) -> None:
        """Call it after a lane's day has been opened, and after its last day has been closed."""
        day = self.lanes.status.item(lane, DAY)
        if day < self.rules.days:
            if self._tomorrows_requests[lane]:
                self._batch().add_requests_today(lane, self._tomorrows_requests[lane].pop())
            self._call("start_day", lane, day)
        for place in self._having["observe"]:
            try:
                entries = self._entries[place]
                observed = self.copies[lane][place].observe()
                self.observations[lane, entries] = _checked_entries(observed, entries.stop - entries.start)
            except Exception as error:
                raise self._failure(error, lane, place, "observe") from error

    def end_day(self, lane: int) -> None:
        """Call it after a lane's last decision of the day, before the day is closed."""
        self._call("end_day", lane, self.lanes.status.item(lane, DAY))

    def check_sound(self) -> None:
        """Refuse to go on with an episode in which an extension has failed."""
        if np.count_nonzero(self._failed):
            raise ResetNeeded("an extension has failed in this episode; call reset() before step()")

    def note_new_keys(self) -> None:
        """A fork has given the lanes other keys, which hold from today on."""
        is_to_come = np.arange(self.rules.days) >= self.lanes.status[:, DAY, None]
        self.daily_keys[:] = np.where(is_to_come, self.lanes.key[:, None], self.daily_keys)

    def _batch(self) -> Batch:
        return Batch(
            self.terms,
            self.rules,
            self.lanes,
            self.variant,
            self.columns,
            self.open_dates,
            self.daily_keys,
            self._tomorrows_requests,
            self._generators,
        )

    def _call(self, method: str, lane: int, index: int) -> None:
        for place in self._having[method]:
            extension = self.copies[lane][place]
            caller = Caller(extension, method, self._stream_names[place], self.extensions[place].prices)
            day = Day(self._batch(), lane, index, caller)
            try:
                with _watching_global_generators(extension) if self._is_watched(lane) else nullcontext():
                    getattr(extension, method)(day)
            except Exception as error:
                raise self._failure(error, lane, place, method) from error
            finally:
                day._batch = None

    def _is_watched(self, lane: int) -> bool:
        """Watching takes longer than a day's step, so only the first episode of a seed is watched."""
        return lane == 0 and self._episodes.item(0) == 0

    def _failure(self, error: Exception, lane: int, place: int, method: str) -> ExtensionError:
        self._failed[lane] = True
        day = min(self.lanes.status[lane, DAY] + 1, self.rules.days)
        where = f"episode {self._episodes[lane] + 1}, day {day}"
        if len(self._episodes) > 1 and np.count_nonzero(self._episodes == self._episodes[lane]) > 1:
            where = f"env {lane}, {where}"
        return ExtensionError(f"extension {name_of(self.extensions[place])}, {where}, in {method}: {_cause(error)}")


@contextmanager
def _watching_global_generators(extension: Extension) -> Iterator[None]:
    """Warn if the block draws from numpy's or Python's global generator, which no seed of ours fixes."""

    def states() -> Any:
        return pickle.dumps(np.random.get_state()), random.getstate()  # noqa: NPY002

    before = states()
    yield
    if states() != before:
        warnings.warn(
            f"extension {name_of(extension)} draws from a global generator, such as np.random, so its episodes do not "
            "repeat and policies meet different events; draw from day.rng or day.rng_for(purpose)",
            stacklevel=1,
        )


def _stream_names(extensions: tuple[Extension, ...]) -> list[str]:
    """An extension's random numbers go by its name, so that they stay the same when others join the list."""
    names = [name_of(extension) for extension in extensions]
    return [f"{name} {names[:place].count(name)}" for place, name in enumerate(names)]


def _observed_entries(extensions: tuple[Extension, ...], clinic: Clinic) -> list[slice]:
    """Where each extension's entries stand among those of all. A copy is asked how many it has."""
    entries = []
    first = 0
    for extension in extensions:
        size = 0
        if has_method(extension, "observe"):
            try:
                trial = copy.deepcopy(extension)
                trial.reset(clinic)
                size = _as_entries(trial.observe()).size
            except Exception as error:
                where = "before episode 1, day 1, in reset or in the observe that follows it"
                raise ExtensionError(f"extension {name_of(extension)}, {where}: {_cause(error)}") from error
        entries.append(slice(first, first + size))
        first += size
    return entries


def _as_entries(observed: Any) -> Floats32:
    try:
        entries = np.array(observed, ndmin=1)
    except ValueError:  # its rows differ in length
        entries = np.array([None])
    if entries.dtype.kind not in "biuf" or entries.ndim != 1:
        raise InputError(f"observe returns a flat list of numbers, not {observed!r:.60}")
    return entries


def _checked_entries(observed: Any, size: int) -> Floats32:
    entries = _as_entries(observed)
    if len(entries) != size:
        raise InputError(f"it returned {len(entries)} entries, but {size} after reset; their number must not change")
    for place, value in enumerate(entries.tolist()):
        if not 0 <= value <= 1:
            shown = "NaN" if np.isnan(value) else f"{value:g}"
            raise InputError(f"its entry {place} is {shown}, but each must be from 0 to 1")
    return entries


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
