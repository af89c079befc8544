"""The doorway for compiled policies and learners: all of the engine that code outside `clinic_env` may use.

Compiled code checks no index, so check what comes from outside first.

| names | what they are |
|---|---|
| `compiled`, `inlined`, `vectorised` | Decorators. Each returns its function compiled, and unable to allocate. |
| `direct` | It returns a compiled `function` that is quicker to call, and trusts the types of its arguments. |
| `entry_for` | It returns the index of a `day` in a `table` by day, where a single entry stands for all days. |
| `unsigned` | It returns an `index` that is never negative, in a form that tells the compiler so. |
| `checked_requests` | It returns a `RequestState` as arrays within the clinic's sizes. |
| `Rules`, `Lanes` | A `Simulation`'s `rules` and `lanes`: the clinic as arrays, and a batch of episodes. |
| `DAY`, `RELEASED`, `REQUEST`, `ANSWERED` | Columns of `lanes.status`. |
| `EXPECTED`, `FREE` | A row of `lanes.absent`, and a row of `rules.calendar`. |
| `open_day`, `book`, `refer`, `close_day` | The steps of the transition, for one lane. |
| `row_cost` | It returns the cost of one `row` of a lane's ledger. |
| `draw_request`, `answer` | The steps for one request on arrival. They return its class, and its cost. |
| `Visits`, `visits_of` | What a booking takes. |
| `most_that_fit` | It returns how many bookings fit. |
| `take_slots`, `add_visits` | They subtract the slots of bookings from an array by day, and add them to one. |
| `visit_part` | It returns the day and the slots of one part of a visit. |
| `assign`, `assign_once` | The cheapest assignment of patients to days. |
| `Scratch`, `SUPPLY` | Its working memory, which `Scratch.of` returns, and the row that holds the patients. |
| `Key`, `uniform` | The type of `state.chance`, and a function that returns random numbers from such a `key`. |

The steps share their arguments.

| argument | meaning |
|---|---|
| `rules`, `visits` | the clinic's `Rules`, and its `Visits`, which are None if every visit takes one slot |
| `lanes`, `lane` | the batch, and the index of one episode in it |
| `cohort` | a class and a stage, as class x stages + stage |
| `lead`, `lead_day` | the day of a booking; tomorrow is 0 as a `lead`, and 1 as a `lead_day` |
| `extra_cost`, `work` | what a booking costs beyond a referral, as (lead day, cohort); and a `Scratch` |
| `cohorts`, `lead_days`, `window` | the numbers of cohorts, of lead days, and of days that a visit can reach |
"""

from clinic_env.engine.answers import answer, draw_request
from clinic_env.engine.assignment import assign, assign_once
from clinic_env.engine.chance import Key, uniform
from clinic_env.engine.jit import compiled, direct, entry_for, inlined, unsigned, vectorised
from clinic_env.engine.transition import book, close_day, open_day, refer, row_cost
from clinic_env.engine.types import (
    ANSWERED,
    DAY,
    EXPECTED,
    FREE,
    RELEASED,
    REQUEST,
    SUPPLY,
    Lanes,
    Rules,
    Scratch,
    Visits,
)
from clinic_env.engine.visits import add_visits, most_that_fit, take_slots, visit_part
from clinic_env.simulation.checked import checked_requests
from clinic_env.simulation.rules import visits_of

__all__ = [
    "ANSWERED",
    "DAY",
    "EXPECTED",
    "FREE",
    "RELEASED",
    "REQUEST",
    "SUPPLY",
    "Key",
    "Lanes",
    "Rules",
    "Scratch",
    "Visits",
    "add_visits",
    "answer",
    "assign",
    "assign_once",
    "book",
    "checked_requests",
    "close_day",
    "compiled",
    "direct",
    "draw_request",
    "entry_for",
    "inlined",
    "most_that_fit",
    "open_day",
    "refer",
    "row_cost",
    "take_slots",
    "uniform",
    "unsigned",
    "vectorised",
    "visit_part",
    "visits_of",
]
