"""The policy of `evolved`: before each decision it reads the state, prices the days, and places the patients.

`inputs.py`, `network.py` and `agents/price_curves.py` each do one of those steps. Saved agents depend on all of it, so
a change in their play needs another name in `agents/algorithms.py`.
"""

from typing import Any, NamedTuple

import numpy as np

from agents.evolved.inputs import Inputs, empty_inputs, read_days, read_state, state_inputs
from agents.evolved.network import (
    Layers,
    Model,
    Network,
    empty_layers,
    fill_curves,
    fill_hold_surcharges,
    model_of,
    network_of,
)
from agents.price_curves import (
    Placing,
    Situation,
    Workspace,
    empty_workspace,
    f32,
    hinge,
    place_queue,
    place_request,
    placing_of,
    read_excess,
    schedule_of,
)
from agents.saved import Weights
from clinic_env import Booking, Clinic, InputError, Schedule, features, terms_of
from clinic_env.arrays import Floats32, Ints, owned
from clinic_env.compiled import checked_requests, compiled


class Memory(NamedTuple):
    """What compiled code writes to in the three steps of a decision."""

    inputs: Inputs
    layers: Layers
    work: Workspace


class PriceCurves:
    """Plays `clinic` under the rule `booking`.

    `weights` has the arrays of `network.weight_shapes`, each with a first axis of networks. With one network, all
    lanes of a batch play it. Otherwise each lane plays its own.
    """

    handles = features.ANY_VISIT
    batched = True

    def __init__(self, clinic: Clinic, booking: Booking, weights: Weights) -> None:
        self.booking = booking
        self.terms = terms_of(clinic, booking)
        self._placing = placing_of(self.terms)
        self._model = model_of(self.terms)
        self._network = network_of(weights, self.terms.window)
        self._extension_entries = self._network.from_state.shape[2] - state_inputs(self.terms, 0)
        inputs = empty_inputs(self.terms, self._extension_entries)
        self._memory = Memory(inputs, empty_layers(self.terms.window), empty_workspace(self.terms))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy owns the memory that compiled code writes to. Unpickled arrays may be mapped read-only."""
        vars(self).update(state, _memory=Memory._make(map(owned, state["_memory"])))

    def act(self, state: Any) -> Any:
        """Returns the schedule or the lead day for a `state`, or for a batch of them."""
        lanes = np.size(state.day)
        situation = Situation(
            day=np.array(state.day, np.int64).reshape(lanes),
            free=np.array(state.free_ahead, np.int64, ndmin=2),
            absent=np.array(state.expected_absent, float, ndmin=2),
            recent_demand=np.full(lanes, state.recent_demand, float),
            extension_observation=np.array(self._extension_observation(state), f32, ndmin=2),
        )
        if self.booking == "on_arrival":
            classes = checked_requests(self.terms, state).patient_class
            return self.answer(situation, classes, state.answered_today).reshape(np.shape(state.day))
        situation.free[:, 0] += state.released
        return self.schedule(situation, state.queue)

    def last_curves(self) -> tuple[Floats32, Floats32]:
        """Returns the last decision's curves, (curve entry, window day), and the excess that it left on each day."""
        window = self.terms.window
        return self._memory.work.curves[:, :window].copy(), self._memory.work.excess[:window].copy()

    def _extension_observation(self, state: Any) -> Floats32:
        return state.extension_observation

    def answer(self, situation: Situation, classes: Ints, answered_today: Any) -> Ints:
        """Returns, for each lane of `situation`, the lead day of a request of these `classes`, or 0 to refer it."""
        self._check(situation)
        answers = np.zeros(len(classes), np.int64)
        answered = np.array(answered_today, np.int64).reshape(answers.shape)
        _answer_all(
            self._placing, self._model, self._network, self._memory, situation, np.array(classes), answered, answers
        )
        return answers

    def schedule(self, situation: Situation, queue: Ints) -> Schedule:
        """Returns the schedule for `queue`, (..., class, stage), in the lanes of `situation`."""
        self._check(situation)
        clinic = self.terms.clinic
        is_in_episode = situation.day.min() >= 0 and situation.day.max() < clinic.days
        if np.shape(queue)[-2:] != self.terms.stay.shape or not is_in_episode:
            raise InputError(f"the policy was made for clinic '{clinic.name}', and this state is not one of its states")
        by_cohort = np.array(queue, np.int64).reshape(len(situation.day), -1)
        flows = np.zeros((*by_cohort.shape, len(self._memory.work.choice_cost)), np.int64)
        _schedule_all(self._placing, self._model, self._network, self._memory, situation, by_cohort, flows)
        return schedule_of(flows.reshape(*np.shape(queue), -1), self.terms)

    def _check(self, situation: Situation) -> None:
        """Compiled code checks no index, so a situation of other sizes than the weights' is refused here."""
        by_day = (len(situation.day), self.terms.window)
        by_entry = (len(situation.day), self._extension_entries)
        found = (situation.free.shape, situation.absent.shape, situation.extension_observation.shape)
        if found != (by_day, by_day, by_entry):
            raise InputError(
                f"the policy was made for clinic '{self.terms.clinic.name}' with {self._extension_entries} entries "
                "from extensions, and this state is not one of its states"
            )


@compiled
def _answer_all(
    placing: Placing,
    model: Model,
    network: Network,
    memory: Memory,
    situation: Situation,
    classes: Ints,
    answered: Ints,
    answers: Ints,
) -> None:
    """On arrival: price the days, and give each lane's request its cheapest choice."""
    demand = model.usual.demand
    for lane in range(len(answers)):
        if classes[lane] < 0:
            continue
        day = situation.day[lane]
        expected = demand.requests[day] * situation.recent_demand[lane]
        to_come = hinge(f32(expected - answered[lane]), f32(demand.requests_spread))
        _price_days(placing, model, network, memory, situation, lane, to_come * demand.slots_a_request)
        answers[lane] = place_request(placing, memory.work, day, classes[lane], situation.free[lane])


@compiled
def _schedule_all(
    placing: Placing, model: Model, network: Network, memory: Memory, situation: Situation, queue: Ints, flows: Ints
) -> None:
    """Postponed: price the days, and place each lane's queue. `flows` is (lane, cohort, choice), patients."""
    visits = placing.costs.visits
    for lane in range(len(queue)):
        slots_wanted = 0.0
        for cohort in range(queue.shape[1]):
            for slots in visits.slots[cohort // visits.stages]:
                slots_wanted += queue[lane, cohort] * slots
        _price_days(placing, model, network, memory, situation, lane, slots_wanted)
        fill_hold_surcharges(model, network, lane % len(network.fade), memory.work)
        place_queue(placing, memory.work, situation.day[lane], queue[lane], situation.free[lane], flows[lane])


@compiled
def _price_days(
    placing: Placing,
    model: Model,
    network: Network,
    memory: Memory,
    situation: Situation,
    lane: int,
    slots_wanted: float,
) -> None:
    """Fill in one lane's curves. `slots_wanted` is what today's unanswered requests need."""
    inputs, layers, work = memory
    surplus = slots_wanted - model.usual.demand.slots
    read_excess(placing, work, situation, lane)
    read_days(model.usual, inputs, work.excess, situation, lane, surplus)
    read_state(model.usual, inputs, situation, lane, surplus)
    own = lane % len(network.fade)  # this lane's network, which is 0 if all lanes share one
    fill_curves(model, network, own, inputs, layers, situation.day[lane], slots_wanted, work.curves)
