"""One comparison for each value of a field, with the slots solved again at each."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

from clinic_bench.problems import Problem, load_problem
from clinic_bench.problems.extensions import ExtensionSources
from clinic_bench.results.documents import Json, document
from clinic_bench.results.summaries import Need, Summary, Sweep
from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import Policies
from clinic_bench.studies.comparison import compare
from clinic_env.errors import InputError, suggest
from clinic_env.seeds import Seed
from clinic_env.service import ROUNDING

MAX_POINTS = 1000
SERVICE_LEVEL = 0.95  # unless another is asked for
NO_TARGETS = "no class has a waiting target; give one, as in --set outpatient.1.target_days=3"

Changes = dict[str, Any]


@dataclass(frozen=True)
class Swept:
    """What `sweep` found. `summary()` gives it as plain data."""

    results: Sweep

    def summary(self) -> Json:
        """Returns the content of `sweep.json`."""
        return self.results.to_json()


def sweep(
    clinic: Any,
    key: str,
    values: Iterable[float],
    policies: Policies = None,
    episodes: int | None = None,
    seed: Seed = 0,
    demand: Any = None,
    workers: Workers | None = None,
    *,
    service_level: float | Mapping[str, float] | None = None,
    against: str | None = None,
    on_note: Callable[[str], None] = lambda note: None,
    tuned: str | os.PathLike[str] | None = None,
    extensions: ExtensionSources = None,
) -> Swept:
    """Compare `policies` at each of the `values` of the field `key`, which is a dotted path as for `--set`.

    Returns a `Swept`. Its `summary()` is what `clinic compare --sweep --json` prints, and what `write_sweep` takes.
    That has a comparison's summary for each value, under `points`.

    A sweep of capacity also has `needs`: the capacity with which each policy meets the `service_level`. That is the
    share of each class to book within its target, 0.95 by default, or it maps some classes to their shares.

    `clinic`, `episodes`, `seed`, `demand`, `workers`, `against`, `on_note`, `tuned` and `extensions` are as for
    `compare`.
    """

    def load(changes: Changes) -> Any:
        return load_problem(clinic, changes).facility

    def summarise(facility: Any, changes: Changes) -> Summary:
        shared: Any = {"on_note": on_note, "tuned": tuned, "against": against, "extensions": extensions}
        return compare(facility, policies, episodes, seed, demand, workers, **shared).scored()

    levels = service_levels(load_problem(clinic), key, service_level)
    return Swept(sweep_of(key, list(points_of(load, key, values, summarise)), against, levels))


def parse_sweep(text: str) -> tuple[str, list[int | float]]:
    """The key and values of `KEY=FIRST:LAST:STEP`, with both ends included, or of `KEY=A,B,C`."""
    key, _, given = (part.strip() for part in text.partition("="))
    with suppress(ValueError, ArithmeticError):
        values = _range(given) if ":" in given else [Decimal(value) for value in given.split(",")]
        if key and 1 <= len(values) <= MAX_POINTS:
            return key, [int(value) if value == int(value) else float(value) for value in values]
    raise InputError(f"--sweep {text}: write KEY=FIRST:LAST:STEP or KEY=A,B,C, for 1 to {MAX_POINTS} points")


def _range(text: str) -> list[Decimal]:
    """The values of `FIRST:LAST:STEP`. There are none if the step leads away from the last, or is too small."""
    first, last, step = map(Decimal, text.split(":"))
    steps = (last - first) / step
    if not 0 <= steps < MAX_POINTS:
        return []
    return [first + step * index for index in range(int(steps) + 1)]


def points_of(
    load: Callable[[Changes], Any], key: str, values: Iterable[float], summarise: Callable[[Any, Changes], Summary]
) -> Iterator[Summary]:
    """A comparison at each value of `key`. `load` turns a point's changes into its facility, and `summarise` gets both.

    A clinic's slots are solved again at each point, unless the sweep is over the slots themselves.
    """
    listed = list(values) if isinstance(values, Iterable) else []
    if not (1 <= len(listed) <= MAX_POINTS and all(isinstance(value, Real) for value in listed)):
        raise InputError(f"a sweep takes a list of 1 to {MAX_POINTS} numbers, not {values!r:.60}")
    has_slots = hasattr(load({}), "slots")
    cleared: Changes = {"slots": None} if has_slots and not key.startswith("slots") else {}
    changes = [cleared | {key: int(value) if float(value).is_integer() else float(value)} for value in listed]
    facilities = [load(each) for each in changes]  # all are checked before any is played
    for facility, each in zip(facilities, changes, strict=True):
        yield summarise(facility, each).but(value=each[key])


def sweep_of(key: str, points: list[Summary], against: str | None, levels: dict[str, float]) -> Sweep:
    """The whole of `sweep.json`. With service `levels`, it says what capacity they take."""
    result = Sweep(**document(key=key, points=points, against=against))
    if not levels:
        return result
    names = dict.fromkeys(name for point in points for name in point.policies)
    return result.but(service_levels=levels, needs={name: need_of(name, points, levels) for name in names})


def service_levels(problem: Problem, key: str, asked: Any) -> dict[str, float]:
    """The least share on time for each class or priority. Only a sweep of capacity, with targets, has any."""
    is_capacity = problem.capacity_unit(key) is not None
    if asked is None:
        return dict.fromkeys(problem.targeted_names if is_capacity else (), SERVICE_LEVEL)
    if not is_capacity:
        raise InputError(f"--service-level needs a sweep of capacity, or of a resource's count or slots, not of {key}")
    if not problem.targeted_names:
        raise InputError(f"--service-level: {NO_TARGETS}")
    levels = asked if isinstance(asked, Mapping) else dict.fromkeys(problem.targeted_names, asked)
    for name, level in levels.items():
        if name not in problem.targeted_names:
            raise InputError(f"--service-level: '{name}' has no target; {suggest(str(name), problem.targeted_names)}")
        if not (isinstance(level, Real) and 0 < float(level) <= 1):
            raise InputError(f"--service-level: give a share above 0 and up to 1, such as 0.95, not {level!r:.60}")
    return {name: float(level) for name, level in levels.items()}


def need_of(name: str, points: Sequence[Summary], levels: Mapping[str, float]) -> Need:
    """Go down from the largest capacity, to the first at which the policy misses a level."""
    met_from, is_close = None, False
    for point in sorted((point for point in points if name in point.policies), key=lambda point: -point.value):
        found = point.service_levels(point.policies[name])
        margins = [
            [value - levels[group] for value in (share, *(ends or (0, 1)))]
            for group, (share, ends) in found.items()
            if group in levels
        ]
        margin, lowest, highest = map(min, zip([1.0] * 3, *margins, strict=True))
        if margin < -ROUNDING:
            return Need(met_from=met_from, missed_at=int(point.value), is_close=is_close or highest >= 0)
        met_from, is_close = int(point.value), lowest < 0
    return Need(met_from=met_from, missed_at=None, is_close=is_close)
