"""The policy of price curves. `search.py` finds its weights.

Before each decision, one small network gives every coming day a price for its slots, which rises as the day fills:

    price
      |                          ________
      |                         |  kink: overtime
      |                   ______|
      |                 /  height
      |  floor ________/   width
      +-----------------|-------|-------- the day's excess, in slots
                      centre    0

A day's *excess* is its expected work less its own slots, so overtime starts at 0. A patient goes where the price of
the booking plus the area under these curves is least, or is referred if that is cheaper.

The file follows a decision: the clinic as arrays, the policy, the network's inputs, the network, its curves, and the
placing of patients. Saved agents depend on all of it, so a change here needs another name in `agents/algorithms.py`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from agents.saved import Shapes, Weights
from baselines.slot_prices import BookingCosts, booking_costs_of
from clinic_env import Booking, Clinic, InputError, Schedule, Terms, features, terms_of
from clinic_env.arrays import Flags, Floats, Floats32, Ints, owned
from clinic_env.compiled import add_visits, checked_requests, compiled, inlined, most_that_fit, take_slots, vectorised
from solvers.overtime import planning_spread

# The network reads these about each coming day. A day's load is its work less the starting calendar's at that distance.
DAY_INPUTS = 8
NEARNESS, DISTANCE, NEARNESS_OF_END, LOAD, TIGHTNESS, LOAD_UP_TO, LOAD_BEFORE, LOAD_AFTER = range(DAY_INPUTS)
# It also reads the backlogs, today's requests, recent demand, the date, and the extensions' observation.
BACKLOG_DAYS = (2, 5, 20)  # a backlog is the mean load within about so many days
BACKLOGS = len(BACKLOG_DAYS)
END_DAYS = 8  # the end of the episode is half as near this many days before it
NEAREST_BEFORE = 0.4  # the share of `LOAD_BEFORE` that the nearest day makes up
NEAREST_AFTER = 0.3

UNITS = 12  # in the hidden layer

# It gives these for each day. `DROP` adds to the floors of that day and of all earlier ones, which sends whoever can
# wait further out. `HOLD` adds to the price of holding a patient, with that day in mind for them.
OUTPUTS = 7
FLOOR, DROP, HEIGHT, CENTRE, WIDTH, KINK, HOLD = range(OUTPUTS)
# What an output of 1 stands for, as a share of a slot's worth.
FLOOR_SHARE = 0.05
DROP_SHARE = 0.15  # of all days together
HEIGHT_SHARE = 0.1
FADE_SHARE = 0.2  # at a weight of 0, prices are halved this share of the window before the end
KNOT_GROWTH = 1.6  # each output has a bias that is linear between knots, whose gaps grow by this factor

# A policy that anticipates has these weights too, and then one for each state input from recent demand on.
TO_COME_SHARE, BACKLOG_BIAS, BACKLOG_AT_END, BACKLOG_BY_STATE = range(4)
RECENT_DEMAND = 2 + BACKLOGS  # its place among the state inputs
BACKLOG_STEP_SCALE = 3  # the backlog's price must range widely, so its weights count this many times

NEAR_DAYS = 4  # the price of a day's wait is measured over this many first lead days
LEAST_SHARE = 1e-3  # keeps units above 0 in a clinic where something is free of charge
OVERTIME_BLUR = 1.7  # in standard deviations of a day's work; at this, `_corner` is close to the expected overtime
VECTOR = 16  # arrays by day are padded to a multiple of this, so that the processor takes that many days at once

# A patient's choices are referral, then a booking on each lead day, then a hold with each lead day in mind.
REFER = 0

f32 = np.float32  # compiled code would otherwise widen every sum with a constant to 64 bits


# The clinic as arrays.


class Model(NamedTuple):
    """What compiled code needs to know of a clinic."""

    costs: BookingCosts
    days: int
    postponed: bool
    hold: Floats  # (day or 1, cohort, lead day), the expected price of holding a patient and booking that day tomorrow
    stay: Floats  # (cohort,), the chance that a held patient is there tomorrow
    order: Ints  # (cohort,), those first who are dearest to keep waiting
    is_open: Flags  # (date,)
    can_start: Flags  # (date,)
    slots: Floats  # (date,), the date's own slots
    usual_work: Floats  # (window day,), the slots that the starting calendar has booked
    part_shares: Floats  # (window day,), the share of a day's demand that falls so many days after the visits start
    backlog_weights: Floats  # (backlog, window day)
    date_inputs: Floats  # (day, input)
    nearness_of_end: Floats  # (date,)
    slot_unit: float  # the standard deviation of a day's work, if everyone were booked equally far ahead
    slot_worth: float
    output_units: Floats32  # (output,), in money or in slots
    overtime_blur: float  # slots


def model_of(terms: Terms) -> Model:
    """Returns the arrays of the clinic and booking rule that `terms` describes."""
    clinic = terms.clinic
    room = terms.room(clinic.slots_for(terms.booking))
    rates, variances = _rates_of(clinic)
    book = terms.prices.book_by_day  # (day or 1, class, stage, lead day)

    stay = np.zeros(terms.stay.shape)
    stay[:, :-1] = terms.stay[:, 1:]
    stays = stay[:, :-1, None]
    hold = np.full(book.shape, np.inf)
    hold[:, :, :-1, 1:] = stays * book[:, :, 1:, :-1] + (1 - stays) * terms.prices.leave[:, 1:, None]

    waiting_price = (book[0].mean(axis=2) - book[0, :, :, 0]) / terms.visit[:, :1]
    order = np.lexsort((-terms.prices.refer.ravel(), -waiting_price.ravel()))

    ahead = np.arange(terms.window)
    is_open = terms.is_open[1:]
    usual_work = np.zeros(terms.window)
    if is_open.any():
        usual_work = np.interp(ahead, np.flatnonzero(is_open), room.taken[1:][is_open])
    slots_by_part = rates @ terms.visit
    backlog_weights = np.exp(-ahead / np.array(BACKLOG_DAYS)[:, None])
    days_to_end = np.maximum(clinic.days - np.arange(len(room.slots)), 0)
    slot_unit = max(math.sqrt(variances @ (terms.visit**2).sum(axis=1)), 1.0)

    costs = booking_costs_of(terms)
    if not clinic.has_visits:  # then any free slot can be booked, even on a closed day that an extension opens
        costs = costs._replace(visits=costs.visits._replace(part_days=terms.part_days.copy()))
    return Model(
        costs=costs,
        days=clinic.days,
        postponed=terms.booking == "postponed",
        hold=hold.reshape(costs.book.shape),
        stay=stay.ravel(),
        order=order,
        is_open=terms.is_open.copy(),
        can_start=terms.can_start.copy(),
        slots=room.slots.astype(float),
        usual_work=usual_work,
        part_shares=np.pad(slots_by_part / slots_by_part.sum(), (0, terms.window))[: terms.window],
        backlog_weights=backlog_weights / backlog_weights.sum(axis=1, keepdims=True),
        date_inputs=_date_inputs(terms),
        nearness_of_end=2 / (1 + days_to_end / END_DAYS),
        slot_unit=slot_unit,
        slot_worth=slot_worth(terms),
        output_units=_output_units(terms, slot_unit),
        overtime_blur=max(OVERTIME_BLUR * planning_spread(terms) * math.sqrt(room.slots.max()), LEAST_SHARE),
    )


def _rates_of(clinic: Clinic) -> tuple[Floats, Floats]:
    """(class,): the mean and the variance of a day's requests."""
    rates = np.array([max(patients.rate, LEAST_SHARE) for patients in clinic.outpatient])
    return rates, rates * [patients.dispersion for patients in clinic.outpatient]


