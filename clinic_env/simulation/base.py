"""A batch of episodes in progress: the Python side of the compiled engine.

`days.py` plays such a batch one day at a time, and `requests.py` one patient at a time. The envs and `run_episodes` are
thin layers over those two.
"""

from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats, Floats32, Ints, owned
from clinic_env.clinic import Booking, Clinic
from clinic_env.clinic.reading import load_clinic
from clinic_env.clinic.terms import Terms
from clinic_env.demand.drift import fill_recent, forecast, process_of
from clinic_env.demand.paths import Demand, Paths, PathSource, check_batch
from clinic_env.demand.scale_range import ScaleRange
from clinic_env.engine.chance import Key
from clinic_env.engine.jit import direct
from clinic_env.engine.requests import policy_keys
from clinic_env.engine.types import BEFORE_TODAY, DAY, EXPECTED, RECENT_UNIT, STATUS_SIZE, WITH_TODAY, Lanes
from clinic_env.errors import InputError
from clinic_env.simulation.extension import Extensions, as_extensions, extended_terms
from clinic_env.simulation.extension_hooks import Hooks
from clinic_env.simulation.ledger import Ledger
from clinic_env.simulation.memory import check_memory
from clinic_env.simulation.rules import rules_of
from clinic_env.simulation.spaces import Fields, shows_work

DEMAND_CELLS = 10_000_000  # counts of demand that are drawn at once, so that a reset needs little more memory
Pick = Callable[[NDArray[Any]], Any]  # takes what a policy is shown out of an array with a lane axis


