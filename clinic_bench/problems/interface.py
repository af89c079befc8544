"""What the bench needs of a problem: to load it, to name its policies, to play some episodes, and to bound them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self

from baselines.catalogue import Catalogue
from baselines.tuned import Tuning
from clinic_bench.problems.extensions import NO_EXTENSIONS, PreparedExtensions
from clinic_env import facility
from clinic_env.arrays import Floats
from clinic_env.seeds import Seed

Note = Callable[[str], None]  # takes a remark for the user
Slots = Iterable[tuple[str, int]]  # those that are set aside, by purpose; a department has none
SLACK_SHARE = 0.001  # a bound is near 0 if it is less than this share of the patients paying a middling price


@dataclass(frozen=True)
class Bound:
    """The perfect-information bound under a rule, at these slots. A task solves it where it would play a policy."""

    booking: str
    slots: Slots = ()


@dataclass(frozen=True)
class Traits:
    """What kind of policy one is. Rows compare only under one booking rule, which makes a board."""

    booking: str
    slots: Slots = ()
    clairvoyant: bool = False  # it knows more than its booking rule allows
    batched: bool = False  # it plays many episodes at once

    @property
    def bound(self) -> Bound:
        """The bound that its gap is to."""
        return Bound(self.booking, self.slots)


class Episodes(Protocol):
    """What was played or bounded."""

    @property
    def costs(self) -> Floats:
        """(episode,): the cost of each."""

    def totals(self) -> Any:
        """Counts that add up with `+`, from which `Problem.statistics` are made."""


@dataclass(frozen=True)
class Problem(ABC):
    """A clinic or a department, with all that decides who comes. It is sent to the workers."""

    facility: Any  # the `Clinic` or `Department`, from which policies are made
    demand: Any = None  # other patients than its own
    extensions: PreparedExtensions = NO_EXTENSIONS

    noun: ClassVar[str]  # the name of this kind, and the key of the facility in results
    presets: ClassVar[Sequence[str]]
    rules: ClassVar[Sequence[str]]  # its booking rules
    catalogue: ClassVar[Catalogue]
    headline: ClassVar[str]  # the one of its `statistics` that an entry keeps; it is a share
    groups: ClassVar[str]  # the one of its `statistics` that goes by `patient_names`
    on_time: ClassVar[str]  # a group's statistic: the share of its requests that are booked within their target
    wait_p90: ClassVar[str]  # a group's statistic: the 90th percentile of its wait

    @classmethod
    @abstractmethod
    def load(
        cls, source: Any, changes: Mapping[str, Any] | None = None, demand: Any = None, extensions: Any = None
    ) -> Self:
        """The problem that `source` describes, after the `changes`."""

    @abstractmethod
    def traits_of(self, policy: Any) -> Traits:
        """What kind of policy this is. Whatever cannot play here is refused."""

    @abstractmethod
    def play(self, policy: Any, episodes: Sequence[int], seed: Seed, stopwatch: Any = None) -> Episodes:
        """Play these episodes of `seed`. A policy's failure is a `PolicyError`."""

    @abstractmethod
    def solve(self, bound: Bound, episodes: Sequence[int], seed: Seed) -> Episodes:
        """Bound the same episodes from below."""

    @abstractmethod
    def statistics(self, totals: Any, booking: str) -> dict[str, Any]:
        """What a row says besides its costs, as plain data."""

    @abstractmethod
    def negligible_cost(self, booking: str) -> float:
        """The cost a day up to which a bound counts as near 0; see `SLACK_SHARE`."""

    @property
    def name(self) -> str:
        """The facility's name."""
        return str(self.facility.name)

    @property
    def days(self) -> int:
        """The days of an episode."""
        return int(self.facility.days)

    @property
    @abstractmethod
    def patient_names(self) -> Sequence[str]:
        """The classes or priorities, by which the `statistics` go."""

    @property
    def targeted_names(self) -> Sequence[str]:
        """Those of the `patient_names` that have a waiting target."""
        return self.patient_names

    @abstractmethod
    def capacity_unit(self, key: str) -> str | None:
        """What the field at this dotted path counts, as in "slots a day", if it is a capacity."""

    def to_json(self) -> dict[str, Any]:
        """The keys under which a result holds its problem."""
        return {"problem": self.noun, self.noun: facility.to_dict(self.facility)}

    def service_of(self, statistics: Mapping[str, Any]) -> dict[str, Any]:
        """A row's `statistics`, cut down to each group's service levels."""
        kept = ("target_days", self.on_time, self.wait_p90)
        groups = {
            name: {key: value for key, value in own.items() if key.removesuffix("_ci95") in kept}
            for name, own in statistics[self.groups].items()
        }
        return {self.groups: groups}

    def changes_from(self, other: "Problem", rules: Collection[str]) -> list[str]:
        """The fields that differ from those of `other`, of all that matter under these rules."""
        bookings: Collection[Any] = rules
        changed = [path for rule in bookings for path in facility.differences(self.facility, other.facility, rule)]
        return list(dict.fromkeys(changed))

    def nearest_preset(self) -> str:
        """The preset of this kind that differs least."""
        first_rule: Any = self.rules[0]
        return facility.nearest_presets(self.facility, first_rule)[0][0]

    # The rest has defaults for a problem without slots, extensions, other demand or certificates.

    def completed(self, statistics: Mapping[str, Any]) -> dict[str, Any]:
        """Those of today's `statistics` that a stored row lacks, or has for other targets, and that follow from it."""
        return {}

    def default_episodes(self) -> int:
        """How many episodes a comparison plays, unless it is told."""
        return 200

    def demand_notes(self) -> Sequence[str]:
        """What was noticed as the demand was read."""
        return ()

    def replayed_episodes(self) -> int | None:
        """How many episodes the demand holds, if it is a replay."""
        return None

    def task_size(self, batched: bool) -> int:
        """The most episodes in one task. It never depends on the workers, so that neither do the results."""
        return 25

    def bound_at(self, booking: str, slots: Mapping[str, int] | None = None) -> Bound:
        """The bound under a rule, at a row's `slots` or else the problem's own."""
        return Bound(booking)

    def solved_as(self, bound: Bound) -> Bound:
        """The bound itself, or another that is equal to it."""
        return bound

    def why_no_bound(self) -> str | None:
        """Why no bound can be given, if that is so."""
        return None

    def with_slots(self, note: Note, rules: Callable[[], Collection[str]] | None = None) -> Self:
        """The problem with any slots that it lacks solved: for all rules, or for those that `rules` returns."""
        return self

    def certificates(self) -> dict[str, dict[str, Any] | None]:
        """For each rule under which gaps can be certified, the shipped certificate or None if the bound is higher."""
        return {}

    def exact_optimum(self, booking: str) -> float:
        """The expected cost a day of the catalogue's exact policy."""
        raise NotImplementedError

    def why_left_out(self, policy: Any) -> str:
        """Why a policy, or a class of policies, is not scored here though it may be named. It is mostly empty."""
        return ""

    def changes_since_training(self, policy: Any) -> list[str]:
        """The fields that differ from those of the facility that a policy says it was `trained_on`."""
        return facility.differences(policy.trained_on, self.facility, getattr(policy, "booking", "on_arrival"))

    def marks_of(self, name: str, policy: Any, note: Note) -> dict[str, bool]:
        """The marks that only this kind of problem gives."""
        return {}

    def mark_tuned(self, policy: Any, tuning: Tuning) -> None:
        """Tell a baseline that was made with the settings of `tuning` whether it is `untuned` here."""
        policy.untuned = tuning.unfit(self.facility, getattr(policy, "booking", "on_arrival"))

    def stored_arrays(self, baseline: str) -> Mapping[str, Any]:
        """The shipped arrays that a baseline plays with, besides its settings."""
        return {}
