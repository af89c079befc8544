"""What the leaderboard plays on a preset, and playing it: every baseline, every seed of every agent, and the bounds."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import safetensors.numpy

from agents.algorithms import BOOKING_OF
from agents.folders import read_seeds
from agents.load import SHIPPED, SHIPPED_FOLDER
from agents.saved import SavedAgent
from baselines import BASELINES
from baselines.tuned import shipped_settings
from clinic_bench.results.documents import library_versions
from clinic_bench.results.protocol import episodes_played
from clinic_bench.results.published import PlayedRow, Player
from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import PolicyLoader, PreparedPolicy
from clinic_bench.running.tasks import Bound, EpisodeResults, Task, play_all, tasks_for
from clinic_bench.scoring.intervals import gap_to, negligible_cost
from clinic_bench.scoring.rows import Row, statistics_of
from clinic_env import Booking, Clinic, load_clinic
from clinic_env.seeds import Seed, seed_for
from solvers.multistage.shipped import CUTS, shipped_file
from solvers.second_stage import rules_share_bound

TIMED_EPISODES = 10  # that a batched policy also plays one at a time, to be timed as the others are


@dataclass(frozen=True)
class Lineup:
    """The policies and bounds of one preset, ready to play the first `episodes` episodes of a seed."""

    clinic: Clinic
    seed: Seed
    episodes: int
    policies: dict[str, PreparedPolicy]
    agents: dict[str, SavedAgent]  # of the policies that are agents
    bounds: list[Bound]

    @classmethod
    def of(cls, preset: str, rules: Sequence[Booking], episodes: int, seed: Seed) -> "Lineup":
        """The policies of these rules that take the preset, and the bounds that their gaps need."""
        clinic = load_clinic(preset)
        loader = PolicyLoader(clinic, seed, note=lambda text: None)
        policies, _ = loader.prepare({name: name for name in _baselines(clinic, rules)}, strict=False)
        folders, agents = _shipped_agents(clinic, rules)
        policies |= loader.prepare(folders, strict=True)[0]
        bounds = [Bound(booking, clinic.slots_for(booking)) for booking in rules]
        bounds += [Bound(policy.traits.booking, policy.slots) for policy in policies.values()]
        return cls(clinic, seed, episodes, policies, agents, list(dict.fromkeys(bounds)))

    @property
    def players(self) -> list[Player]:
        """Each bound, and each policy's name."""
        return [*self.bounds, *self.policies]

    def episodes_of(self, player: Player) -> int:
        """The number of episodes that a policy or bound plays."""
        if isinstance(player, Bound):
            return self.episodes
        return episodes_played(self.clinic.name, player, self.episodes)

    def tasks(self, player: Player, episodes: int) -> list[Task]:
        """The first `episodes` episodes of a policy or bound."""
        prepared = player if isinstance(player, Bound) else self.policies[player]
        return tasks_for(self.clinic, prepared, episodes, self.seed, None)

    def inputs(self, player: Player) -> str:
        """A digest of the weights, settings or cuts that a policy plays with. Their content counts, not their files."""
        facts: Any = None
        arrays: Mapping[str, Any] = {}
        if isinstance(player, Bound):
            return ""
        if player in self.agents:
            agent = self.agents[player]
            facts = agent.card.model_dump(mode="json", include={"normalisation", "curve"})
            arrays = agent.weights
        elif player == "sddp":
            arrays = safetensors.numpy.load_file(str(shipped_file(self.clinic, "postponed", CUTS)))
        else:
            facts, _ = shipped_settings(self.clinic, player, self.policies[player].traits.booking)
        digest = hashlib.sha256(json.dumps(facts, sort_keys=True).encode())
        for name in sorted(arrays):
            digest.update(arrays[name].tobytes())
        return digest.hexdigest()

    def play(self, players: Sequence[Player], workers: Workers) -> dict[Player, PlayedRow]:
        """Play these policies and bounds in full, and time the policies."""
        tasks = {
            player: [replace(task, warm_up=True) for task in self.tasks(player, self.episodes_of(player))]
            for player in players
        }
        played = play_all(tasks, workers, f"playing {self.clinic.name}")
        names = [player for player in players if isinstance(player, str)]
        played_singly = self._play_singly(names, workers)
        training = self._training_runs(names, workers)
        rows = {}
        for player, results in played.items():
            times = {}
            if player in names:
                times["microseconds_a_day"] = _microseconds_a_day(results)
            if player in played_singly:
                times["microseconds_a_day_singly"] = _microseconds_a_day(played_singly[player])
            row = self._rule_and_marks(player) | statistics_of(results)
            inputs = self.inputs(player)
            rows[player] = PlayedRow(row, self.clinic, inputs, library_versions(), times, training.get(player))
        return rows

    def _rule_and_marks(self, player: Player) -> Row:
        if isinstance(player, Bound):
            return {"booking": player.booking}
        policy = self.policies[player]
        row = {"booking": policy.traits.booking, "clairvoyant": policy.traits.clairvoyant, **policy.marks}
        if player in self.agents and player != self.agents[player].card.algorithm:
            row["other_seed_of"] = self.agents[player].card.algorithm
        return row

    def _play_singly(self, names: Sequence[str], workers: Workers) -> dict[Any, EpisodeResults]:
        """A few episodes of each batched policy, in batches of one."""
        tasks = {
            name: [
                Task(self.clinic, self.policies[name], range(episode, episode + 1), self.seed, None, warm_up=True)
                for episode in range(TIMED_EPISODES)
            ]
            for name in names
            if self.policies[name].traits.batched
        }
        return play_all(tasks, workers, "timing")

    def _training_runs(self, names: Sequence[str], workers: Workers) -> dict[Any, dict[str, Any]]:
        """Each agent's training: its budget, and its learning curve as gaps to the bound on its validation episodes."""
        clinic = self.clinic
        cards = {name: self.agents[name].card for name in names if name in self.agents}
        validations = {
            name: (_rule_of_bound(clinic, card.booking), card.settings["validation_episodes"])
            for name, card in cards.items()
        }
        tasks = {}
        for booking, count in validations.values():
            bound = Bound(booking, clinic.slots_for(booking))
            tasks[booking, count] = tasks_for(clinic, bound, count, seed_for("validation"), None)
        bounds = play_all(tasks, workers, "validation bounds")
        runs = {}
        for name, card in cards.items():
            least = float(bounds[validations[name]].per_day.mean())
            negligible = negligible_cost(clinic, card.booking)
            gaps = [gap_to(least, point.cost_per_day, None, negligible) for point in card.curve]
            runs[name] = {
                "algorithm": card.algorithm,
                "seed": card.seed,
                "steps": card.curve[-1].steps,
                "seconds": card.curve[-1].seconds,
                "curve_steps": [point.steps for point in card.curve],
                "curve_gap": [gap.fraction and round(gap.fraction, 5) for gap in gaps],
            }
        return runs