class Simulation:
    """`size` episodes side by side, each in a *lane*.

    Without `keep_ledger` and without extensions, only today's row of the ledger is kept.
    """

    sees_day = True  # whether all of a day's requests are known before the first is answered
    fields: Fields
    hooks: Hooks | None = None  # calls the extensions, if there are any
    scale_range: ScaleRange | None = None  # from which each episode draws its demand scale; set before the first
    _written_to: tuple[str, ...] = ("lanes", "scales", "given")  # the attributes that are changed in place

    def __init__(
        self,
        clinic: Clinic,
        booking: Booking,
        size: int,
        demand: Demand,
        keep_ledger: bool,
        extensions: Extensions = None,
    ) -> None:
        self.clinic = clinic
        self.booking = booking
        self.size = size
        self.demand = demand
        self.scales = np.full(size, clinic.demand_scale)  # (lane,)
        self.given = np.full(size, None, object)  # (lane,), the state in which the episode began, if one was given
        self._sources = {clinic.demand_scale: PathSource(clinic, demand)}  # by scale
        self.scale_of: Clinic | None = None  # the clinic at whose scale a state shows its observation, if another
        self.extensions = as_extensions(extensions)
        self.terms = extended_terms(clinic, booking, self.extensions)
        self.rules = rules_of(self.terms)
        check_size(self.terms, size, keep_ledger)
        self.lanes = _empty_lanes(self.terms, size, keep_ledger)
        self.hooks = Hooks(self.extensions, self.terms, self.rules, self.lanes) if self.extensions else None
        # Each variant has machine code of its own, which `direct` picks by this name.
        self.variant = "visits" if clinic.has_visits else "one slot"

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy owns all that compiled code writes to. Unpickled arrays may be mapped read-only."""
        vars(self).update(state)
        for name in self._written_to:
            setattr(self, name, owned(state[name]))
        if self.hooks:
            self.hooks = self.hooks.copy_for(self.lanes)

    def view(self, lane: int) -> Self:
        """One lane as a simulation of its own. It shares its memory with this one, and `copy.copy` parts the two."""
        view = object.__new__(type(self))
        vars(view).update(vars(self))
        view.size = 1
        view.scales = self.scales[lane : lane + 1]
        view.given = self.given[lane : lane + 1]
        view.lanes = Lanes._make(array[lane : lane + 1] for array in self.lanes)
        if self.hooks:
            view.hooks = self.hooks.view(lane, view.lanes)
        return view

    def show(self) -> Floats32:
        """(lane, entry): the observations, as a step returns them. Under a range, the scale follows the `fields`."""
        raise NotImplementedError

    def observe(self) -> Floats32:
        """(lane, entry): the `fields` of the observations."""
        return self.show()[:, :-1].copy() if self.scale_range else self.show()

    def ledger(self) -> Ledger:
        """The days that every lane has finished."""
        if self.lanes.rows.shape[1] < self.clinic.days:
            raise InputError("no ledger was kept; make the vector env with keep_ledger=True")
        finished_days = self.lanes.status[:, DAY].min()
        return self.ledger_of(self.lanes.rows[:, :finished_days])

    def ledger_of(self, rows: Floats32) -> Ledger:
        """A ledger with a copy of these rows, in whole numbers unless overtime or an extension can bring fractions."""
        counts = rows.astype(float if self.clinic.overbooking or self.terms.extension_prices else np.int32)
        return Ledger(self.terms, self.clinic.slots_for(self.booking), counts)

    def load(self, keys: NDArray[Key], numbers: Ints, chosen: Ints | slice) -> None:
        """Give the chosen lanes the random streams and the demand of the episodes with these keys and numbers."""
        self.lanes.key[chosen] = keys
        self.given[chosen] = None
        if self.scale_range:
            self.scales[chosen] = self.scale_range.draw(keys)
        at_once = max(DEMAND_CELLS // self.lanes.demand[0].size, 1)
        if len(keys) <= at_once:
            self.set_demand(self._paths(keys, numbers, chosen), chosen)
            return
        lanes = np.arange(self.size)[chosen]
        for first in range(0, len(keys), at_once):
            part = slice(first, first + at_once)
            self.set_demand(self._paths(keys[part], numbers[part], lanes[part]), lanes[part])

    def set_demand(self, paths: Paths, chosen: Ints | slice, prior: Any = 1.0) -> None:
        """Give the chosen lanes this demand. With drift, `prior` is the level that is expected before the first day."""
        self.lanes.demand[chosen] = paths
        if not self.clinic.drift:
            return
        lanes = np.arange(self.size)[chosen]
        priors = np.full(len(lanes), prior, float)
        for source, part in self.by_scale(chosen):
            recent = np.empty_like(self.lanes.recent[lanes[part]])
            fill_recent(process_of(source.clinic), self.lanes.demand[lanes[part]], priors[part], recent)
            self.lanes.recent[lanes[part]] = recent

    def source_at(self, scale: float) -> PathSource:
        """The demand of the clinic at that scale."""
        if scale not in self._sources:
            self._sources[scale] = PathSource(load_clinic(self.clinic, {"demand_scale": scale}), None)
        return self._sources[scale]

    def by_scale(self, chosen: Ints | slice) -> Iterator[tuple[PathSource, Ints | slice]]:
        """The demand at each scale that the chosen lanes have, and where those lanes stand among the chosen."""
        scales = self.scales[chosen]
        distinct = set(scales.tolist()) if self.scale_range else {self.clinic.demand_scale}
        for scale in distinct:
            yield self.source_at(scale), slice(None) if len(distinct) == 1 else (scales == scale).nonzero()[0]

    def _paths(self, keys: NDArray[Key], numbers: Ints, chosen: Ints | slice) -> Paths:
        if not self.scale_range:
            return self.source_at(self.clinic.demand_scale).paths(keys, numbers)
        paths = np.empty((len(keys), *self.lanes.demand.shape[1:]), np.int32)
        for source, part in self.by_scale(chosen):
            paths[part] = source.paths(keys[part], numbers[part])
        return paths

    def recent(self, day_seen: bool, days: Ints) -> Floats:
        """(lane,): recent demand over expected, before or after each lane's day of `days` is seen."""
        if not self.clinic.drift:
            return np.ones(self.size)
        row = WITH_TODAY if day_seen else BEFORE_TODAY
        return self.lanes.recent[np.arange(self.size), row, days] / RECENT_UNIT

    def continue_recent(self, lane: int, recent: float) -> None:
        """Take `recent` as what a lane now shows of recent demand, and let the later days follow from it."""
        clinic = self.source_at(self.scales[lane]).clinic
        day = self.lanes.status[lane, DAY]
        first = min(day + self.sees_day, clinic.days)  # the first day that is still to be seen
        process = process_of(clinic)
        from_then = process._replace(means=process.means[first:], gain=process.gain[first:])
        prior = forecast(clinic, recent, 2)[[first - day]]
        later = np.zeros((1, 2, clinic.days + 1 - first), np.int32)
        fill_recent(from_then, self.lanes.demand[[lane], first:], prior, later)
        self.lanes.recent[lane, :, first:] = later[0]
        self.lanes.recent[lane, WITH_TODAY if self.sees_day else BEFORE_TODAY, day] = round(RECENT_UNIT * recent)

    def added_slots(self) -> Ints:
        """(lane, window day): the slots that extensions have added, less those that they have taken away."""
        if not self.lanes.added_slots.size:
            return np.zeros_like(self.lanes.free)
        dates = self.lanes.status[:, DAY, None] + 1 + np.arange(self.terms.window)
        return np.take_along_axis(self.lanes.added_slots, dates, axis=1)

    def _empty_observations(self) -> Floats32:
        """Under a range they end with the scale already, as to append it would copy them."""
        if not self.scale_range:
            return np.empty((self.size, len(self.fields.scale)), np.float32)
        observations = np.empty((self.size, len(self.fields.scale) + 1), np.float32)
        observations[:, -1] = self.scales
        return observations

    def _with_extensions(self, fields: Fields) -> Fields:
        return fields.with_extensions(self.hooks.observations.shape[1]) if self.hooks else fields

    def _observe_extensions(self, observations: Floats32) -> Floats32:
        """Write the extensions' entries, which follow those that compiled code writes."""
        if self.hooks and self.hooks.observations.size:
            observations[:, self.fields.slices["extensions"]] = self.hooks.observations
        return observations

    def _own_entries(self, observations: Floats32) -> Floats32:
        """The observations without the extensions' entries."""
        if "extensions" not in self.fields.slices:
            return observations
        return observations[:, : self.fields.slices["extensions"].start].copy()

    def _policy_keys(self) -> NDArray[Key]:
        keys = np.empty(self.size, Key)
        direct(policy_keys)(self.lanes, keys)
        return keys

    def _state_fields(self, pick: Pick) -> dict[str, Any]:
        """The fields of `State`, which tell every policy of the calendar and of demand."""
        lanes = self.lanes
        free = pick(lanes.free)
        fields = {
            "day": pick(lanes.status[:, DAY]),
            "free_slots": free[..., : self.rules.lead_days],
            "_terms": self.terms,
            "_scale_of": self.scale_of,
        }
        if self.rules.visits is not None:
            fields["_free_ahead"] = free
            fields["_absent"] = pick(lanes.absent[:, EXPECTED] if lanes.absent.size else np.zeros(lanes.free.shape))
        if self.clinic.drift:
            fields["recent_demand"] = pick(self.recent(self.sees_day, lanes.status[:, DAY]))
        if self.scale_range or self.clinic.scaled:
            fields["demand_scale"] = pick(self.scales)
            fields["_shows_scale"] = self.scale_range is not None
        if self.hooks:
            fields["_added_slots"] = pick(self.added_slots())
            fields["_extension_observation"] = pick(self.hooks.observations)
            fields["_observers"] = self.hooks.observers
        return fields


