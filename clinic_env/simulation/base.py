"""A batch of episodes in progress. The envs and the episode runner are thin layers over this."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats, Ints, owned
from clinic_env.clinic import Booking, Clinic
from clinic_env.clinic.terms import terms_of
from clinic_env.demand.drift import fill_recent, process_of
from clinic_env.demand.paths import Demand, Paths, check_batch, paths_of
from clinic_env.engine import answers as requests
from clinic_env.engine.chance import Key
from clinic_env.engine.jit import direct
from clinic_env.engine.types import DAY, EXPECTED, Lanes
from clinic_env.errors import InputError
from clinic_env.simulation.ledger import Ledger
from clinic_env.simulation.rules import rules_of
from clinic_env.simulation.spaces import Fields, shows_work


class Simulation:
    """`size` episodes side by side. Without `keep_ledger`, only today's row of the ledger is stored."""

    sees_day = True  # whether all of a day's requests are known before the first is answered
    fields: Fields

    def __init__(self, clinic: Clinic, booking: Booking, size: int, demand: Demand, keep_ledger: bool) -> None:
        self.clinic, self.booking, self.size, self.demand = clinic, booking, size, demand
        self.scale_of: Clinic | None = None  # the clinic at whose scale a state shows its observation, if another
        self.rules = rules = rules_of(clinic, booking)
        self.terms, self.plain = terms_of(clinic, booking), rules.visits is None  # `plain` picks the machine code
        rows, streams, window = clinic.days if keep_ledger else 1, len(clinic.streams), self.terms.window
        waits = rules.lead_days * shows_work(self.terms)
        check_batch(size, rows * rules.columns.width + clinic.days * streams + waits * rules.no_show.size)
        self.lanes = Lanes(
            key=np.zeros(size, Key),
            demand=np.zeros((size, clinic.days, streams), np.int32),
            status=np.zeros((size, 5), np.int64),
            queue=np.zeros((size, rules.classes * rules.stages), np.int64),
            free=np.zeros((size, window), np.int64),
            rows=np.zeros((size, rows, rules.columns.width), np.float32),  # exact up to 16 million
            closed=np.zeros((size, 0, rules.columns.width), np.float32),
            recent=np.zeros((size, 2, (clinic.days + 1) * bool(clinic.drift)), np.int32),
            absent=np.zeros((size, 2, window if waits else 0)),
            due=np.zeros((size, waits, rules.no_show.size), np.int32),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy owns all that compiled code writes to. Unpickled arrays may be mapped read-only."""
        vars(self).update(state)
        for name in ("lanes", "_work", "owed", "turns"):
            if name in state:
                setattr(self, name, owned(state[name]))

    def part(self, lane: int) -> Self:
        """A copy of one lane."""
        part = object.__new__(type(self))
        by_lane = {"size": 1, "lanes": Lanes._make(each[lane : lane + 1] for each in self.lanes)}
        part.__setstate__(vars(self) | by_lane | self._part_of(slice(lane, lane + 1)))
        return part

    def _part_of(self, chosen: slice) -> dict[str, Any]:
        return {}

    def ledger(self) -> Ledger:
        """The days that every lane has finished."""
        if self.lanes.rows.shape[1] < self.clinic.days:
            raise InputError("no ledger was kept; make the vector env with keep_ledger=True")
        finished = self.lanes.rows[:, : self.lanes.status[:, DAY].min()]
        return self.ledger_of(finished)

    def ledger_of(self, rows: NDArray[np.float32]) -> Ledger:
        """Only overtime comes in fractions."""
        counts = rows.astype(float if self.clinic.overbooking else np.int32)
        return Ledger(self.terms, self.clinic.slots_for(self.booking), counts)

    def load(self, keys: NDArray[Key], numbers: Ints, chosen: Ints | slice) -> None:
        """Give the chosen lanes the demand and the luck of new episodes."""
        self.lanes.key[chosen] = keys
        self.set_demand(paths_of(self.clinic, keys, numbers, self.demand), chosen)

    def set_demand(self, paths: Paths, chosen: Ints | slice, prior: Any = 1.0) -> None:
        """With drift, `prior` is the level that is expected before the first day."""
        self.lanes.demand[chosen] = paths
        if self.clinic.drift:
            recent = np.empty_like(self.lanes.recent[chosen])
            fill_recent(process_of(self.clinic), self.lanes.demand[chosen], np.full(len(recent), prior, float), recent)
            self.lanes.recent[chosen] = recent

    def recent(self, day_seen: bool, days: Ints) -> Floats:
        """(lane,): recent demand over expected, before or after each lane's day of `days` is seen."""
        recent = self.lanes.recent
        return recent[np.arange(self.size), int(day_seen), days] / 1000 if recent.size else np.ones(self.size)

    def _blank(self) -> NDArray[np.float32]:
        return np.empty((self.size, len(self.fields.scale)), np.float32)

    def _chances(self) -> NDArray[Key]:
        keys = np.empty(self.size, Key)
        direct(requests.policy_keys)(self.lanes, keys)
        return keys

    def _calendar(self, pick: Callable[[NDArray[Any]], Any]) -> dict[str, Any]:
        """What every state says of the calendar and of demand."""
        lanes = self.lanes
        free = pick(lanes.free)
        shown = {
            "day": pick(lanes.status[:, DAY]),
            "free_slots": free[..., : self.rules.lead_days],
            "_terms": self.terms,
            "_scale_of": self.scale_of,
        }
        if not self.plain:
            absent = lanes.absent[:, EXPECTED] if lanes.absent.size else np.zeros(lanes.free.shape)
            shown |= {"_free_ahead": free, "_absent": pick(absent)}
        if self.clinic.drift:
            shown["recent_demand"] = pick(self.recent(self.sees_day, lanes.status[:, DAY]))
        return shown


def _first(batch: NDArray[Any]) -> Any:
    return batch[0].copy() if batch.ndim > 1 else batch[0].item()


def _read_only(batch: NDArray[Any]) -> NDArray[Any]:
    view = batch.view()
    view.flags.writeable = False
    return view
