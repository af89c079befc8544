"""Learning curves: those of our shipped agents, the episodes that they were measured on, and a user's own."""

import os
from collections.abc import Iterable, Sequence
from math import isfinite
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from agents.algorithms import algorithms_for
from agents.folders import read_seeds
from agents.load import SHIPPED_FOLDER
from agents.saved import Card
from clinic_bench.problems import PRESETS, load_problem
from clinic_bench.results.documents import Result
from clinic_env.errors import InputError, suggest
from clinic_env.history.counts import parse_number
from clinic_env.history.layout import clean, fold
from clinic_env.history.sheets import Row, open_rows
from clinic_env.seeds import seed_for

COLUMNS = ("seed", "env_steps", "cost_per_day")  # that a user's curves must have


class Curve(Result):
    """What one training seed of a method cost in validation, as it learned."""

    method: str
    seed: str
    episodes: int | None = None  # the first so many validation episodes; a user's own curve may not say
    env_steps: list[float]
    cost_per_day: list[float]

    @classmethod
    def of(cls, method: str, card: Card) -> "Curve":
        """The curve that a saved agent's card holds."""
        return cls(
            method=method,
            seed=str(card.seed),
            episodes=card.settings.get("validation_episodes"),
            env_steps=list(card.effort.curve_env_steps),
            cost_per_day=[point.cost_per_day for point in card.curve],
        )


class ValidationEpisodes(NamedTuple):
    """The first `episodes` episodes of a `seed`."""

    episodes: int
    seed: int


def validation_episodes(preset: str, agent: str = "ppo") -> ValidationEpisodes:
    """Returns the number of episodes and the seed on which our shipped `agent` was validated on a `preset`.

    `run_episodes` and `compare` take the two in this order, as in `run_episodes(preset, policy, *episodes_and_seed)`.
    All our agents have the same seed, and slower ones play fewer of its episodes. None is a test episode.
    """
    counts = {card.algorithm: card.settings["validation_episodes"] for card in shipped_cards(preset)}
    if agent not in counts:
        raise InputError(f"no agent '{agent}' is shipped for '{preset}'; {suggest(agent, counts)}")
    return ValidationEpisodes(counts[agent], seed_for("validation"))


def learning_curves(preset: str) -> pd.DataFrame:
    """Returns the learning curves of our shipped agents on a `preset`, with a row for each validation of each seed.

    The columns are `agent`, its `booking` rule, its training `seed`, the `env_steps` and processor `seconds` of its
    training so far, and its mean `cost_per_day` on the first so many `episodes` of `validation_episodes`.
    """
    return pd.DataFrame(
        {
            "agent": card.algorithm,
            "booking": card.booking,
            "seed": card.seed,
            "env_steps": env_steps,
            "seconds": point.seconds,
            "cost_per_day": point.cost_per_day,
            "episodes": card.settings["validation_episodes"],
        }
        for card in shipped_cards(preset)
        for env_steps, point in zip(card.effort.curve_env_steps, card.curve, strict=True)
    )


def shipped_cards(preset: str) -> list[Card]:
    """The card of each seed of each agent that is shipped for a preset."""
    if not isinstance(preset, str) or preset not in PRESETS:
        raise InputError(f"our agents are shipped for presets, not for {preset!r:.60}; {suggest(str(preset), PRESETS)}")
    folders = [SHIPPED_FOLDER / preset / name for name in algorithms_for(load_problem(preset).facility)]
    return [agent.card for folder in folders if folder.is_dir() for agent in read_seeds(folder)]


