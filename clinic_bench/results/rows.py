"""A row: one policy, method or bound in a table. Costs are a day's, and gaps are fractions of their bound."""

from typing import Literal, Self

from agents.saved import Card
from clinic_bench.results.documents import Result

Interval = list[float] | None  # at 95%; a single episode gives none
Withheld = Literal["below_bound", "too_slack"]  # why a gap is left out: the cost is below the bound, or that is near 0
Solves = list[list[tuple[float, float, int]]]  # of each of the first episodes; see `solvers.warm.recording`
LEAST_FOR_COPIES = 10  # episodes; on fewer, good seeds often cost the same
BOUND = "bound"  # its name as a reference


class Marks(Result):
    """What a reader must know of a row beside its name."""

    clairvoyant: bool = False  # it knows more than its booking rule allows
    trained_elsewhere: bool = False
    train_command: str | None = None  # that trains it here
    untuned: bool = False
    sampled: bool = False  # it draws its actions, and does not take the most likely
    published: bool = False  # it was read, and not played
    unaware: bool = False  # it plans without one of the extensions
    interrupted: bool = False  # its training stopped short of the steps that were asked
    untrained: bool = False  # no stage of its training beat the first weights, which it therefore has
    repeated_seeds: bool = False  # two of its seeds cost the same in every episode
    other_seed_of: str | None = None  # the shipped agent that was chosen over it in validation


MARKS = ("clairvoyant", "trained_elsewhere", "untuned", "sampled", "published", "unaware")  # those that are flags
TRAINING_MARKS = ("interrupted", "untrained", "repeated_seeds")  # further flags, which a row has only where they hold


class Figures(Result):
    """A cost, and how far it lies above the bound and above the optimum."""

    cost_per_day: float
    ci95: Interval = None
    bound_cost_per_day: float | None = None
    gap: float | None = None
    gap_ci95: Interval = None
    gap_withheld: Withheld | None = None
    certified_gap: float | None = None
    certified_gap_ci95: Interval = None
    certified_gap_withheld: Withheld | None = None
    certified_by: Literal["perfect_information", "multistage", "learned"] | None = None
    episodes: int = 0

    def withheld_for(self, reason: Withheld) -> bool:
        """Whether one of the two gaps is withheld for this reason."""
        return reason in (self.gap_withheld, self.certified_gap_withheld)


class CommonScale(Figures):
    """The figures of a row with fewer episodes, estimated for all through its paired difference to another."""

    first_keys = ("through", "episodes")
    through: str


class Difference(Result):
    """One row's cost less another's, on the episodes that both played."""

    against: str = ""  # the other row, where no key names it
    mean: float
    ci95: Interval
    episodes: int = 0

    @property
    def outcome(self) -> Literal["wins", "loses", "ties"]:
        """What its interval shows."""
        low, high = self.ci95 or (0, 0)
        if high < 0:
            return "wins"
        return "loses" if low > 0 else "ties"


class Training(Result):
    """What an agent's training took and, on a board, its learning curve."""

    algorithm: str = ""
    seed: int
    steps: int  # the learner's own, which may be whole episodes
    env_steps: int | None = None  # the same in steps of the env; earlier releases did not store them
    seconds: float
    curve_steps: list[int] = []
    curve_env_steps: list[int] = []
    curve_gap: list[float | None] = []  # to the bound on the validation episodes

    @classmethod
    def of(cls, card: Card) -> "Training":
        """The budget that a saved agent's card states."""
        return cls(
            seed=card.seed, steps=card.effort.steps, env_steps=card.effort.env_steps, seconds=card.curve[-1].seconds
        )


class SeedRow(Result):
    """One training seed of a method."""

    name: str = ""
    source: str = ""  # in an entry, in place of the name
    training: Training | None = None
    cost_per_day: float = 0.0
    episode_costs: list[float] = []


class AllSeeds(Result):
    """A shipped agent's seeds, taken together."""

    seeds: int
    cost_per_day: float
    against: dict[str, Difference]


class Row(Figures, Marks):
    """A row that was played just now and one that was read from a file are scored alike.

    Its `further` keys are the statistics of its kind of problem.
    """

    first_keys = (
        *("booking", "clairvoyant", "bound_cost_per_day", "gap", "gap_ci95", "gap_withheld", "trained_elsewhere"),
        *("untuned", "train_command", "sampled", "unaware", "other_seed_of", "slots", "ci95", "cost_per_day"),
    )
    booking: str = ""  # a bound stands under its rule's key instead
    slots: dict[str, int] = {}  # that a clinic sets aside
    episode_costs: list[float] = []  # of whole episodes; a board drops them
    seeds: list[SeedRow] = []  # of a method
    statistics_episodes: int | None = None  # that its statistics are of, if its costs were cut to fewer
    common_scale: CommonScale | None = None
    # On a board:
    against: dict[str, Difference] = {}  # by rival
    microseconds_a_day: float | None = None
    microseconds_a_day_singly: float | None = None  # of a batched policy, one episode at a time
    all_seeds: AllSeeds | None = None
    training: Training | None = None
    own_cost_per_day: float | None = None  # only on what `shown` returns

    @property
    def contends(self) -> bool:
        """Whether it may be called the best. Choosing among an agent's seeds by their test costs would be unfair."""
        unfair = self.clairvoyant or self.trained_elsewhere or self.other_seed_of
        return not unfair and self.gap_withheld != "below_bound"

    def with_seeds(self, seeds: list[SeedRow]) -> Self:
        """The row of a method with these seeds. Copies would narrow its interval, so they are marked."""
        costs = [tuple(seed.episode_costs) for seed in seeds]
        has_copies = len(set(costs)) < len(costs) and len(costs[0]) >= LEAST_FOR_COPIES
        return self.but(seeds=seeds, repeated_seeds=True) if has_copies else self.but(seeds=seeds)

    def shown(self) -> Self:
        """The row as a table shows it: if it played fewer episodes, with the cost and gaps of its `common_scale`."""
        if not self.common_scale:
            return self
        return self.but(**self.common_scale.given("through", "episodes"), own_cost_per_day=self.cost_per_day)
