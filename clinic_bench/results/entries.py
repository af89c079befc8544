"""An entry: a method's results by the protocol, as one file that others can check. Reading it runs no code."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, StringConstraints, ValidationError, model_validator

from clinic_bench.problems import PRESETS, load_problem
from clinic_bench.results.documents import OnProblem, describe_invalid
from clinic_bench.results.protocol import TEST_EPISODES
from clinic_bench.results.rows import TRAINING_MARKS, Marks, Solves
from clinic_env.errors import InputError, some, suggest
from clinic_env.files.text import read_document

FORMAT_VERSION = 1
ENTRY = "entry.json"
AGENTS = "agents"  # beside it, with a method's saved agents or ONNX files in PRESET/1, PRESET/2, ...
MAX_BYTES = 20_000_000
MAX_SEEDS = 100
MARKS = ("trained_elsewhere", "untuned", "sampled")  # of a row, which its entry keeps
LEAST_EPISODES = 2  # an interval needs them

Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100)]
Text = Annotated[str, StringConstraints(max_length=5000)]
Amount = Annotated[float, Field(strict=True, ge=0, le=1e15)]


class _Checked(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)


class About(_Checked):
    """What only a method's authors can say. None means that they did not."""

    method: Name
    authors: Text | None = None
    description: Text | None = None
    training_budget: Text | None = None


class Training(_Checked):
    """What a saved agent's card says of its training."""

    seed: NonNegativeInt
    steps: NonNegativeInt
    env_steps: NonNegativeInt | None = None
    seconds: Amount


class SeedResult(_Checked):
    """One training seed on one preset."""

    source: Text  # as the command named it; it is shown, and never opened or imported
    training: Training | None = None
    episode_costs: Annotated[list[Amount], Field(min_length=LEAST_EPISODES, max_length=TEST_EPISODES)]
    solves: Solves = []  # of a planner, by which a replay tells tied optima from a change


class PresetResult(OnProblem):
    """A method on one preset. Besides the problem, its `further` keys hold that problem's `headline` statistic."""

    slots: dict[str, Annotated[int, Field(strict=True)]] = {}
    marks: list[Name] = []  # such as "sampled"
    seeds: Annotated[list[SeedResult], Field(min_length=1, max_length=MAX_SEEDS)]

    @property
    def episodes(self) -> int:
        """The number of test episodes that each seed played."""
        return len(self.seeds[0].episode_costs)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        for key in self.further.keys() - {self.problem.headline, *self.problem.to_json()}:
            raise ValueError(f"unknown key {key!r:.60}")
        share = self.further.setdefault(self.problem.headline, None)
        if not (share is None or (type(share) in (int, float) and 0 <= share <= 1)):
            raise ValueError(f"{self.problem.headline}: a share from 0 to 1 is needed, not {share!r:.60}")
        if any(len(seed.episode_costs) != self.episodes for seed in self.seeds):
            raise ValueError("its seeds differ in their number of episodes")
        return self


class Entry(About):
    """The content of `entry.json`."""

    format_version: int = FORMAT_VERSION
    booking: Name
    clairvoyant: Annotated[bool, Field(strict=True)]
    seed: Literal["test"]
    command: Text
    versions: Annotated[dict[Name, Name], Field(max_length=50)]
    presets: Annotated[dict[str, PresetResult], Field(min_length=1)]

    def to_json(self) -> dict[str, Any]:
        """The entry as plain data."""
        return self.model_dump(mode="json") | {"presets": {name: own.to_json() for name, own in self.presets.items()}}

    @model_validator(mode="before")
    @classmethod
    def _is_not_extended(cls, content: Any) -> Any:
        if isinstance(content, dict) and content.get("extensions"):
            raise ValueError("it names extensions, and the leaderboard is for the presets without any")
        return content

    @model_validator(mode="after")
    def _follows_the_protocol(self) -> Self:
        for preset, result in self.presets.items():
            if preset not in PRESETS:
                raise ValueError(f"unknown preset {preset!r:.60}; {suggest(preset, PRESETS)}")
            problem = result.problem
            if self.booking not in problem.rules:
                raise ValueError(
                    f"booking: {self.booking!r} is no rule of '{preset}'; {suggest(self.booking, problem.rules)}"
                )
            if changed := problem.changes_from(load_problem(preset), [self.booking]):
                raise ValueError(f"its {problem.noun} differs from the preset '{preset}' in {some(changed, 3)}")
            if dict(problem.bound_at(self.booking, result.slots).slots) != result.slots:  # it refuses too many, too
                raise ValueError(f"its slots on '{preset}' are not those that a {problem.noun} sets aside")
            if result.episodes > TEST_EPISODES:
                raise ValueError(f"it has more episodes on '{preset}' than the protocol's {TEST_EPISODES}")
        return self


def marks_kept(row: Marks) -> list[str]:
    """Those of a row's marks that its entry keeps."""
    return [mark for mark in (*MARKS, *TRAINING_MARKS) if getattr(row, mark)]


def read_entry(path: Path) -> Entry:
    """The entry in a file. Anything that is malformed or off the protocol is refused, with the place and cause."""
    try:
        return Entry.model_validate(read_document(path, MAX_BYTES, FORMAT_VERSION))
    except ValidationError as invalid:
        raise InputError(f"{path}: {describe_invalid(invalid)}") from None
    except InputError:
        raise
    except ValueError as error:  # such as a number too long for Python to read
        raise InputError(f"{path}: not valid JSON: {error}") from None


def read_entries(folder: Path) -> dict[Path, Entry]:
    """The entries in `folder`, by their paths: each `NAME/entry.json`, and each `NAME.json`."""
    paths = list(folder.glob("*.json"))
    paths += [each / ENTRY for each in folder.glob("[!._]*") if each.is_dir()]
    entries: dict[Path, Entry] = {}
    for path in sorted(paths):
        entry = read_entry(path)
        for earlier_path, earlier in entries.items():
            if earlier.method.casefold() == entry.method.casefold():
                raise InputError(f"{path}: the method '{entry.method}' is entered in {earlier_path} too; rename one")
        entries[path] = entry
    return entries


def agent_folders(entry_folder: Path, preset: str, seeds: int) -> list[Path]:
    """Where an entry keeps the saved agents or ONNX files of its seeds on a preset, if it has any."""
    return [entry_folder / AGENTS / preset / str(place) for place in range(1, seeds + 1)]
