"""Fitted value iteration for `learned`, on differences between neighbouring states.

A decision needs only the differences in value between the states it could leave, and those are tiny beside
the luck of tomorrow's demand. So each state met in play is copied a few times with a few patients moved.
All copies meet the same tomorrow and get the best decision for it, and the network is fitted to the
differences between their outcomes. The luck cancels.
"""

from copy import deepcopy
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from agents.learned.features import holdable, slot_unit
from agents.learned.joint.network import ValueNetwork
from agents.learned.joint.policy import value_of
from agents.learned.joint.search import Search, Value, decide
from agents.saved import Weights
from agents.training.learner import check_finite
from clinic_env import Clinic, features, limits, terms_of
from clinic_env.arrays import Floats, Ints
from clinic_env.compiled import (
    DAY,
    FREE,
    RELEASED,
    Key,
    Lanes,
    Rules,
    book,
    close_day,
    compiled,
    open_day,
    refer,
    row_cost,
)
from clinic_env.demand.paths import drifting_paths
from clinic_env.seeds import episode_keys, seed_key
from clinic_env.simulation.base import Simulation


class DifferenceLearner:
    """A network that is fitted to how the outcomes of a state's copies differ."""

    _simulation: Simulation

    def __init__(self, network: Any, settings: dict[str, Any]) -> None:
        self.network, self._settings, self.steps = network, settings, 0
        self._played = deepcopy(network) if "follow" in settings else network  # a running mean is less noisy
        self._optimiser = torch.optim.Adam(network.parameters(), betas=(0.9, 0.99), fused=True)

    def state(self) -> dict[str, Any]:
        return {
            "network": self.network.state_dict(),
            "played": self._played.state_dict(),
            "optimiser": self._optimiser.state_dict(),
            "steps": self.steps,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.network.load_state_dict(state["network"])
        self._played.load_state_dict(state.get("played", state["network"]))
        self._optimiser.load_state_dict(state["optimiser"])
        self.steps = state["steps"]

    def _load(self, keys: NDArray[Key], lanes: Ints, rng: np.random.Generator) -> None:
        """With drift, many episodes start far from the usual level, as real years do, and recent demand says so."""
        simulation = self._simulation
        simulation.load(keys, lanes, lanes)
        if drift := simulation.clinic.drift:
            off = self._settings.get("wider", 0) * drift.spread * rng.standard_normal(len(keys))
            middle = off * (rng.random(len(keys)) < 0.5)
            paths = drifting_paths(simulation.clinic, keys, 0, middle, drift.spread)
            if lasting := self._settings.get("lasting"):  # a trend, which the fitted drift would expect to fade
                factors = np.exp(lasting * drift.spread * rng.standard_normal((len(keys), 1, 1)))
                paths = np.rint(paths * factors).clip(0, limits.PATIENTS_A_DAY).astype(np.int32)
            simulation.set_demand(paths, lanes, np.exp(middle))

    def _strayed(self, free: Ints, day: Ints, rng: np.random.Generator) -> Ints:
        """`free`, (lane, day ahead), with some calendars filled to a random day, as good play seldom leaves them."""
        ahead, each = np.arange(free.shape[1]), (len(day), 1)
        room = self._simulation.rules.calendar[FREE, day[:, None] + 1 + ahead]
        left = (ahead - rng.uniform(-1, len(ahead) + 1, each)) * rng.uniform(0.1, 1, each)
        strays = rng.random(each) < self._settings["stray"]
        return np.where(strays, np.rint(room * left.clip(0, 1)), free).astype(np.int64)

    def _set_rate(self, remaining: float) -> None:
        self._optimiser.param_groups[0]["lr"] = self._settings["learning_rate"] * remaining**2

    def _fit(self, inputs: tuple[torch.Tensor, ...], outcomes: Floats, weights: Floats | None = None) -> None:
        """`outcomes` is (lane, copy), and `weights` is (lane,)."""
        if not len(outcomes):
            return
        targets = torch.from_numpy(outcomes - outcomes.mean(axis=1, keepdims=True)).float()
        values = self.network(*inputs)
        errors = (values - values.mean(dim=1, keepdim=True) - targets) / self.network.cost_unit
        self._optimiser.zero_grad()
        squares = errors.square() if weights is None else errors.square() * torch.from_numpy(weights).float()[:, None]
        squares.mean().backward()
        self._optimiser.step()
        check_finite({name: values.detach().numpy() for name, values in self.network.named_parameters()})
        if self._played is not self.network:
            with torch.no_grad():
                for mean, latest in zip(self._played.parameters(), self.network.parameters(), strict=True):
                    mean.lerp_(latest, self._settings["follow"])


class ValueLearner(DifferenceLearner):
    """A state is the free slots from the day after tomorrow on, then the patients held, after a decision."""

    handles = features.ONE_SLOT

    def __init__(self, clinic: Clinic, settings: dict[str, Any]) -> None:
        features.require(clinic, self.handles, "the learner")
        self._terms = terms_of(clinic, "postponed")
        self._simulation = Simulation(clinic, "postponed", settings["lanes"], None, keep_ledger=False)
        self._holdable = holdable(self._terms)
        super().__init__(ValueNetwork(self._terms, settings["units"]), settings)

    def advance(self, steps: int, remaining: float, seed: int) -> None:
        simulation, days = self._simulation, self._terms.clinic.days
        rng, key, lanes = np.random.default_rng(seed), seed_key(seed), simulation.lanes
        self._set_rate(remaining)
        # Lanes start on all days of the episode, from that day's typical state.
        day = lanes.status[:, DAY]
        day[:] = rng.integers(days, size=len(day))
        states, restart, goal = (np.rint(self.network.typical[day]).astype(np.int64), day >= 0, self.steps + steps)
        while self.steps < goal:
            fresh = np.flatnonzero(restart)
            self._load(episode_keys(key, self.steps + fresh), fresh, rng)
            if self._settings.get("stray"):
                leads = slice(simulation.rules.lead_days - 1)
                states[fresh, leads] = self._strayed(states[fresh, leads], day[fresh], rng)
            recent, today = simulation.recent(True, day - 1), simulation.recent(True, day)
            copies, rows = self._neighbours(states, day, rng), days - day
            outcomes, value = np.empty(copies.shape[:2]), value_of(self._terms, self.export()[0], self._settings)
            _play_copies(simulation.rules, lanes, value, Search.of(value), self._holdable, today, copies, outcomes)
            self.steps += outcomes.size
            chosen = rows < days  # no decision leaves the state in which an episode starts
            inputs = (torch.from_numpy(each[chosen]) for each in (rows, copies.astype("f"), recent.astype("f")))
            self._fit(tuple(inputs), outcomes[chosen])

            states = np.column_stack([lanes.free[:, :-1], lanes.queue[:, self._holdable]])
            restart = day == days
            day[restart], states[restart] = 0, np.rint(self.network.typical[0])

    def export(self) -> tuple[Weights, None]:
        return self._played.tables(), None

    def _neighbours(self, states: Ints, day: Ints, rng: np.random.Generator) -> Ints:
        """(lane, copy, entry). Each copy moves some patients between two places. Play goes on from the last."""
        rules, shape = self._simulation.rules, (len(states), self._settings["copies"])
        entries, leads = states.shape[1], rules.lead_days - 1
        # The extra place stands for referral and tomorrow. Near days, which decisions use most, are drawn most.
        odds = np.concatenate([(1 + np.arange(leads) / 4) ** -1, np.ones(entries - leads), [2.0]])
        target, source = rng.choice(entries + 1, (2, *shape), p=odds / odds.sum())
        size = np.ceil(self._settings["step"] * slot_unit(self._terms) * rng.exponential(size=shape))
        size[:, -1] *= rng.random(len(states)) < self._settings["explore"]
        place = np.arange(entries)
        moved = ((target[..., None] == place) * 1 - (source[..., None] == place)) * size[..., None].astype(np.int64)
        moved[..., :leads] *= -1
        most = np.empty(states.shape, np.int64)
        most[:, :leads] = rules.calendar[FREE, day[:, None] + 1 + np.arange(leads)]
        most[:, leads:] = rules.queue_scale[self._holdable // rules.stages]
        return np.ascontiguousarray(np.clip(states[:, None] + moved, 0, most[:, None]))


@compiled
def _play_copies(
    rules: Rules,
    lanes: Lanes,
    value: Value,
    search: Search,
    holdable: Ints,
    recent: Floats,
    copies: Ints,
    outcomes: Floats,
) -> None:
    """Open each lane's day from every copy of its state, and finish the day from the last."""
    leads = rules.lead_days - 1
    for lane in range(len(copies)):
        day = lanes.status[lane, DAY]
        for copy in range(copies.shape[1]):
            for lead in range(leads):
                lanes.free[lane, lead] = copies[lane, copy, lead]
            lanes.free[lane, leads] = rules.calendar[FREE, day + rules.lead_days]
            for hold in range(len(holdable)):
                lanes.queue[lane, holdable[hold]] = copies[lane, copy, leads + hold]
            open_day(rules, lanes, lane)
            row, released = rules.days - 1 - day, lanes.status[lane, RELEASED]
            best = decide(value, search, day, row, recent[lane], lanes.queue, lanes.free, lane, released)
            outcomes[lane, copy] = row_cost(rules, lanes, lane, 0) + best
        for cohort in range(lanes.queue.shape[1]):
            refer(rules, lanes, lane, cohort, search.flow[cohort, rules.lead_days])
            for lead in range(rules.lead_days):
                book(rules, lanes, lane, cohort, lead, search.flow[cohort, lead])
        close_day(rules, lanes, lane)
