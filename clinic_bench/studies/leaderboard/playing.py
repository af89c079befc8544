"""What the leaderboard plays on a preset, and playing it: every baseline, every seed of every agent, and the bounds."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from agents.algorithms import algorithms_for
from agents.folders import read_seeds
from agents.load import SHIPPED_FOLDER
from agents.saved import SavedAgent
from baselines.tuned import shipped_settings
from clinic_bench.problems import Bound, Problem, load_problem
from clinic_bench.results.documents import library_versions
from clinic_bench.results.published import FORMAT_VERSION, PlayedRow, Player
from clinic_bench.results.rows import Training
from clinic_bench.running.lineup import Lineup
from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import PolicyLoader, suitable
from clinic_bench.running.tasks import EpisodeResults, Task, play_all, tasks_for
from clinic_bench.scoring.intervals import gap_to
from clinic_env.seeds import Seed, seed_for

TIMED_EPISODES = 10  # that a batched policy also plays one at a time, to be timed as the others are


@dataclass(frozen=True)
class Roster:
    """The policies and bounds of one preset's board, ready to play the first `episodes` episodes of a seed."""

    lineup: Lineup
    episodes: int
    agents: dict[str, SavedAgent]  # of the policies that are agents
    bounds: list[Bound]

    @classmethod
    def of(cls, preset: str, rules: Sequence[str], episodes: int, seed: Seed) -> "Roster":
        """The policies of these rules that take the preset, and the bounds that their gaps need."""
        problem = load_problem(preset)
        baselines = [
            entry.name for entry in problem.catalogue.entries.values() if entry.make and entry.booking in rules
        ]
        agents = _shipped_agents(problem, rules)
        folders = {
            name: SHIPPED_FOLDER / preset / agent.card.algorithm / f"seed-{agent.card.seed}"
            for name, agent in agents.items()
        }
        loader = PolicyLoader(problem, seed)
        lineup = Lineup.of(loader, {name: name for name in suitable(problem, baselines)}, strict=False)
        lineup.rows.update(Lineup.of(loader, folders).rows)
        return cls(lineup, episodes, agents, lineup.bounds(rules))

    @property
    def problem(self) -> Problem:
        """The preset."""
        return self.lineup.problem

    @property
    def players(self) -> list[Player]:
        """Each bound, and each policy's name."""
        return [*self.bounds, *self.lineup.rows]

    def episodes_of(self, player: Player) -> int:
        """The number of episodes that a policy or bound plays."""
        if isinstance(player, Bound):
            return self.episodes
        return self.problem.catalogue.episodes_played(player, self.problem.name, self.episodes)

    def inputs(self, player: Player) -> str:
        """A digest of the weights, settings or cuts that a policy plays with. Their content counts, not their files."""
        if isinstance(player, Bound):
            return ""
        facts: Any
        if player in self.agents:
            facts = self.agents[player].card.model_dump(mode="json", include={"normalisation", "curve"})
            arrays: Any = self.agents[player].weights
        else:
            arrays = self.problem.stored_arrays(player)
            booking = self.problem.catalogue.entries[player].booking
            facts = None if arrays else shipped_settings(self.problem.facility, player, booking)[0]
        digest = hashlib.sha256(json.dumps(facts, sort_keys=True).encode())
        for name in sorted(arrays):
            digest.update(arrays[name].tobytes())
        return digest.hexdigest()

    def play(self, players: Sequence[Player], workers: Workers) -> dict[Player, PlayedRow]:
        """Play these policies and bounds in full, and time the policies."""
        outcomes = self.lineup.play({player: self.episodes_of(player) for player in players}, workers, warm_up=True)
        self.lineup.check_none_failed(f" on preset '{self.problem.name}'")
        names = [player for player in players if isinstance(player, str)]
        played_singly = self._play_singly(names, workers)
        training = self._training_runs(names, workers)
        played = {}
        for player, outcome in outcomes.items():
            row = outcome.row()
            times = {"microseconds_a_day": _microseconds_a_day(outcome.played)} if player in names else {}
            if player in played_singly:
                times["microseconds_a_day_singly"] = _microseconds_a_day(played_singly[player])
            if player in training and player != training[player].algorithm:
                row = row.but(other_seed_of=training[player].algorithm)
            played[player] = PlayedRow(
                format_version=FORMAT_VERSION,
                policy=player if isinstance(player, str) else None,
                row=row,
                **self.problem.to_json(),
                inputs=self.inputs(player),
                versions=library_versions(),
                times=times,
                training=training.get(player),
            )
        return played

    def _play_singly(self, names: Sequence[str], workers: Workers) -> dict[Any, EpisodeResults]:
        """A few episodes of each batched policy, in batches of one."""
        singles = [range(episode, episode + 1) for episode in range(TIMED_EPISODES)]
        tasks = {
            name: [Task(self.problem, policy, single, self.lineup.seed, warm_up=True) for single in singles]
            for name, policy in self.lineup.single_policies().items()
            if name in names and policy.traits.batched
        }
        return play_all(tasks, workers, "timing")

    def _training_runs(self, names: Sequence[str], workers: Workers) -> dict[Any, Training]:
        """Each agent's training: its budget, and its learning curve as gaps to the bound on its validation episodes."""
        problem = self.problem
        cards = {name: self.agents[name].card for name in names if name in self.agents}
        validations = {
            name: (problem.solved_as(problem.bound_at(card.booking)), card.settings["validation_episodes"])
            for name, card in cards.items()
        }
        tasks = {each: tasks_for(problem, *each, seed_for("validation")) for each in validations.values()}
        bounds = play_all(tasks, workers, "validation bounds")
        runs = {}
        for name, card in cards.items():
            least = float(bounds[validations[name]].per_day.mean())
            negligible = problem.negligible_cost(card.booking)
            gaps = [gap_to(least, point.cost_per_day, None, negligible) for point in card.curve]
            runs[name] = Training.of(card).but(
                algorithm=card.algorithm,
                curve_steps=[point.steps for point in card.curve],
                curve_env_steps=list(card.effort.curve_env_steps),
                curve_gap=[gap.fraction and round(gap.fraction, 5) for gap in gaps],
            )
        return runs


def _shipped_agents(problem: Problem, rules: Sequence[str]) -> dict[str, SavedAgent]:
    """Each seed of each agent. The one that did best in validation has the algorithm's plain name."""
    agents: dict[str, SavedAgent] = {}
    for name, algorithm in algorithms_for(problem.facility).items():
        folder = SHIPPED_FOLDER / problem.name / name
        if folder.is_dir() and algorithm.booking in rules:
            best, *others = sorted(read_seeds(folder), key=lambda agent: agent.card.validation_cost)
            agents |= {name: best} | {f"{name}, seed {agent.card.seed}": agent for agent in others}
    return agents


def _microseconds_a_day(results: EpisodeResults) -> float:
    return 1e6 * results.seconds / len(results.per_day) / results.days
