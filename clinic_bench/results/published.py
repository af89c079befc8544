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
from typing import Any

from clinic_bench.results.protocol import TEST_SEED
from clinic_bench.running.policies import NAMES
from clinic_bench.running.tasks import Bound
from clinic_bench.scoring.rows import Row, Scoring, first_episodes
from clinic_env import PRESETS, Booking, Clinic, InputError, Slots, load_clinic
from clinic_env.clinic import BOOKINGS
from clinic_env.clinic.differences import differences, nearest_presets
from clinic_env.clinic.reading import clinic_to_dict
from clinic_env.demand.paths import Demand
from clinic_env.errors import some
from clinic_env.files.atomic import write_atomically
from clinic_env.files.text import read_bytes
from clinic_env.seeds import Seed

FOLDER = Path(__file__).parents[1] / "published"
SUFFIX = ".json.gz"
FORMAT_VERSION = 1
MAX_BYTES = 10_000_000

Player = str | Bound  # a policy's name on the leaderboard, or a bound


@dataclass(frozen=True)
class PlayedRow:
    """A policy or bound as it was once played."""

    row: Row  # before scoring: its rule, marks, statistics and episode costs
    clinic: Clinic
    inputs: str  # a digest of the weights, settings or cuts that it played with
    versions: dict[str, str]
    times: dict[str, float]  # `microseconds_a_day` and, if it is batched, `microseconds_a_day_singly`
    training: dict[str, Any] | None  # an agent's budget and learning curve

    @property
    def episodes(self) -> int:
        """The number of episodes that it played."""
        return len(self.row["episode_costs"])

    def changes_in(self, clinic: Clinic) -> list[str]:
        """What sets `clinic` apart from the one that was played, of all that matters under the row's rule."""
        return _changes(clinic, self.clinic, [self.row["booking"]])


@dataclass(frozen=True)
class PlayedBoard:
    """The policies and bounds of one preset, on the first episodes of a seed."""

    clinic: Clinic
    seed: Seed
    policies: dict[str, PlayedRow]
    bounds: dict[Bound, PlayedRow]

    @classmethod
    def of(cls, clinic: Clinic, seed: Seed, played: Mapping[Player, PlayedRow]) -> "PlayedBoard":
        """The board of these rows, with the policies in the order in which the manual lists them."""
        policies = {name: each for name, each in played.items() if isinstance(name, str)}
        bounds = {bound: each for bound, each in played.items() if isinstance(bound, Bound)}
        return cls(clinic, seed, {name: policies[name] for name in sorted(policies, key=_place_of)}, bounds)

    @property
    def episodes(self) -> int:
        """The board's number of episodes, which is that of its bounds. Slow policies have fewer."""
        return min(bound.episodes for bound in self.bounds.values())

    def scoring(self, episodes: int | None = None) -> Scoring:
        """What scores a row beside these, on the first `episodes` or on all."""
        episodes = episodes or self.episodes
        rows = {name: first_episodes(each.row, episodes, self.clinic.days) for name, each in self.policies.items()}
        return Scoring(self.clinic, episodes, self.bound_rows(episodes), rows)

    def rows(self, rules: Collection[Booking], episodes: int, taken: Collection[str] = ()) -> dict[str, Row]:
        """The policies of these rules on at most `episodes` episodes, marked as published.

        One whose name is `taken` is called "published NAME".
        """

        def shown(name: str) -> str:
            return f"published {name}" if name in taken else name

        rows = {}
        for name, played in self.policies.items():
            if played.row["booking"] in rules:
                row: Row = {**first_episodes(played.row, episodes, self.clinic.days), "published": True}
                if "other_seed_of" in row:
                    row["other_seed_of"] = shown(row["other_seed_of"])
                rows[shown(name)] = row
        return rows

    def bound_rows(self, episodes: int) -> dict[Bound, Row]:
        """The bounds on the first `episodes` episodes, or none if they were solved on fewer."""
        if episodes > self.episodes:
            return {}
        rows = {bound: first_episodes(each.row, episodes, self.clinic.days) for bound, each in self.bounds.items()}
        return {bound: {key: row[key] for key in row if key != "booking"} for bound, row in rows.items()}


