"""Tables of rows: the summary of a comparison, and the leaderboard with its boards and entries."""

from collections.abc import Iterator, Mapping
from typing import Annotated

from pydantic import Field

from clinic_bench.results.documents import Json, OnProblem, Result
from clinic_bench.results.rows import Difference, Interval, Row
from clinic_env.seeds import Seed


def ranked(rows: Mapping[str, Row], booking: str) -> dict[str, Row]:
    """A rule's rows on the common scale: the contenders, the others, and the clairvoyant, each cheapest first."""
    shown = [(name, row.shown()) for name, row in rows.items() if row.booking == booking]
    shown.sort(key=lambda item: (item[1].clairvoyant, not item[1].contends, item[1].cost_per_day))
    return dict(shown)


class Standings(OnProblem):
    """Policies and bounds on the same episodes of one problem."""

    bounds: dict[str, Row]  # by rule
    lower_bound_per_day: dict[str, float] = {}  # the highest shipped bound on the expected cost, by rule
    policies: dict[str, Row]

    def by_rule(self) -> Iterator[tuple[str, dict[str, Row]]]:
        """Each booking rule that has policies, with them `ranked`."""
        for booking in self.problem.rules:
            if policies := ranked(self.policies, booking):
                yield booking, policies

    def service_levels(self, row: Row) -> dict[str, tuple[float, Interval]]:
        """The share that is on time and its interval, for each class or priority that has a target and requests."""
        key, groups = self.problem.on_time, row.further[self.problem.groups]
        return {name: (own[key], own.get(f"{key}_ci95")) for name, own in groups.items() if own.get(key) is not None}


class Summary(Standings):
    """The content of `summary.json`. Every table and figure of a comparison is drawn from it."""

    first_keys = ("format_version", "value")
    known_only = True
    format_version: int
    extensions: list[Json] = []  # each one's name, settings, prices and source
    seed: Seed
    episodes: int
    demand: str  # where the patients came from
    differences: dict[str, Difference] = {}
    failures: dict[str, str]  # each policy that failed, and what went wrong where
    left_out: dict[str, str] = {}  # each policy that the extensions rule out, and why
    notes: list[str]
    versions: dict[str, str]
    command: str | None = None
    value: int | float = 0  # in a sweep, that of the swept field


class Need(Result):
    """The capacity with which a policy meets the service levels, of those that it played."""

    met_from: int | None  # the least at which it meets them, as it does at every larger one
    missed_at: int | None  # the largest at which it does not
    is_close: bool  # whether a 95% interval leaves one of the two in doubt

    @property
    def decisive(self) -> int:
        """The capacity that is named."""
        return self.met_from or self.missed_at or 0


class Sweep(Result):
    """The content of `sweep.json`."""

    format_version: int
    key: str
    points: Annotated[list[Summary], Field(min_length=1)]
    against: str | None = None  # the reference that was asked for
    service_levels: dict[str, float] = {}  # in a sweep of capacity: the least share on time, by class or priority
    needs: dict[str, Need] = {}  # for those, by policy
    versions: dict[str, str]
    command: str | None = None

    @property
    def common_level(self) -> float | None:
        """The one service level, if it is the same for all who have a target."""
        levels = {self.service_levels.get(name) for name in self.points[0].problem.targeted_names}
        return levels.pop() if len(levels) == 1 else None


class Run(Result):
    """How the rows of one rule on a board were played."""

    episodes: int
    seed: Seed
    versions: dict[str, str]
    played_with: list[str] = []  # the versions of clinic-env that played them


class Best(Result):
    """The best policy without foresight under one rule. As a record, it may be an entry."""

    policy: str
    entry: bool = False
    cost_per_day: float = 0.0
    tied_with: list[str] | None  # those that paired intervals cannot tell from it; None if that is unknown
    reported_cheaper: list[str] = []  # entries that claim less, and were not replayed


class Board(Standings):
    """One preset's part of the leaderboard. Its rows have times and training, and no episodes. All else is by rule."""

    exact_optimum: dict[str, float] = {}
    runs: dict[str, Run] = {}
    best: dict[str, Best] = {}  # of ours
    records: dict[str, Best] = {}


class EntryRow(Row):
    """An entry on one preset."""

    marks: list[str]
    replayed: bool
    against_best: Difference | None = None  # of ours
    against_entries: dict[str, Difference] = {}  # the others of its rule


class Listing(Result):
    """An entry on the leaderboard: what its file says of it, and its rows."""

    method: str
    authors: str | None
    description: str | None
    training_budget: str | None
    booking: str
    clairvoyant: bool
    seed: Seed
    command: str
    versions: dict[str, str]
    presets: dict[str, EntryRow]


class Leaderboard(Result):
    """The content of `leaderboard.json`."""

    format_version: int
    episodes: int
    seed: Seed
    presets: dict[str, Board]  # of clinics alone, since earlier programs expect a clinic in each
    departments: dict[str, Board] = {}
    entries: list[Listing] = []
    versions: dict[str, str]

    @property
    def boards(self) -> dict[str, Board]:
        """The boards of both kinds."""
        return self.presets | self.departments
