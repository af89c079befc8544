"""The published episodes: what every row and bound of the leaderboard costs in each test episode.

They ship in `clinic_bench/published/PRESET/`, so that nobody has to play our rows to pair with them. Each row has a
file of its own, so that two changes to different rows never conflict.
"""

import gzip
import json
import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from clinic_bench.problems import Bound, Problem, load_problem
from clinic_bench.results.documents import OnProblem
from clinic_bench.results.protocol import TEST_SEED
from clinic_bench.results.rows import Row, Solves, Training
from clinic_env.errors import InputError, some
from clinic_env.files.atomic import write_atomically
from clinic_env.files.text import read_bytes
from clinic_env.seeds import Seed

FOLDER = Path(__file__).parents[1] / "published"
SUFFIX = ".json.gz"
FORMAT_VERSION = 1
MAX_BYTES = 10_000_000

Player = str | Bound  # a policy's name, or a bound


class PlayedRow(OnProblem):
    """A policy or bound as it was once played."""

    first_keys = ("format_version", "policy", "row")
    format_version: int
    policy: str | None  # None for a bound
    row: Row  # before scoring: its rule, marks, statistics and episode costs
    inputs: str  # a digest of the weights, settings or cuts that it played with
    versions: dict[str, str]
    times: dict[str, float]  # `microseconds_a_day` and, if it is batched, `microseconds_a_day_singly`
    training: Training | None
    solves: Solves = []  # of a planner, in the episodes that are played again to check it

    @property
    def player(self) -> Player:
        """Who was played."""
        bound = self.problem.bound_at(self.row.booking, self.row.slots)
        return self.policy or bound

    @property
    def episodes(self) -> int:
        """The number of episodes that it played."""
        return len(self.row.episode_costs)

    def changes_in(self, problem: Problem) -> list[str]:
        """What sets `problem` apart from the one that was played, of all that matters under the row's rule."""
        return _changes(problem, self.problem, [self.row.booking])


@dataclass(frozen=True)
class PlayedBoard:
    """The policies and bounds of one preset, on the first episodes of a seed."""

    problem: Problem
    seed: Seed
    policies: dict[str, PlayedRow]
    bounds: dict[Bound, PlayedRow]

    @classmethod
    def of(cls, problem: Problem, seed: Seed, played: Mapping[Player, PlayedRow]) -> "PlayedBoard":
        """The board of these rows, with the policies in the order of the catalogue."""
        places = {name: place for place, name in enumerate(problem.catalogue.entries)}
        names = sorted(name for name in played if isinstance(name, str))
        names.sort(key=lambda name: places.get(algorithm_of(name), len(places)))
        bounds = {bound: each for bound, each in played.items() if isinstance(bound, Bound)}
        return cls(problem, seed, {name: played[name] for name in names}, bounds)

    @property
    def episodes(self) -> int:
        """The board's number of episodes, which is that of its bounds. Slow policies have fewer."""
        return min(bound.episodes for bound in self.bounds.values())


def published_for(problem: Problem, seed: Seed) -> PlayedBoard:
    """The published episodes that a comparison may pair with. It is refused unless its patients are the same."""
    advice = "name the rivals in --policies to play them here"
    if problem.extensions:
        raise InputError(
            "--published: the published rows were played without extensions, so they do not compare with this "
            f"{problem.noun}; {advice}"
        )
    if seed != TEST_SEED:
        raise InputError(f"--published: the published rows were played on the seed 'test', not {seed}; use --seed test")
    if problem.demand is not None:
        raise InputError("--published: the published rows met the preset's own patients, so the demand cannot be yours")
    preset = problem.nearest_preset()
    if not _changes(problem, load_problem(preset), problem.rules):
        return read_published(preset)
    if problem.name in problem.presets:
        preset = problem.name
    changed = some(_changes(problem, load_problem(preset), problem.rules), 3)
    raise InputError(
        f"--published: the published rows are for the presets unchanged, and this {problem.noun} differs from "
        f"'{preset}' in {changed}; {advice}"
    )


def read_published(preset: str) -> PlayedBoard:
    """A preset's published episodes. They are refused if the preset has been edited since."""
    problem = load_problem(preset)
    stored = stored_rows(preset)
    advice = f"`clinic publish --presets {preset}` plays them"
    for player, played in stored.items():
        if changed := played.changes_in(problem):
            raise InputError(
                f"{path_of(preset, player)}: the preset has changed in {some(changed, 3)} since its rows were "
                f"published; {advice} again"
            )
    if any(problem.bound_at(booking) not in stored for booking in problem.rules):
        raise InputError(f"{FOLDER / preset}: the rows of preset '{preset}' are not published; {advice}")
    return PlayedBoard.of(problem, TEST_SEED, stored)


def stored_rows(preset: str) -> dict[Player, PlayedRow]:
    """Whatever a preset's folder holds, whether or not it is up to date."""
    return dict(_read_row(path) for path in sorted((FOLDER / preset).glob(f"[!.]*{SUFFIX}")))


def path_of(preset: str, player: Player) -> Path:
    """The file of a published policy or bound."""
    if isinstance(player, Bound):
        stem = "-".join(["bound", player.booking, *(str(count) for _, count in player.slots)])
    else:
        stem = player.replace(", seed ", "-seed-")
    return FOLDER / preset / f"{stem}{SUFFIX}"


def write_row(preset: str, played: PlayedRow) -> None:
    """Store a policy or bound as published. Equal rows give equal files."""
    text = json.dumps(played.to_json(), separators=(",", ":"), allow_nan=False)
    write_atomically(path_of(preset, played.player), gzip.compress(text.encode(), mtime=0))


def algorithm_of(name: str) -> str:
    """The built-in policy behind a row's name: `ppo` for both "ppo" and "ppo, seed 1"."""
    return name.partition(",")[0]


def _read_row(path: Path) -> tuple[Player, PlayedRow]:
    compressed = read_bytes(path, MAX_BYTES)
    try:
        content = json.loads(gzip.decompress(compressed))  # gzip's checksum notices a changed bit
        version = content["format_version"]
        if version == FORMAT_VERSION:
            played = PlayedRow.model_validate(content)
            return played.player, played
    except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: is damaged ({error}); install clinic-env again") from None
    raise InputError(f"{path}: has format_version {version!r}; this clinic-env reads {FORMAT_VERSION}")


def _changes(problem: Problem, original: Problem, rules: Collection[str]) -> list[str]:
    """The statistics go by the names of the patients, so those count too."""
    changed = problem.changes_from(original, rules)
    if problem.patient_names != original.patient_names:
        changed.append("the names of its classes")
    return changed