def _date_inputs(terms: Terms) -> Floats:
    """(day, input): the days left, on a long and on a short scale, and a flag for each weekday if weekdays matter."""
    days = terms.clinic.days
    days_left = days - np.arange(days)
    inputs = [2 * days_left / days - 1, 2 / (1 + days_left / END_DAYS)]
    if terms.clinic.weekly:
        inputs += [terms.weekday[:days] == weekday for weekday in range(7)]
    return np.column_stack(inputs)


def slot_worth(terms: Terms) -> float:
    """Returns the least that it costs to do without a slot under `terms`, by a referral or by overtime. It is not 0."""
    prices = terms.prices
    referral_a_slot = prices.refer[:, 0] / terms.visit.sum(axis=1)
    worth = min(referral_a_slot.min(), prices.overtime or np.inf)
    return max(worth, LEAST_SHARE * referral_a_slot.max(), LEAST_SHARE * prices.unit)


def _output_units(terms: Terms, slot_unit: float) -> Floats32:
    """(output,): the clinic's own scales, which let one search suit every clinic."""
    prices = terms.prices
    rates, _ = _rates_of(terms.clinic)
    worth = slot_worth(terms)
    near_prices = prices.book_by_day[0, :, 0, : NEAR_DAYS + 1]
    wait_a_day = np.average(near_prices[:, -1] - near_prices[:, 0], weights=rates) / NEAR_DAYS

    units = np.zeros(OUTPUTS, f32)
    units[FLOOR] = FLOOR_SHARE * worth
    units[DROP] = DROP_SHARE * worth / terms.window
    units[HEIGHT] = HEIGHT_SHARE * worth
    units[CENTRE] = slot_unit
    units[WIDTH] = slot_unit / 2
    if terms.clinic.overbooking:  # a booking's price has a credit for the idle slots that it fills, and these fill none
        units[KINK] = prices.overtime + prices.idle
    units[HOLD] = max(wait_a_day, LEAST_SHARE * worth)
    return units


