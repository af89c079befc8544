"""A method is several policies under one name, such as the training seeds of one learner. It makes one row."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from agents.exported.graph import checked_model
from agents.exported.reading import ExportedAgent, exported_in, is_exported, read_exported
from agents.folders import read_best, read_seeds
from agents.load import SHIPPED
from agents.saved import CARD, SavedAgent
from clinic_bench.problems import KINDS, Traits
from clinic_env.errors import InputError


def parse_policy(text: str) -> tuple[str, str | list[str]]:
    """The name and source in one item of `--policies`. The source of `NAME=A+B+C` is the list of A, B and C.

    A folder or file that exists is taken as it is, even with `=` or `+` in its name.
    """
    text = text.strip()
    if os.path.exists(text) or not ("=" in text or "+" in text):  # noqa: PTH110, as Path.exists raises on a long text
        return text, text
    name, equals, joined = (part.strip() for part in text.partition("="))
    if not equals:
        joined = text
    seeds = [joined] if os.path.exists(joined) else [seed.strip() for seed in joined.split("+")]  # noqa: PTH110
    if not name or not all(seeds):
        raise InputError(f"--policies {text}: write NAME=POLICY, or NAME=A+B+C for a method's seeds")
    return name, seeds


def is_method(source: Any) -> bool:
    """Whether a policy's source is a list of sources."""
    return isinstance(source, list | tuple) and not hasattr(source, "act")


def seeds_of(name: str, source: Any) -> dict[str, Any]:
    """The sources that make up the row `name`, each under a name of its own.

    In a list, a folder of seeds or of ONNX files stands for all of them. Outside one, a folder of seeds
    stands for the best in validation.
    """
    if not is_method(source):
        return {name: source}
    seeds = [seed for each in source for seed in _seeds_in_folder(each) or [each]]
    if not seeds:
        raise InputError(f"method '{name}' lists no policy")
    if len(seeds) == 1:
        return {name: seeds[0]}
    _refuse_repeats(name, seeds)
    return {f"{name} ({label_of(seed, place)})": seed for place, seed in enumerate(seeds, 1)}


def sources_on(preset: str, sources: Sequence[Any]) -> list[Any]:
    """A method's sources for one preset, whose name takes the place of `{preset}`."""
    return [
        os.fspath(source).replace("{preset}", preset) if isinstance(source, str | os.PathLike) else source
        for source in sources
    ]


def label_of(source: Any, place: int) -> str:
    """A seed's source as text or, for an object, its place in the list."""
    return os.fspath(source) if isinstance(source, str | os.PathLike) else f"policy {place}"


def is_saved_agent(source: Any) -> bool:
    """Whether a source names a folder, and no built-in policy."""
    built_in = [*SHIPPED, *(name for kind in KINDS.values() for name in kind.catalogue.baselines)]
    return isinstance(source, str | os.PathLike) and source not in built_in and Path(source).is_dir()


def stored_agents(sources: Sequence[Any]) -> list[SavedAgent | ExportedAgent]:
    """A method's seeds as data that an entry can hold. It is empty if any seed is code."""
    if not all(is_saved_agent(source) or is_exported(source) for source in sources):
        return []
    return [read_exported(Path(source)) if is_exported(source) else read_best(Path(source)) for source in sources]


def check_alike(name: str, traits: Sequence[Traits], further: Mapping[str, Sequence[Any]]) -> None:
    """Refuse a method whose seeds differ in kind, or in the values that `further` has under a description."""
    of_kind: dict[str, Sequence[Any]] = {
        "their booking rule": [each.booking for each in traits],
        "whether they know the future": [each.clairvoyant for each in traits],
    }
    for description, values in {**of_kind, **further}.items():
        if any(value != values[0] for value in values):
            raise InputError(f"the policies of method '{name}' differ in {description}, so they cannot make one row")


def _seeds_in_folder(source: Any) -> list[str]:
    if not is_saved_agent(source) or Path(source, CARD).exists():
        return []
    seeds = [card.parent for card in Path(source).glob(f"seed-*/{CARD}")]
    if seeds:
        read_seeds(Path(source))  # refuses seeds of different clinics or algorithms
    else:
        seeds = exported_in(Path(source))
    return sorted(map(os.fspath, seeds), key=lambda seed: (len(seed), seed))  # seed-9 before seed-10


def _refuse_repeats(name: str, seeds: Sequence[Any]) -> None:
    """A seed that counted twice would narrow the interval."""
    seen: dict[Any, str] = {}
    for place, seed in enumerate(seeds, 1):
        label, identity = label_of(seed, place), _identity(seed)
        if identity in seen:
            copied = "" if seen[identity] == label else f": it is the same as {seen[identity]}"
            raise InputError(f"method '{name}' lists {label} twice{copied}")
        seen[identity] = label


def _identity(seed: Any) -> Any:
    """A saved agent goes by its weights. Untrained ones may be equal by right, so they go by their seed too."""
    if is_exported(seed):
        return checked_model(read_exported(Path(seed)).content).graph.SerializeToString()
    if not is_saved_agent(seed):
        return seed if isinstance(seed, str) else id(seed)
    agent = read_best(Path(seed))
    weights = b"".join(agent.weights[name].tobytes() for name in sorted(agent.weights))
    return weights, agent.card.effort.untrained and agent.card.seed
