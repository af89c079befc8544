"""The published episodes: what every row and bound of the leaderboard costs in each test episode.

They ship in `clinic_bench/published/PRESET.json.gz`, so that nobody has to play our rows to pair with them.
"""

import gzip
import json
import zlib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from clinic_bench.running.tasks import Bound
from clinic_bench.studies.rows import Row, first_episodes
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
FORMAT_VERSION = 1
MAX_BYTES = 50_000_000
TEST_SEED = "test"
TEST_EPISODES = 1000
FEWER_TEST_EPISODES = {"mri": 600, "radiotherapy": 200}  # their bounds and planners are slow


def protocol_episodes(preset: str) -> int:
    """The number of test episodes that the protocol asks for on a preset."""
    return FEWER_TEST_EPISODES.get(preset, TEST_EPISODES)


@dataclass(frozen=True)
class Recording:
    """A policy or bound as it was once played."""

    row: Row  # before scoring: its rule, marks, statistics and episode costs
    inputs: str  # a digest of the clinic, and of the weights, settings or cuts that it played with
    versions: dict[str, str]
    times: dict[str, float]  # `microseconds_a_day` and, if it is batched, `microseconds_a_day_singly`


@dataclass(frozen=True)
class Recordings:
    """The policies and bounds of one preset, on the first `episodes` episodes of a seed. Slow policies have fewer."""

    clinic: Clinic
    seed: Seed
    episodes: int
    policies: dict[str, Recording]
    bounds: dict[Bound, Recording]

    def rows(self, rules: Collection[Booking], episodes: int, taken: Collection[str] = ()) -> dict[str, Row]:
        """The policies of these rules on at most `episodes` episodes, marked as published.

        One whose name is `taken` is called "published NAME".
        """

        def shown(name: str) -> str:
            return f"published {name}" if name in taken else name

        rows = {}
        for name, recording in self.policies.items():
            if recording.row["booking"] in rules:
                row: Row = {**first_episodes(recording.row, episodes, self.clinic.days), "published": True}
                if "other_seed_of" in row:
                    row["other_seed_of"] = shown(row["other_seed_of"])
                rows[shown(name)] = row
        return rows

    def bound_rows(self, episodes: int) -> dict[Bound, Row]:
        """The bounds on the first `episodes` episodes, or none if they were solved on fewer."""
        if episodes > self.episodes:
            return {}
        return {bound: first_episodes(each.row, episodes, self.clinic.days) for bound, each in self.bounds.items()}


def path_of(preset: str) -> Path:
    """Where a preset's published episodes are kept."""
    return FOLDER / f"{preset}.json.gz"


def read_published(preset: str) -> Recordings:
    """A preset's published episodes."""
    path = path_of(preset)
    compressed = read_bytes(path, MAX_BYTES)
    try:
        content = json.loads(gzip.decompress(compressed))  # gzip's checksum notices a changed bit
        version = content["format_version"]
        if version == FORMAT_VERSION:
            return _from_plain(content)
    except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: is damaged ({error}); install clinic-env again") from None
    raise InputError(f"{path}: has format_version {version!r}; this clinic-env reads {FORMAT_VERSION}")


def write_published(preset: str, recordings: Recordings) -> None:
    """Replace a preset's published episodes. Equal recordings give an equal file."""
    content = {
        "format_version": FORMAT_VERSION,
        "clinic": clinic_to_dict(recordings.clinic),
        "seed": recordings.seed,
        "episodes": recordings.episodes,
        "policies": {name: vars(recording) for name, recording in recordings.policies.items()},
        "bounds": [vars(recording) | {"booking": bound.booking} for bound, recording in recordings.bounds.items()],
    }
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    write_atomically(path_of(preset), gzip.compress(text.encode(), mtime=0))


def _from_plain(content: dict[str, Any]) -> Recordings:
    bounds = {}
    for stored in content["bounds"]:
        bound = Bound(stored.pop("booking"), Slots(**stored["row"]["slots"]))
        bounds[bound] = Recording(**stored)
    policies = {name: Recording(**stored) for name, stored in content["policies"].items()}
    return Recordings(load_clinic(content["clinic"]), content["seed"], content["episodes"], policies, bounds)


def published_for(clinic: Clinic, seed: Seed, demand: Demand) -> Recordings:
    """The published episodes that a comparison may pair with. It is refused unless its patients are the same."""
    if seed != TEST_SEED:
        raise InputError(f"--published: the published rows were played on the seed 'test', not {seed}; use --seed test")
    if demand is not None:
        raise InputError("--published: the published rows met the preset's own patients, so the demand cannot be yours")
    preset = clinic.name if clinic.name in PRESETS else nearest_presets(clinic, "postponed")[0][0]
    published = read_published(preset)
    changed = [path for booking in BOOKINGS for path in differences(clinic, published.clinic, booking)]
    if clinic.class_names != published.clinic.class_names:
        changed.append("the names of its classes")
    if changed:
        raise InputError(
            f"--published: the published rows are for the presets unchanged, and this clinic differs from '{preset}' "
            f"in {some(list(dict.fromkeys(changed)), 3)}; name the rivals in --policies to play them here"
        )
    return published
