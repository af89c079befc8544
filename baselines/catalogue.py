"""Every built-in policy, with its role on the leaderboard.

To add a baseline, write its file and give it an entry here. `clinic publish --policies NAME` then plays its rows.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from baselines import department
from baselines.bid_price import BidPrice
from baselines.booking_limit import BookingLimit
from baselines.lookahead import Lookahead
from baselines.optimal import Optimal, OptimalOnArrival
from baselines.policy1 import Policy1
from baselines.policy2 import Policy2
from baselines.policy3 import Policy3
from baselines.policy4 import Policy4
from baselines.random import Random
from baselines.rolling_lp import RollingLP
from baselines.sddp import Sddp
from clinic_env import Booking, Clinic
from solvers.multistage.shipped import CUTS, shipped_file

Role = Literal[
    "reference",  # the tuned classical policy to which the protocol takes its differences
    "rival",  # a further classical policy that an agent must beat
    "simple",  # a plain rule that `clinic benchmark` shows beside them
    "learned",  # our three kinds of agent
    "evolved",
    "deep",
    "exact",  # the optimal policy
    "other",  # it has a row on the leaderboard, and nothing is measured against it
]
AGENT = None  # in place of a class: the policy is a shipped agent of `agents.algorithms`


@dataclass(frozen=True)
class Listed:
    """One built-in policy."""

    name: str  # as the commands take it
    make: Callable[..., Any] | None  # its class, which is called with the clinic or the department
    booking: Booking
    role: Role = "other"
    colour: str | None = None  # in all figures; by default a spare one
    default: bool = False  # whether `compare` plays it if no policy is named
    one_in: int = 1  # a slow policy plays one in so many of a board's episodes
    slower_on: Mapping[str, int] = field(default_factory=dict)  # another `one_in`, for some presets
    suits: Callable[[Any], bool] = lambda facility: True  # where it plays without being named
    plans: bool = True  # whether it rests on a model of the clinic, and so is unaware of extensions


class Catalogue:
    """The built-in policies of one kind of problem, in the order in which results list them."""

    def __init__(self, *entries: Listed, watched: Sequence[str]) -> None:
        self.watched = watched  # what `clinic watch` shows if no policy is named
        self.entries = {entry.name: entry for entry in entries}
        self.baselines = {entry.name: entry.make for entry in entries if entry.make}

    def named(self, booking: str, *roles: Role) -> list[str]:
        """Returns the policies of a `booking` rule that have one of the `roles`, in the order of those."""
        of_rule = [entry for entry in self.entries.values() if entry.booking == booking]
        return [entry.name for role in roles for entry in of_rule if entry.role == role]

    def rivals(self, booking: str) -> list[str]:
        """Returns the classical rivals under a `booking` rule. The protocol's reference is the first that plays."""
        return self.named(booking, "reference", "rival")

    def episodes_played(self, name: str, preset: str, episodes: int) -> int:
        """Returns how many of the `episodes` on a `preset` the policy of that `name` plays. They are the first ones."""
        entry = self.entries.get(name)
        return max(episodes // (entry.slower_on.get(preset, entry.one_in) if entry else 1), 1)


def _has_visits(clinic: Clinic) -> bool:
    return clinic.has_visits


def _has_no_visits(clinic: Clinic) -> bool:
    return not clinic.has_visits


def _has_cuts(clinic: Clinic) -> bool:
    return bool(shipped_file(clinic, "postponed", CUTS))


# The colours suit colour-blind readers: Okabe and Ito's when postponed, and Paul Tol's muted ones on arrival.
WITH_VISITS = {"mri": 5, "radiotherapy": 5, "saure": 5}
WITH_COURSES = {"radiotherapy": 10, "saure": 33}
OF_CLINICS = Catalogue(
    Listed("policy1", Policy1, "on_arrival", "simple", "#332288", default=True, plans=False),
    Listed("policy2", Policy2, "postponed", "other", "#CC79A7", default=True, one_in=5),
    Listed("policy3", Policy3, "on_arrival", "other", "#DDCC77", default=True),
    Listed("policy4", Policy4, "on_arrival", "other", "#CC6677", default=True, plans=False),
    Listed("random", Random, "postponed", "other", "#999999", default=True, plans=False),
    # Booking limits count patients, so visits need bid prices.
    Listed("booking-limit", BookingLimit, "on_arrival", "reference", "#117733", default=True, suits=_has_no_visits),
    Listed("bid-price", BidPrice, "on_arrival", "reference", "#999933", default=True, suits=_has_visits),
    Listed("rolling-lp", RollingLP, "postponed", "reference", "#009E73", default=True, slower_on=WITH_VISITS),
    Listed("lookahead", Lookahead, "postponed", "rival", "#D55E00", one_in=5, slower_on=WITH_COURSES),
    Listed("sddp", Sddp, "postponed", "rival", "#882255", one_in=5, suits=_has_cuts),
    Listed("optimal", Optimal, "postponed", "exact", "#000000"),
    Listed("optimal-on-arrival", OptimalOnArrival, "on_arrival", "exact", "#882255"),
    Listed("ppo", AGENT, "postponed", "deep", "#E69F00", default=True),
    Listed("sac", AGENT, "postponed", "other", "#56B4E9"),
    Listed("maskable-ppo", AGENT, "on_arrival", "deep", "#88CCEE"),
    Listed("learned", AGENT, "postponed", "learned", "#0072B2", default=True),
    Listed("learned-on-arrival", AGENT, "on_arrival", "learned", "#44AA99", default=True),
    Listed("evolved", AGENT, "postponed", "evolved", "#6A3D9A", default=True),
    Listed("evolved-on-arrival", AGENT, "on_arrival", "evolved", "#EE7733", default=True),
    watched=("policy1", "learned"),
)
OF_DEPARTMENTS = Catalogue(
    Listed("greedy", department.Greedy, "on_arrival", "rival", "#56B4E9", default=True),
    Listed("best-fit", department.BestFit, "on_arrival", "reference", "#CC6677", default=True),
    Listed(
        "rolling-lp", department.RollingLP, "on_arrival", "rival", "#009E73", default=True, slower_on={"scanners": 5}
    ),
    Listed("ppo", AGENT, "on_arrival", "deep", "#E69F00", default=True),
    Listed("evolved", AGENT, "on_arrival", "evolved", "#6A3D9A", default=True),
    watched=("greedy", "evolved"),
)