# The policy.


class Network(NamedTuple):
    """The weights. Each array's first axis has one entry for each lane, or one for all."""

    from_day: Floats32  # (lane, unit, day input)
    from_state: Floats32  # (lane, unit, state input); the first input is always 1
    to_output: Floats32  # (lane, output, unit)
    output_bias: Floats32  # (lane, output, window day); the weights hold it by knot
    gain: Floats32  # (lane, state input), for a factor on all floors and heights
    fade: Floats32  # (lane, 1), how early that factor falls towards the end of the episode
    hold_bias: Floats32  # (lane, cohort)
    crowding: Floats32  # (lane, 1), how fast holding gets dearer with the number held
    anticipation: Floats32  # (lane, weight), for `_anticipate`; a policy that does not anticipate has no such weights


def weight_shapes(terms: Terms, extension_entries: int, anticipates: bool = False) -> Shapes:
    """Returns the shapes of one network's weights, for `terms` and so many `extension_entries` in the observation.

    A policy that `anticipates` the rest of the day has one array more.
    """
    state_inputs = 1 + BACKLOGS + 2 + _date_inputs(terms).shape[1] + extension_entries
    shapes: Shapes = {
        "from_day": (UNITS, DAY_INPUTS),
        "from_state": (UNITS, state_inputs),
        "to_output": (OUTPUTS, UNITS),
        "output_bias": (OUTPUTS, len(_bias_basis(terms.window))),
        "gain": (state_inputs,),
        "fade": (1,),
        "hold_bias": (terms.stay.size,),
        "crowding": (1,),
    }
    if anticipates:
        shapes["anticipation"] = (BACKLOG_BY_STATE + state_inputs - RECENT_DEMAND,)
    return shapes


def _bias_basis(window: int) -> Floats:
    """(feature, padded window day): a constant, and for each knot a hat that falls to 0 at the knots beside it."""
    knots = [0]
    while knots[-1] < window - 1:
        knots.append(knots[-1] + int(KNOT_GROWTH ** (len(knots) - 1)))
    ahead = np.arange(_padded(window))
    hats = [np.interp(ahead, knots, heights) for heights in np.eye(len(knots))]
    return np.array([np.full(len(ahead), 2.0), *hats])


def _padded(window: int) -> int:
    return math.ceil(window / VECTOR) * VECTOR


class Situation(NamedTuple):
    """What the policy knows in each lane of a batch."""

    day: Ints  # (lane,)
    free: Ints  # (lane, window day), slots; tomorrow's include the released ones
    absent: Floats  # (lane, window day), booked slots that no-shows are expected to leave empty
    recent_demand: Floats  # (lane,), over expected
    extension_observation: Floats32  # (lane, entry)


class Workspace(NamedTuple):
    """The working memory for one lane's decision. Its window days are padded."""

    excess: Floats32  # (window day,), slots
    load: Floats32  # (window day,), in `slot_unit`s
    day_inputs: Floats32  # (day input, window day)
    state_inputs: Floats32  # (state input,)
    hidden: Floats32  # (unit, window day)
    curves: Floats32  # (output, window day)
    area: Floats32  # (window day,), the cost of one part of a visit on that day
    area_before: Floats  # (window day + 1,), the sum of `area` over the earlier days
    slots_cost: Floats  # (lead day,), the cost of all parts of a visit that starts on that day
    choice_cost: Floats  # (choice,)
    hold_surcharge: Floats  # (cohort,), on holding a patient
    crowding: Floats  # (1,), what each patient who is held adds to that


class Demand(NamedTuple):
    """What a day's requests usually come to."""

    requests: Floats  # (day,), expected
    requests_spread: float  # their standard deviation
    slots_a_request: float
    slots: float  # that a day's requests need
    slots_spread: float
    level_spread: float  # how far recent demand over expected usually lies from 1


