"""The steps that answer one patient, and call the next.

On arrival, a cohort is a class, and requests come in a random order. Under the postponed rule the day's queue is
answered in `Turns`, and a patient may also be held. Each step takes `turns` as an argument of its own, which is None on
arrival, so that numba drops the other rule's branch.

An answer is 0 to refer, or a number of days ahead to book. The answer after the last lead day holds.
"""

from clinic_env.engine.chance import ORDER, daily_key, uniform
from clinic_env.engine.jit import inlined, unsigned
from clinic_env.engine.transition import book, booked_column, close_day, open_day, refer, todays_row
from clinic_env.engine.types import ANSWERED, DAY, ENTERED, NOBODY, RELEASED, REQUEST, Lanes, Rules, Turns
from clinic_env.engine.visits import most_that_fit

REFER = 0


@inlined
def answer(rules: Rules, lanes: Lanes, lane: int, lead_day: int) -> float:
    """On arrival, book the waiting request so many days ahead, or refer it at 0 or if that day is full.

    Then draw the next request. Return the answer's price, and the other costs of each day that ends.
    """
    return answer_patient(None, rules, lanes, lane, lead_day)


@inlined
def answer_patient(turns: Turns | None, rules: Rules, lanes: Lanes, lane: int, choice: int) -> float:
    """`answer` under either rule. An answer that is not allowed refers the patient."""
    cohort = unsigned(lanes.status[lane, REQUEST])
    if choice <= REFER or not is_allowed(turns, rules, lanes, lane, choice):
        refer(rules, lanes, lane, cohort, 1)
        price = _note_answer(rules, lanes, lane, rules.columns.referred + cohort)
    elif choice <= rules.lead_days:
        book(rules, lanes, lane, cohort, choice - 1, 1)
        price = _note_answer(rules, lanes, lane, booked_column(rules, cohort, choice - 1))
    else:
        _hold(turns, lane, cohort)
        price = 0.0
    return price + call_next_patient(turns, rules, lanes, lane)


@inlined
def is_allowed(turns: Turns | None, rules: Rules, lanes: Lanes, lane: int, choice: int) -> bool:
    """Whether the waiting patient can be given this answer, which books or holds."""
    day = min(lanes.status[lane, DAY], rules.days - 1)
    cohort = lanes.status[lane, REQUEST]
    lead = unsigned(choice - 1)
    if turns is None:
        return most_that_fit(rules.visits, lanes.free[lane], day, max(cohort, 0), lead) > 0
    if choice > rules.lead_days:
        is_last_stage = cohort % rules.stages == rules.stages - 1
        return not is_last_stage and day < rules.days - 1
    # The released slots count as free while the visit is tried.
    lanes.free[lane, 0] += lanes.status[lane, RELEASED]
    fits = most_that_fit(rules.visits, lanes.free[lane], day, max(cohort, 0), lead) > 0
    lanes.free[lane, 0] -= lanes.status[lane, RELEASED]
    return fits


@inlined
def call_next_patient(turns: Turns | None, rules: Rules, lanes: Lanes, lane: int) -> float:
    """Call the next patient, ending days until there is one. Return the cost of those days, less their answers'."""
    unpaid = 0.0
    while not call_patient_today(turns, rules, lanes, lane) and not rules.pauses:
        unpaid = end_answered_day(turns, rules, lanes, lane, unpaid)
        if lanes.status[lane, DAY] == rules.days:
            break
    return unpaid


@inlined
def end_answered_day(turns: Turns | None, rules: Rules, lanes: Lanes, lane: int, unpaid: float) -> float:
    """Close today, and open tomorrow if there is one. Return `unpaid` plus today's cost, less that of its answers."""
    unpaid -= price_of_answers(rules, lanes, lane)
    unpaid += close_day(rules, lanes, lane)
    if lanes.status[lane, DAY] < rules.days:
        open_answered_day(turns, rules, lanes, lane)
    return unpaid


@inlined
def call_patient_today(turns: Turns | None, rules: Rules, lanes: Lanes, lane: int) -> bool:
    """Let the next of today's patients wait for an answer. Return whether there is one."""
    called = NOBODY
    if turns is None:
        waiting = 0
        for patient_class in range(rules.classes):
            waiting += lanes.queue[lane, patient_class]
        if waiting:
            called = draw_request(rules, lanes, lane, waiting)
    else:
        for cohort in turns.order:
            if lanes.queue[lane, cohort] > turns.held[lane, cohort]:
                called = cohort
                break
    lanes.status[lane, REQUEST] = called
    return called != NOBODY


@inlined
def draw_request(rules: Rules, lanes: Lanes, lane: int, waiting: int) -> int:
    """The class of the next of today's `waiting` requests, each of which is as likely to come next as any other."""
    key = daily_key(lanes.key[lane], ORDER, lanes.status[lane, DAY])
    place = int(uniform(key, lanes.status[lane, ANSWERED]) * waiting)
    chosen = 0
    for patient_class in range(rules.classes - 1):
        place -= lanes.queue[lane, patient_class]
        if place >= 0:
            chosen += 1
    return chosen


@inlined
def open_answered_day(turns: Turns | None, rules: Rules, lanes: Lanes, lane: int) -> None:
    """`open_day`, on which nobody has been held yet."""
    open_day(rules, lanes, lane)
    if turns is not None:
        for cohort in range(lanes.queue.shape[1]):
            turns.held[lane, cohort] = 0


@inlined
def price_of_answers(rules: Rules, lanes: Lanes, lane: int) -> float:
    """The price of today's referrals and bookings, each of which was paid as it was made."""
    row = todays_row(lanes, lane)
    cohorts = lanes.queue.shape[1]
    paid = 0.0
    for cohort in range(cohorts):
        column = unsigned(rules.columns.referred + cohort)
        paid += rules.price[column] * lanes.rows[lane, row, column]
    for cohort in range(cohorts):
        for lead in range(rules.lead_days):
            column = booked_column(rules, cohort, lead)
            paid += rules.price[column] * lanes.rows[lane, row, column]
    return paid


@inlined
def _note_answer(rules: Rules, lanes: Lanes, lane: int, column: int) -> float:
    """Note that an answer was counted in this column of the ledger, and return its price."""
    lanes.status[lane, ANSWERED] += 1
    lanes.status[lane, ENTERED] = lanes.status[lane, DAY] * rules.columns.width + column
    return rules.price[unsigned(column)]


@inlined
def _hold(turns: Turns | None, lane: int, cohort: int) -> None:
    if turns is not None:
        turns.held[lane, cohort] += 1