def published_for(clinic: Clinic, seed: Seed, demand: Demand) -> PlayedBoard:
    """The published episodes that a comparison may pair with. It is refused unless its patients are the same."""
    if seed != TEST_SEED:
        raise InputError(f"--published: the published rows were played on the seed 'test', not {seed}; use --seed test")
    if demand is not None:
        raise InputError("--published: the published rows met the preset's own patients, so the demand cannot be yours")
    preset = nearest_presets(clinic, "postponed")[0][0]
    if changed := _changes(clinic, load_clinic(preset), BOOKINGS):
        if clinic.name in PRESETS and clinic.name != preset:
            preset = clinic.name
            changed = _changes(clinic, load_clinic(preset), BOOKINGS)
        raise InputError(
            f"--published: the published rows are for the presets unchanged, and this clinic differs from '{preset}' "
            f"in {some(changed, 3)}; name the rivals in --policies to play them here"
        )
    return read_published(preset)


def read_published(preset: str) -> PlayedBoard:
    """A preset's published episodes. They are refused if the preset has been edited since."""
    clinic = load_clinic(preset)
    stored = stored_rows(preset)
    advice = f"`clinic publish --presets {preset}` plays them"
    for player, played in stored.items():
        if changed := played.changes_in(clinic):
            raise InputError(
                f"{path_of(preset, player)}: the preset has changed in {some(changed, 3)} since its rows were "
                f"published; {advice} again"
            )
    if any(Bound(booking, clinic.slots_for(booking)) not in stored for booking in BOOKINGS):
        raise InputError(f"{FOLDER / preset}: the rows of preset '{preset}' are not published; {advice}")
    return PlayedBoard.of(clinic, TEST_SEED, stored)


def stored_rows(preset: str) -> dict[Player, PlayedRow]:
    """Whatever a preset's folder holds, whether or not it is up to date."""
    return dict(_read_row(path) for path in sorted((FOLDER / preset).glob(f"[!.]*{SUFFIX}")))


def path_of(preset: str, player: Player) -> Path:
    """The file of a published policy or bound."""
    if isinstance(player, Bound):
        stem = f"bound-{player.booking}-{player.slots.inpatient}-{player.slots.emergency}"
    else:
        stem = player.replace(", seed ", "-seed-")
    return FOLDER / preset / f"{stem}{SUFFIX}"


def write_row(preset: str, player: Player, played: PlayedRow) -> None:
    """Store a policy or bound as published. Equal rows give equal files."""
    content = {
        "format_version": FORMAT_VERSION,
        "policy": None if isinstance(player, Bound) else player,
        **vars(played),
        "clinic": clinic_to_dict(played.clinic),
    }
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    write_atomically(path_of(preset, player), gzip.compress(text.encode(), mtime=0))


def algorithm_of(name: str) -> str:
    """The built-in policy behind a row's name: `ppo` for both "ppo" and "ppo, seed 1"."""
    return name.partition(",")[0]


def _read_row(path: Path) -> tuple[Player, PlayedRow]:
    compressed = read_bytes(path, MAX_BYTES)
    try:
        content = json.loads(gzip.decompress(compressed))  # gzip's checksum notices a changed bit
        version = content.pop("format_version")
        if version == FORMAT_VERSION:
            name = content.pop("policy")
            played = PlayedRow(**content | {"clinic": load_clinic(dict(content["clinic"]))})
            return name or Bound(played.row["booking"], Slots(**played.row["slots"])), played
    except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: is damaged ({error}); install clinic-env again") from None
    raise InputError(f"{path}: has format_version {version!r}; this clinic-env reads {FORMAT_VERSION}")


def _place_of(name: str) -> tuple[int, str]:
    algorithm = algorithm_of(name)
    return NAMES.index(algorithm) if algorithm in NAMES else len(NAMES), name


def _changes(clinic: Clinic, original: Clinic, rules: Collection[Booking]) -> list[str]:
    changed = [path for booking in rules for path in differences(clinic, original, booking)]
    if clinic.class_names != original.class_names:
        changed.append("the names of its classes")
    return list(dict.fromkeys(changed))