def own_curves(method: str, source: Any, presets: Sequence[str]) -> dict[str, list[Curve]]:
    """A method's curves by preset, from a table's path or from whatever makes a `DataFrame`."""
    is_path = isinstance(source, str | os.PathLike)
    has_file_for_each = is_path and "{preset}" in os.fspath(source)
    curves = {}
    for preset in presets:
        place = os.fspath(source).replace("{preset}", preset) if is_path else "curves"
        records = _records(_file_rows(Path(place)) if is_path else _frame_rows(source), place)
        if len(presets) > 1 and not has_file_for_each and any("preset" not in record for record in records):
            raise InputError(f"{place}: with several presets it needs a column 'preset', or {{preset}} in its path")
        of_preset = [record for record in records if _preset_of(record, preset) == preset]
        if not of_preset:
            raise InputError(f"{place}: has no row for the preset '{preset}'")
        curves[preset] = _curves(method, of_preset)
    return curves


def _preset_of(record: dict[str, Any], default: str) -> str:
    """A misspelt one is refused, as its row would go missing from a curve."""
    preset = fold(record.get("preset", default))
    if preset not in PRESETS:
        raise InputError(f"{record['place']}: unknown preset {preset!r:.40}; {suggest(preset, PRESETS)}")
    return preset


def _frame_rows(source: Any) -> Iterable[tuple[int, Row]]:
    try:
        frame = pd.DataFrame(source)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"curves: a path, or a table with the columns {', '.join(COLUMNS)}, is needed: {error}"
        ) from None
    return enumerate([list(frame.columns), *frame.itertuples(index=False)])


def _file_rows(path: Path) -> Iterable[tuple[int, Row]]:
    return open_rows(path, None, lambda top: any(map(_is_header, top)))[0]


def _is_header(row: Row) -> bool:
    return set(map(fold, COLUMNS)) <= set(map(fold, row))


def _records(rows: Iterable[tuple[int, Row]], place: str) -> list[dict[str, Any]]:
    """The cells of each row below the header by their column's name, with the row's `place` for messages."""
    names: list[str] = []
    records = []
    for number, row in rows:
        if _is_header(row):
            names = [fold(cell).replace(" ", "_") for cell in row]
        elif names and any(map(clean, row)):
            if any(map(clean, row[len(names) :])):
                raise InputError(f"{place}: row {number}: has more cells than the header's {len(names)}")
            cells = dict(zip(names, row, strict=False))
            records.append(dict.fromkeys(names, "") | cells | {"place": f"{place}: row {number}"})
    if not names:
        raise InputError(f"{place}: needs the columns {', '.join(COLUMNS)}")
    return records


def _curves(method: str, records: Sequence[dict[str, Any]]) -> list[Curve]:
    written_costs = [clean(record["cost_per_day"]) for record in records]
    decimal_mark = "," if any("," in cost and "." not in cost for cost in written_costs) else "."
    costs: dict[str, dict[float, float]] = {}  # by seed and env steps
    for record in records:
        seed = clean(record["seed"])
        steps = _number(record, "env_steps", decimal_mark)
        if not seed:
            raise InputError(f"{record['place']}: has no seed")
        if steps in costs.setdefault(seed, {}):
            raise InputError(f"{record['place']}: seed {seed} has a cost at {steps:,.0f} env steps already")
        costs[seed][steps] = _number(record, "cost_per_day", decimal_mark)
    counts = {_number(record, "episodes", decimal_mark) for record in records if clean(record.get("episodes", ""))}
    stated = {"episodes": round(counts.pop())} if len(counts) == 1 else {}
    return [
        Curve(method=method, seed=seed, env_steps=sorted(own), cost_per_day=[own[n] for n in sorted(own)], **stated)
        for seed, own in costs.items()
    ]


def _number(record: dict[str, Any], column: str, decimal_mark: str) -> float:
    cell = record[column]
    value = cell if isinstance(cell, float) else parse_number(clean(cell), decimal_mark)
    if value is None or not isfinite(value) or value < 0:
        advice = "; a cost is minus the reward" if clean(cell).startswith("-") else ""
        raise InputError(f"{record['place']}: {column} must be a number from 0 up, not '{clean(cell):.40}'{advice}")
    return value