def _rule_of_bound(clinic: Clinic, booking: Booking) -> Booking:
    """The rule whose bound stands for that of `booking`. Where both rules have the same, it is solved only once."""
    slots = clinic.slots_for(booking)
    is_shared = slots == clinic.slots.postponed and rules_share_bound(clinic, slots)
    return "postponed" if is_shared else booking


def _baselines(clinic: Clinic, rules: Sequence[Booking]) -> list[str]:
    names = [name for name, make in BASELINES.items() if getattr(make, "booking", None) in rules]
    left_out = set()
    if not clinic.has_visits:
        left_out.add("bid-price")  # booking limits are the tuned rule there
    if not shipped_file(clinic, "postponed", CUTS):
        left_out.add("sddp")  # no cuts are worth playing
    return [name for name in names if name not in left_out]


def _shipped_agents(clinic: Clinic, rules: Sequence[Booking]) -> tuple[dict[str, Path], dict[str, SavedAgent]]:
    """Each seed's folder, and the agent in it. The seed that did best in validation has the algorithm's plain name."""
    folders: dict[str, Path] = {}
    agents: dict[str, SavedAgent] = {}
    for algorithm in SHIPPED:
        folder = SHIPPED_FOLDER / clinic.name / algorithm
        if not folder.is_dir() or BOOKING_OF[algorithm] not in rules:
            continue
        best, *others = sorted(read_seeds(folder), key=lambda agent: agent.card.validation_cost)
        named = {algorithm: best} | {f"{algorithm}, seed {agent.card.seed}": agent for agent in others}
        folders |= {name: folder / f"seed-{agent.card.seed}" for name, agent in named.items()}
        agents |= named
    return folders, agents


def _microseconds_a_day(results: EpisodeResults) -> float:
    return 1e6 * results.seconds / results.totals.episodes / results.totals.terms.clinic.days