def only_lane(batch: NDArray[Any]) -> Any:
    """A copy of a batch's one lane, without the lane axis."""
    return batch[0].copy() if batch.ndim > 1 else batch[0].item()


def check_size(terms: Terms, size: int, keep_ledger: bool, bytes_beside: int = 0) -> None:
    """Refuse a batch that is too large. `bytes_beside` is what the caller needs for each lane, besides the lane."""
    lane = _empty_lanes(terms, 1, keep_ledger)
    check_batch(size, lane.rows.size + lane.demand.size + lane.due.size)
    check_memory(size, sum(array.nbytes for array in lane) + bytes_beside)


def _empty_lanes(terms: Terms, size: int, keep_ledger: bool) -> Lanes:
    clinic = terms.clinic
    classes, stages, lead_days = terms.shape
    width = terms.columns.width
    kept_days = clinic.days if keep_ledger or terms.extension_names else 1
    changed_dates = clinic.days + 1 + terms.window if terms.extension_names else 0
    recent_days = clinic.days + 1 if clinic.drift else 0
    absent_days = terms.window if shows_work(terms) else 0
    due_days = lead_days if shows_work(terms) else 0
    return Lanes(
        key=np.zeros(size, Key),
        demand=np.zeros((size, clinic.days, len(clinic.streams)), np.int32),
        status=np.zeros((size, STATUS_SIZE), np.int64),
        queue=np.zeros((size, classes * stages), np.int64),
        free=np.zeros((size, terms.window), np.int64),
        rows=np.zeros((size, kept_days, width), np.float32),  # exact up to 16 million
        closed=np.zeros((size, 0, width), np.float32),
        recent=np.zeros((size, 2, recent_days), np.int32),
        absent=np.zeros((size, 2, absent_days)),
        due=np.zeros((size, due_days, terms.no_show.size), np.int32),
        added_slots=np.zeros((size, changed_dates), np.int64),
    )
