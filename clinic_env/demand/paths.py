"""Where patients come from: the clinic's own rates, a replayed history or a user's model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clinic_env import limits
from clinic_env.clinic import WEEKDAYS, Clinic
from clinic_env.clinic.reading import check_clinic
from clinic_env.demand.drift import draw_drifting, process_of
from clinic_env.engine.arrivals import CountTables, count_tables, distribution, draw_paths
from clinic_env.engine.chance import DEMAND, Key
from clinic_env.engine.jit import direct
from clinic_env.errors import InputError
from clinic_env.seeds import Seed, episode_keys, seed_key

Paths = NDArray[np.int32]  # (episode, day, stream), patients; streams as in `Clinic.stream_names`


@dataclass(frozen=True, eq=False)
class Replay:
    """Recorded demand. Episode n plays `paths[n]` whatever the seed, and starts again after the last.

    The method `sample` is a demand model that draws one of the paths at random, which suits training.
    """

    paths: Paths
    notes: tuple[str, ...] = ()  # what was left out or filled in when a file was cut into episodes

    def __post_init__(self) -> None:
        paths = _counts(self.paths, "replayed demand")
        if paths.ndim != 3 or not len(paths):
            raise InputError(f"replayed demand has shape {paths.shape}; expected (episodes, days, streams)")
        object.__setattr__(self, "paths", paths)

    def sample(self, clinic: Clinic, rng: np.random.Generator) -> NDArray[np.int32]:
        """Returns one of the paths, (day, stream), drawn by `rng`. It takes a `clinic` as every demand model does."""
        return self.paths[rng.integers(len(self.paths))]


# A user's model returns one episode, (day, stream), and takes all its randomness from the generator.
DemandModel = Callable[[Clinic, np.random.Generator], ArrayLike]
Demand = Replay | DemandModel | None  # None draws from the clinic's rates


def sample_demand(clinic: Clinic, episodes: int | Sequence[int], seed: Seed = 0, demand: Demand = None) -> Paths:
    """Returns the patients that envs and policies meet in a clinic, as an array (episode, day, stream).

    `episodes` is how many of the first episodes of `seed` to take, or a list of their numbers from 0. `demand` is a
    `Replay` or a demand model, or None for the clinic's own rates.

    >>> from clinic_env import load_clinic
    >>> sample_demand(load_clinic("paper"), 3, seed=1).shape
    (3, 50, 4)
    """
    listed = range(episodes) if isinstance(episodes, int | np.integer) else episodes
    check_batch(len(listed), clinic.days * len(clinic.streams))
    numbers = np.asarray(listed, dtype=np.int64)
    return paths_of(clinic, episode_keys(seed_key(seed), numbers), numbers, demand)


def check_batch(episodes: int, cells_each: int) -> None:
    if episodes * cells_each > limits.BATCH_CELLS:
        raise InputError(
            f"{episodes:,} episodes of this clinic at once need {episodes * cells_each:,} numbers, "
            f"above the limit of {limits.BATCH_CELLS:,}; take fewer at a time"
        )


class PathSource:
    """The demand of a clinic's episodes. A simulation keeps one, so that a reset need not look up its tables."""

    def __init__(self, clinic: Clinic, demand: Demand) -> None:
        self.clinic = clinic
        self._demand = demand
        self._shape = (clinic.days, len(clinic.streams))
        self._first_weekday = WEEKDAYS.index(clinic.first_day)
        self._tables: CountTables | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_tables": None}  # they are large, and unpickled arrays may be read-only

    def paths(self, keys: NDArray[Key], numbers: NDArray[np.int64]) -> Paths:
        """The demand of the episodes with these keys. A replay goes by their numbers instead."""
        clinic = self.clinic
        demand = self._demand
        if isinstance(demand, Replay):
            _check_shape(demand.paths[0], clinic, "replayed demand")
            paths = demand.paths[numbers % len(demand.paths)]
            in_range = paths.size and paths.min() >= 0 and paths.max() <= limits.PATIENTS_A_DAY  # it can be edited
            return paths if in_range else _counts(paths, "replayed demand")
        if demand is None and clinic.drift:
            return drifting_paths(clinic, keys, 0, 0.0, clinic.drift.spread)
        paths = np.empty((len(keys), *self._shape), np.int32)
        if demand is None:
            self._tables = self._tables or _count_tables(clinic)
            direct(draw_paths)(self._tables, self._first_weekday, np.array(keys, Key), paths)
            return paths
        for episode, key in enumerate(episode_keys(keys, DEMAND)):
            path = _counts(demand(clinic, np.random.default_rng(int(key))), "the demand model's episode")
            paths[episode] = _check_shape(path, clinic, "the demand model's episode")
        return paths


def paths_of(clinic: Clinic, keys: NDArray[Key], numbers: NDArray[np.int64], demand: Demand) -> Paths:
    """`PathSource.paths`, for one use."""
    return PathSource(clinic, demand).paths(keys, numbers)


def drifting_paths(clinic: Clinic, keys: NDArray[Key], first: ArrayLike, middle: ArrayLike, width: ArrayLike) -> Paths:
    """As `drift.draw_drifting`. The days before `first` are empty."""
    paths = np.zeros((len(keys), clinic.days, len(clinic.streams)), np.int32)
    start = (
        np.full(len(keys), first, np.int64).clip(0),
        np.full(len(keys), middle, float),
        np.full(len(keys), width, float),
    )
    draw_drifting(process_of(clinic), np.array(cut_offs(clinic)), keys, *start, paths)
    return paths


def mean_demand(clinic: Clinic) -> NDArray[np.float64]:
    """(weekday, stream), patients a day, Monday first."""
    return np.array([stream.means for stream in clinic.streams]).T


@lru_cache(maxsize=32)
def cut_offs(clinic: Clinic) -> tuple[int, ...]:
    """(stream,): the largest count that the clinic's own rates can give on a day."""
    largest = []
    for stream in clinic.streams:
        counts, _ = distribution(max(stream.means) * clinic.highest_level, stream.dispersion)
        largest.append(int(counts[-1]))
    return tuple(largest)


@lru_cache(maxsize=8)
def _count_tables(clinic: Clinic) -> CountTables:
    check_clinic(clinic)
    return count_tables(mean_demand(clinic), [stream.dispersion for stream in clinic.streams])


def _counts(values: ArrayLike, what: str) -> NDArray[np.int32]:
    try:
        counts = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} is not a table of numbers") from None
    bad = ~((counts >= 0) & (counts <= limits.PATIENTS_A_DAY) & (counts == np.rint(counts)))
    if bad.any():
        raise InputError(
            f"{what} holds {counts[bad][0]:g}; counts are whole numbers from 0 to {limits.PATIENTS_A_DAY:,}"
        )
    return counts.astype(np.int32)


def _check_shape(path: NDArray[np.int32], clinic: Clinic, what: str) -> NDArray[np.int32]:
    if path.shape != (clinic.days, len(clinic.streams)):
        raise InputError(
            f"{what} has shape {path.shape}; clinic '{clinic.name}' needs {clinic.days} days "
            f"of {len(clinic.streams)} streams ({', '.join(clinic.stream_names)})"
        )
    return path
