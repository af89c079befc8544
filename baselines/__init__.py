"""clinic-env's classical policies. Each is made from a `Clinic` and follows `clinic_env.Policy`.

Each policy has a file of its own, which opens with its method. Start with `policy1.py`.

| files | what they hold |
|---|---|
| `policy1` to `policy4`, `random` | the paper's four policies, and uniform actions |
| `booking_limit`, `bid_price` | rules on arrival, built on `cross_entropy`, `fading`, `recent_demand`, `slot_prices` |
| `rolling_lp`, `lookahead` | planners, built on `planner`, `window` and `backlog` |
| `sddp`, `optimal` | the policies of the multistage bound and of the exact optimum |
| `rounding`, `assignment` | from a plan in fractions to a schedule in whole patients |
| `department/` | the policies of a department |
| `catalogue` | the name and the role of every built-in policy |
| `tuned`, `settings/` | the settings that `clinic tune` found |
"""

from collections.abc import Callable

from baselines.bid_price import BidPrice
from baselines.booking_limit import BookingLimit
from baselines.catalogue import OF_CLINICS
from baselines.lookahead import Lookahead
from baselines.optimal import Optimal, OptimalOnArrival
from baselines.policy1 import Policy1
from baselines.policy2 import Policy2
from baselines.policy3 import Policy3
from baselines.policy4 import Policy4
from baselines.random import Random
from baselines.rolling_lp import RollingLP
from baselines.sddp import Sddp
from clinic_env import Clinic, Policy

__all__ = [
    "BASELINES",
    "BidPrice",
    "BookingLimit",
    "Lookahead",
    "Optimal",
    "OptimalOnArrival",
    "Policy1",
    "Policy2",
    "Policy3",
    "Policy4",
    "Random",
    "RollingLP",
    "Sddp",
]

# Each baseline's class, by the name that the commands take.
BASELINES: dict[str, Callable[[Clinic], Policy]] = OF_CLINICS.baselines
