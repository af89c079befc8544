"""The doorway for compiled policies and learners: all of the engine that code outside `clinic_env` may use.

Compiled code checks no index, so check what comes from outside first.

| names | what they are |
|---|---|
| `compiled`, `inlined`, `vectorised` | decorators; the function cannot allocate, so pass it scratch arrays |
| `checked_requests` | a `RequestState` as arrays within the clinic's sizes |
| `Rules`, `Lanes` | a `Simulation`'s `rules` and `lanes`: the clinic as arrays, and a batch of episodes |
| `DAY`, `RELEASED`, `REQUEST`, `ANSWERED`; `EXPECTED`; `FREE` | in `lanes.status`; `.absent`; `rules.calendar` |
| `open_day`, `book`, `refer`, `close_day`, `row_cost` | the steps of the transition, for one lane |
| `draw_request`, `answer` | the same for one request on arrival |
| `Visits`, `visits_of`, `most_that_fit`, `take_slots` | what a booking takes, and whether it fits |
| `visit_part`, `add_visits` | the day and the slots of one part of a visit; the slots of all its parts, by day |
| `assign`, `assign_once`, `Scratch`, `SUPPLY` | the cheapest assignment of patients to days, and its working memory |
| `Key`, `uniform` | random numbers from `state.chance` |
"""

from clinic_env.engine.answers import answer, draw_request
from clinic_env.engine.assignment import assign, assign_once
from clinic_env.engine.chance import Key, uniform
from clinic_env.engine.jit import compiled, inlined, vectorised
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
    "draw_request",
    "inlined",
    "most_that_fit",
    "open_day",
    "refer",
    "row_cost",
    "take_slots",
    "uniform",
    "vectorised",
    "visit_part",
    "visits_of",
]