def demand_of(terms: Terms) -> Demand:
    """Returns the usual demand of the clinic that `terms` describes."""
    clinic = terms.clinic
    rates, variances = _rates_of(clinic)
    slots_by_class = terms.visit.sum(axis=1)
    by_weekday = rates @ [patients.weekday or np.ones(7) for patients in clinic.outpatient]
    return Demand(
        requests=by_weekday[terms.weekday[: clinic.days]],
        requests_spread=math.sqrt(variances.sum()),
        slots_a_request=float(np.average(slots_by_class, weights=rates)),
        slots=float(rates @ slots_by_class),
        slots_spread=max(math.sqrt(variances @ slots_by_class**2), 1.0),
        level_spread=max(clinic.drift.spread, LEAST_SHARE) if clinic.drift else 1.0,
    )


class PriceCurves:
    """Plays `clinic` under the rule `booking`.

    `weights` has the arrays of `weight_shapes`, each with a first axis of networks. With one network, all lanes of a
    batch play it. Otherwise each lane plays its own.
    """

    handles = features.ANY_VISIT
    batched = True

    def __init__(self, clinic: Clinic, booking: Booking, weights: Weights) -> None:
        self.booking = booking
        self.terms = terms_of(clinic, booking)
        self._model = model_of(self.terms)
        self._demand = demand_of(self.terms)
        bias_by_day = np.einsum("lok,ka->loa", weights["output_bias"], _bias_basis(self.terms.window))
        arrays = {"anticipation": np.zeros((len(bias_by_day), 0))} | weights | {"output_bias": bias_by_day}
        self._network = Network(**{name: np.array(values, f32, order="C") for name, values in arrays.items()})
        self._extension_entries = self._network.from_state.shape[2] - weight_shapes(self.terms, 0)["from_state"][1]
        self._work = empty_workspace(self.terms, self._network.from_state.shape[2])

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy owns the memory that compiled code writes to. Unpickled arrays may be mapped read-only."""
        vars(self).update(state, _work=owned(state["_work"]))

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
        """Returns the curves of the last decision, (output, window day), and the excess that it left on each day."""
        window = self.terms.window
        return self._work.curves[:, :window].copy(), self._work.excess[:window].copy()

    def _extension_observation(self, state: Any) -> Floats32:
        return state.extension_observation

    def answer(self, situation: Situation, classes: Ints, answered_today: Any) -> Ints:
        """Returns, for each lane of `situation`, the lead day of a request of these `classes`, or 0 to refer it."""
        self._check(situation)
        answers = np.zeros(len(classes), np.int64)
        answered = np.array(answered_today, np.int64).reshape(answers.shape)
        _answer_all(
            self._model, self._demand, self._network, self._work, situation, np.array(classes), answered, answers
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
        flows = np.zeros((*by_cohort.shape, len(self._work.choice_cost)), np.int64)
        _schedule_all(self._model, self._demand, self._network, self._work, situation, by_cohort, flows)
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


def empty_workspace(terms: Terms, state_inputs: int) -> Workspace:
    """Returns the working memory for the clinic of `terms`, and for a network with so many `state_inputs`."""
    days = _padded(terms.window)
    lead_days = terms.clinic.lead_days
    ahead = np.arange(days)
    day_inputs = np.zeros((DAY_INPUTS, days), f32)
    day_inputs[NEARNESS] = 2 / (1 + ahead)  # these two never change
    day_inputs[DISTANCE] = 2 * ahead / terms.window - 1
    may_hold = terms.shape[1] > 1
    return Workspace(
        excess=np.zeros(days, f32),
        load=np.zeros(days, f32),
        day_inputs=day_inputs,
        state_inputs=np.ones(state_inputs, f32),
        hidden=np.zeros((UNITS, days), f32),
        curves=np.zeros((OUTPUTS, days), f32),
        area=np.zeros(days, f32),
        area_before=np.zeros(days + 1),
        slots_cost=np.zeros(lead_days),
        choice_cost=np.zeros(1 + 2 * lead_days if may_hold else 1 + lead_days),
        hold_surcharge=np.zeros(terms.stay.size),
        crowding=np.zeros(1),
    )


def schedule_of(flows: Ints, terms: Terms) -> Schedule:
    """Returns `flows`, (..., class, stage, choice), as a schedule for the clinic of `terms`."""
    return Schedule(book=flows[..., 1 : 1 + terms.clinic.lead_days], refer=flows[..., REFER])


@compiled
def _answer_all(
    model: Model,
    demand: Demand,
    network: Network,
    work: Workspace,
    situation: Situation,
    classes: Ints,
    answered: Ints,
    answers: Ints,
) -> None:
    """On arrival: price the days, and give each lane's request its cheapest choice."""
    for lane in range(len(answers)):
        if classes[lane] < 0:
            continue
        day = situation.day[lane]
        expected = demand.requests[day] * situation.recent_demand[lane]
        to_come = _hinge(f32(expected - answered[lane]), f32(demand.requests_spread))
        _price_days(model, demand, network, work, situation, lane, to_come * demand.slots_a_request)
        _price_bookings(model, work, day, classes[lane], situation.free[lane])
        answers[lane] = _cheapest_choice(model, work, day, classes[lane], situation.free[lane])


