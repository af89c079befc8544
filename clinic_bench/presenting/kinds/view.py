"""What the pages ask of a kind of problem: all that reads a row's own statistics."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from matplotlib.figure import Figure

from clinic_bench.presenting.tables import Table
from clinic_bench.problems import Problem
from clinic_bench.results.rows import Row
from clinic_bench.results.summaries import Standings, Summary

Columns = dict[str, Callable[[Row], str]]


class View(ABC):
    """The tables, figures and sentences of one kind of problem."""

    headline: ClassVar[str]  # the heading of the problem's `headline` statistic
    headline_note: ClassVar[str]  # a sentence that explains it
    tables: ClassVar[Mapping[str, str]]  # each statistic that has a table of its own, and what it goes by
    figures: ClassVar[Mapping[str, Callable[[Summary], Figure]]]  # by the name of their files
    template: ClassVar[str]  # of the report's page, which places those tables and figures

    @abstractmethod
    def terms(self, summary: Summary) -> str:
        """The words that a reader of this summary needs."""

    @abstractmethod
    def columns(self, summary: Summary) -> Columns:
        """Those of the main table that follow the cost and the gaps."""

    @abstractmethod
    def table(self, name: str, standings: Standings) -> Table:
        """One of `tables`."""

    @abstractmethod
    def patients(self, board: Standings) -> list[Table]:
        """How the patients fare under each policy, for the leaderboard."""

    @abstractmethod
    def file_text(self, summary: Summary) -> str:
        """The problem as a file that a user could play."""

    @abstractmethod
    def frame(self, problem: Problem, played: Any, day: int, title: str, mode: str) -> Any:
        """A day of an episode that was `played`: as text in the `mode` "ansi", and otherwise as pixels."""

    def terminal_tables(self, summary: Summary) -> list[Table]:
        """What `clinic compare` prints below the main table."""
        return []

    def why_unranked(self, summary: Summary, booking: str) -> str | None:
        """Why a rule's policies cannot be ranked, if they cannot."""
        return None

    def cautions(self, standings: Standings) -> list[str]:
        """What a reader should know before citing the verdict."""
        return []
