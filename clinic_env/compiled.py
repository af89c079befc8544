"""The doorway for compiled policies and learners: all of the engine that code outside `clinic_env` may use.

Compiled code checks no index, so check what comes from outside first.

| names | what they are |
|---|---|
| `compiled`, `inlined`, `vectorised` | decorators; the function cannot allocate, so pass it scratch arrays |
| `checked_requests` | a `RequestState` as arrays within the clinic's sizes |
| `Rules`, `Lanes` | a `Simulation`'s `rules` and `lanes`: the clinic as arrays, and a batch of episodes |
| `DAY`, `RELEASED`, `REQUEST`, `ANSWERED` | the fields of `lanes.status` |
| `open_day`, `book`, `refer`, `close_day`, `row_cost` | the steps of the transition, for one lane |
| `answer` | the same for one request on arrival |
| `Key`, `uniform` | random numbers from `state.chance` |
"""

from clinic_env.engine.chance import Key, uniform
from clinic_env.engine.checked import checked_requests
from clinic_env.engine.jit import compiled, inlined, vectorised
from clinic_env.engine.requests import answer
from clinic_env.engine.transition import book, close_day, open_day, refer, row_cost
from clinic_env.engine.types import ANSWERED, DAY, RELEASED, REQUEST, Floats, Ints, Lanes, Rules

__all__ = [
    "ANSWERED",
    "DAY",
    "RELEASED",
    "REQUEST",
    "Floats",
    "Ints",
    "Key",
    "Lanes",
    "Rules",
    "answer",
    "book",
    "checked_requests",
    "close_day",
    "compiled",
    "inlined",
    "open_day",
    "refer",
    "row_cost",
    "uniform",
    "vectorised",
]