@compiled
def _schedule_all(
    model: Model, demand: Demand, network: Network, work: Workspace, situation: Situation, queue: Ints, flows: Ints
) -> None:
    """Postponed: price the days, and place each lane's queue. `flows` is (lane, cohort, choice), patients."""
    visits = model.costs.visits
    for lane in range(len(queue)):
        slots_wanted = 0.0
        for cohort in range(queue.shape[1]):
            for slots in visits.slots[cohort // visits.stages]:
                slots_wanted += queue[lane, cohort] * slots
        _price_days(model, demand, network, work, situation, lane, slots_wanted)
        own = lane % len(network.fade)  # this lane's network, which is 0 if all lanes share one
        for cohort in range(queue.shape[1]):
            work.hold_surcharge[cohort] = model.output_units[HOLD] * network.hold_bias[own, cohort]
        work.crowding[0] = model.output_units[HOLD] * _positive(network.crowding[own, 0]) / model.slot_unit
        place_queue(model, work, situation.day[lane], queue[lane], situation.free[lane], flows[lane])


@compiled
def _price_days(
    model: Model,
    demand: Demand,
    network: Network,
    work: Workspace,
    situation: Situation,
    lane: int,
    slots_wanted: float,
) -> None:
    """Fill `work.curves`. `slots_wanted` is what today's unanswered requests need."""
    surplus = slots_wanted - demand.slots
    read_excess(model, work, situation, lane)
    _read_days(model, work, situation, lane, surplus)
    _read_state(model, demand, work, situation, lane, surplus)
    own = lane % len(network.fade)  # this lane's network, which is 0 if all lanes share one
    _run_network(network, own, work)
    days_to_come = model.days - 1.0 - situation.day[lane]
    if not model.postponed:
        days_to_come += slots_wanted / demand.slots
    _shape_curves(model, work, _gain(model, network, own, work, days_to_come))
    if network.anticipation.shape[1]:
        _anticipate(model, demand, network.anticipation[own], work, slots_wanted, days_to_come)


# The network's inputs. All are of a size near 1.


@inlined
def read_excess(model: Model, work: Workspace, situation: Situation, lane: int) -> None:
    """Fill `work.excess` from a lane's free slots, and from those that are expected to stay empty."""
    when_full = model.costs.when_full[situation.day[lane] + 1 :]
    for ahead in range(len(model.usual_work)):
        work.excess[ahead] = when_full[ahead] - situation.free[lane, ahead] - situation.absent[lane, ahead]


@vectorised
def _read_days(model: Model, work: Workspace, situation: Situation, lane: int, surplus: float) -> None:
    """Fill in the load and the inputs of each day. `surplus` is today's demand beyond the usual."""
    inputs = work.day_inputs
    window = len(model.usual_work)
    tomorrow = situation.day[lane] + 1
    slots = model.slots[tomorrow:]
    nearness_of_end = model.nearness_of_end[tomorrow:]
    per_slot = 1 / model.slot_unit
    for ahead in range(window):
        beyond_usual = work.excess[ahead] + slots[ahead] - model.usual_work[ahead]
        work.load[ahead] = beyond_usual * per_slot if slots[ahead] else 0.0
        inputs[NEARNESS_OF_END, ahead] = nearness_of_end[ahead]

    up_to = 0.0
    before = work.load[0]
    after = f32(0)
    for ahead in range(window):
        up_to += work.load[ahead] + model.part_shares[ahead] * surplus * per_slot
        inputs[LOAD_UP_TO, ahead] = up_to
        inputs[LOAD_BEFORE, ahead] = before
        before = f32(1 - NEAREST_BEFORE) * before + f32(NEAREST_BEFORE) * work.load[ahead]
        from_last = window - 1 - ahead
        inputs[LOAD_AFTER, from_last] = after
        after = f32(1 - NEAREST_AFTER) * after + f32(NEAREST_AFTER) * work.load[from_last]

    for ahead in range(len(work.load)):
        inputs[LOAD, ahead] = _squash(work.load[ahead])
        inputs[TIGHTNESS, ahead] = f32(2) / (f32(1) + f32(2 * per_slot) * max(-work.excess[ahead], f32(0)))
    for ahead in range(len(work.load)):
        inputs[LOAD_UP_TO, ahead] = _squash(inputs[LOAD_UP_TO, ahead] / np.sqrt(f32(ahead + 1)))
    for row in range(LOAD_BEFORE, LOAD_AFTER + 1):
        for ahead in range(len(work.load)):
            inputs[row, ahead] = _squash(inputs[row, ahead])


@vectorised
def _read_state(model: Model, demand: Demand, work: Workspace, situation: Situation, lane: int, surplus: float) -> None:
    """Fill in the inputs that all days share. The first stays 1, and gives the hidden units their bias."""
    inputs = work.state_inputs
    for backlog in range(BACKLOGS):
        mean_load = 0.0
        for ahead in range(len(model.usual_work)):
            mean_load += model.backlog_weights[backlog, ahead] * work.load[ahead]
        inputs[1 + backlog] = _squash(f32(mean_load))
    inputs[1 + BACKLOGS] = _squash(f32(surplus / demand.slots_spread))
    inputs[RECENT_DEMAND] = _squash(f32((situation.recent_demand[lane] - 1) / demand.level_spread))
    entry = RECENT_DEMAND + 1
    for value in model.date_inputs[situation.day[lane]]:
        inputs[entry] = value
        entry += 1
    for observed in situation.extension_observation[lane]:
        inputs[entry] = 2 * observed
        entry += 1


@vectorised
def _squash(value: Any) -> Any:
    """The value itself near 0, and its square root far from it."""
    return value / np.sqrt(f32(1) + abs(value))


# The network, and its curves.


@vectorised
def _run_network(network: Network, own: int, work: Workspace) -> None:
    """Fill `work.curves` with the outputs of network number `own`. Each hidden unit is clipped to within 1 of 0."""
    days = len(work.load)
    for unit in range(UNITS):
        shared = f32(0)
        for entry in range(len(work.state_inputs)):
            shared += network.from_state[own, unit, entry] * work.state_inputs[entry]
        weights = network.from_day[own, unit]
        for ahead in range(days):
            signal = shared
            for entry in range(DAY_INPUTS):
                signal += weights[entry] * work.day_inputs[entry, ahead]
            work.hidden[unit, ahead] = min(max(signal, f32(-1)), f32(1))
    for output in range(OUTPUTS):
        weights = network.to_output[own, output]
        bias = network.output_bias[own, output]
        for ahead in range(days):
            signal = bias[ahead]
            for unit in range(UNITS):
                signal += weights[unit] * work.hidden[unit, ahead]
            work.curves[output, ahead] = signal


@vectorised
def _gain(model: Model, network: Network, own: int, work: Workspace, days_to_come: float) -> Any:
    """The factor on all floors and heights. It is 0 once no demand is to come, for then a slot has no other use."""
    signal = f32(0)
    for entry in range(len(work.state_inputs)):
        signal += network.gain[own, entry] * work.state_inputs[entry]
    fade_days = FADE_SHARE * len(model.usual_work) * _positive(f32(2) * network.fade[own, 0])
    return f32(_positive(f32(0.5) * signal) * days_to_come / (days_to_come + fade_days))


@vectorised
def _shape_curves(model: Model, work: Workspace, gain: Any) -> None:
    """Turn the network's outputs into prices and slots."""
    curves = work.curves
    units = model.output_units
    for output in (FLOOR, DROP, HOLD):
        for ahead in range(len(work.load)):
            curves[output, ahead] = units[output] * _stretch(curves[output, ahead])
    for ahead in range(len(work.load)):
        curves[HEIGHT, ahead] = gain * units[HEIGHT] * _positive(curves[HEIGHT, ahead])
    for ahead in range(len(work.load)):
        curves[WIDTH, ahead] = units[WIDTH] * _positive(f32(0.5) * curves[WIDTH, ahead])
    for ahead in range(len(work.load)):
        curves[CENTRE, ahead] = units[CENTRE] * curves[CENTRE, ahead]
    for ahead in range(len(work.load)):
        curves[KINK, ahead] = units[KINK] * max(f32(1) + curves[KINK, ahead], f32(0))

    later_drops = f32(0)
    for ahead in range(len(model.usual_work) - 1, -1, -1):
        later_drops += curves[DROP, ahead]
        curves[FLOOR, ahead] = gain * (curves[FLOOR, ahead] + later_drops)

    if model.postponed:  # nobody else can take tomorrow's slots, so they cost their overtime alone
        curves[FLOOR, 0] = 0
        curves[HEIGHT, 0] = 0
        curves[KINK, 0] = units[KINK]


@vectorised
def _anticipate(
    model: Model, demand: Demand, weights: Floats32, work: Workspace, slots_to_come: float, days_to_come: float
) -> None:
    """On arrival: move the curves for the requests that are still to come today.

    Where a day has hundreds of requests, this takes finer steps than the search can give the network. Tomorrow keeps
    a share of the slots that those requests need. And every slot costs more by one price, which grows with the
    backlog that the day is expected to leave. That price decides on referrals, and does not change the order of days.
    """
    work.curves[CENTRE, 0] -= (1 + weights[TO_COME_SHARE]) / 2 * slots_to_come

    backlog = slots_to_come - demand.slots
    for ahead in range(len(model.usual_work)):
        backlog += work.load[ahead] * model.slot_unit
    signal = weights[BACKLOG_BIAS] + weights[BACKLOG_AT_END] * 2 / (1 + days_to_come)
    for entry in range(len(weights) - BACKLOG_BY_STATE):
        signal += weights[BACKLOG_BY_STATE + entry] * work.state_inputs[RECENT_DEMAND + entry] / 2
    # At a signal of 0, a slot costs its whole worth once the backlog is a day's demand.
    price = model.slot_worth * max(backlog, 0) / demand.slots * _positive(f32(BACKLOG_STEP_SCALE * signal / 2))
    for ahead in range(len(work.load)):
        work.curves[FLOOR, ahead] += f32(price)


@vectorised
def _stretch(value: Any) -> Any:
    """The value itself near 0, and its square far from it. Prices need both fine steps and a wide range."""
    return value * (f32(1) + abs(value))


@vectorised
def _positive(value: Any) -> Any:
    """Like exp(2 x value) near 0, but growing as a square alone."""
    root = value + np.sqrt(f32(1) + value * value)
    return root * root


# Placing patients.


@vectorised
def _fill_areas(model: Model, work: Workspace, slots: Any) -> None:
    """Fill `work.area` with the area under each day's curve, over its next `slots`."""
    curves = work.curves
    blur = f32(model.overtime_blur)
    for ahead in range(len(work.area)):
        excess = work.excess[ahead]
        past_centre = excess - curves[CENTRE, ahead]
        step = _hinge(past_centre + slots, curves[WIDTH, ahead]) - _hinge(past_centre, curves[WIDTH, ahead])
        overtime = _corner(excess + slots, blur) - _corner(excess, blur)
        work.area[ahead] = curves[FLOOR, ahead] * slots + curves[HEIGHT, ahead] * step + curves[KINK, ahead] * overtime


@vectorised
def _hinge(value: Any, width: Any) -> Any:
    """max(value, 0), smoothed. It is the area under a step from 0 to 1 that has long tails."""
    return f32(0.5) * (value + np.sqrt(value * value + width * width))


@vectorised
def _corner(value: Any, blur: Any) -> Any:
    """max(value, 0), rounded within `blur` of 0 and exact beyond."""
    inside = min(max(value + blur, f32(0)), f32(2) * blur)
    return inside * inside * (f32(0.25) / blur) + max(value - blur, f32(0))


@inlined
def _price_slots(model: Model, work: Workspace, day: int, cohort: int) -> None:
    """Fill `work.slots_cost`. A course is priced by its runs of equal parts, each from two running sums."""
    visits = model.costs.visits
    parts = visits.slots[cohort // visits.stages]
    if len(parts) == 1:
        _fill_areas(model, work, f32(parts[0]))
        for lead in range(len(work.slots_cost)):
            work.slots_cost[lead] = work.area[lead]
        return

    work.slots_cost[:] = 0
    part_dates = visits.part_days[day + 1 :]
    is_open = model.is_open[day + 1 :]
    first = 0
    for last in range(len(parts)):
        if last + 1 < len(parts) and parts[last + 1] == parts[last]:
            continue
        if not parts[last]:
            break
        _fill_areas(model, work, f32(parts[last]))
        total = 0.0
        for ahead in range(len(model.usual_work)):
            if is_open[ahead]:
                total += work.area[ahead]
            work.area_before[ahead + 1] = total
        for lead in range(len(work.slots_cost)):
            if part_dates[lead, 0] >= 0:
                start = part_dates[lead, first] - day - 1
                stop = part_dates[lead, last] - day
                work.slots_cost[lead] += work.area_before[stop] - work.area_before[start]
        first = last + 1


@inlined
def _price_bookings(model: Model, work: Workspace, day: int, cohort: int, free: Ints) -> None:
    """Fill `work.choice_cost` with the cost of a referral and of each booking. Holds are ruled out."""
    costs = model.costs
    _price_slots(model, work, day, cohort)
    book = costs.book[min(day, len(costs.book) - 1), cohort]
    comes = costs.comes[cohort]
    work.choice_cost[:] = np.inf
    work.choice_cost[REFER] = costs.refer[cohort]
    for lead in range(len(book)):
        if free[lead] > 0:
            work.choice_cost[1 + lead] = book[lead] + comes[lead] * work.slots_cost[lead]


@inlined
def _price_holds(model: Model, work: Workspace, day: int, cohort: int, free: Ints, surcharge: float) -> None:
    """Add the holds to `work.choice_cost`. The day after tomorrow may be full, since it may yet gain released slots."""
    hold = model.hold[min(day, len(model.hold) - 1), cohort]
    comes = model.costs.comes[cohort]
    can_start = model.can_start[day + 1 :]
    for lead in range(1, len(hold)):
        if can_start[lead] and (free[lead] > 0 or lead == 1):
            slots_cost = model.stay[cohort] * comes[lead] * work.slots_cost[lead]
            work.choice_cost[1 + len(hold) + lead] = hold[lead] + slots_cost + work.curves[HOLD, lead] + surcharge


@inlined
def _cheapest_choice(model: Model, work: Workspace, day: int, cohort: int, free: Ints) -> int:
    """The cheapest choice that is allowed. Whether a whole visit fits is slow to tell, so it is asked last."""
    while True:
        best = REFER
        least = work.choice_cost[REFER]
        for choice in range(1, len(work.choice_cost)):
            if work.choice_cost[choice] < least:
                best = choice
                least = work.choice_cost[choice]
        is_booking = REFER < best <= len(work.slots_cost)
        if not is_booking or most_that_fit(model.costs.visits, free, day, cohort, best - 1) > 0:
            return best
        work.choice_cost[best] = np.inf


@inlined
def place_queue(model: Model, work: Workspace, day: int, queue: Ints, free: Ints, flow: Ints) -> None:
    """Give each patient their cheapest choice in turn. Then each may move once, now that the others have theirs."""
    held = 0
    for cohort in model.order:
        for _ in range(queue[cohort]):
            choice = _choose(model, work, day, cohort, free, held)
            held += _enter(model, work, day, cohort, choice, 1, free, flow)
    for cohort in model.order:
        for earlier in range(1, flow.shape[1]):
            for _ in range(flow[cohort, earlier]):
                held += _enter(model, work, day, cohort, earlier, -1, free, flow)
                choice = _choose(model, work, day, cohort, free, held)
                held += _enter(model, work, day, cohort, choice, 1, free, flow)
                if choice == earlier:  # then the others with that choice stay too
                    break


@compiled
def _choose(model: Model, work: Workspace, day: int, cohort: int, free: Ints, held: int) -> int:
    """The cheapest choice for a patient of the queue, when so many others are `held`."""
    _price_bookings(model, work, day, cohort, free)
    if model.stay[cohort] and day < model.days - 1:
        _price_holds(model, work, day, cohort, free, work.hold_surcharge[cohort] + work.crowding[0] * held)
    return _cheapest_choice(model, work, day, cohort, free)


@inlined
def _enter(
    model: Model, work: Workspace, day: int, cohort: int, choice: int, patients: int, free: Ints, flow: Ints
) -> int:
    """Give `patients` a choice, or take it back if they are below 0. Returns how many more are held.

    A held patient takes no slot yet, but counts in the excess of the day that is in mind for them.
    """
    costs = model.costs
    flow[cohort, choice] += patients
    if choice == REFER:
        return 0
    is_hold, lead = divmod(choice - 1, len(work.slots_cost))
    coming = patients * costs.comes[cohort, lead]
    if is_hold:
        add_visits(costs.visits, work.excess, day, cohort, lead, coming * model.stay[cohort])
        return patients
    add_visits(costs.visits, work.excess, day, cohort, lead, coming)
    take_slots(costs.visits, free, day, cohort, lead, patients)
    return 0
