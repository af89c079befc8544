"""PPO in plain torch, from the first env step to a paper's table. Copy this file, and change what you study.

It trains three seeds on the vector env of `ClinicDay-v0`, exports each as an ONNX file, and scores them by the
benchmark's protocol. It needs torch and the extra `onnx`.

    python examples/ppo.py --preset targets --out runs/my-ppo

Three things set it apart from a textbook's PPO, and docs/trainers.md explains the first two:

- The reward is shaped, which takes most of the luck of demand out of it.
- An action is a price for each day's slots, and not a fill level.
- Groups of envs meet the same patients, and an advantage is taken relative to its group's mean.
"""

import argparse
import copy
import time
from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
import torch
from torch import Tensor, nn
from torch.distributions import Normal

from agents import Predictor, PricedVectorAction, ShapedVectorReward, export_onnx
from clinic_bench import benchmark, validation_episodes, write_benchmark
from clinic_env import run_episodes
from clinic_env.seeds import seed_for


@dataclass(frozen=True)
class Settings:
    """Each is an option of the command line. The learner's follow those of our shipped `ppo` on `targets`."""

    preset: str = "targets"
    out: str = "runs/my-ppo"
    seeds: int = 3
    steps: int = 1_500_000  # env steps for each seed
    validations: int = 10  # in each run; the best one's weights are kept
    test_episodes: int = 1000

    groups: int = 8
    envs_per_group: int = 8  # that meet the same patients
    hidden_units: int = 64
    first_log_std: float = -1.0
    learning_rate: float = 2e-3  # it falls to 0 over the run
    discount: float = 0.99
    gae_lambda: float = 0.6
    epochs: int = 3
    minibatches: int = 8
    clip_range: float = 0.4
    value_weight: float = 0.5
    max_gradient_norm: float = 0.5


# The networks


class Standardise(nn.Module):
    """Subtracts a running mean, and divides by a running standard deviation. As a layer, it is exported too."""

    mean: Tensor
    variance: Tensor

    def __init__(self, size: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(size))
        self.register_buffer("variance", torch.ones(size))
        self.updates = 0

    def update(self, batch: Tensor) -> None:
        """Take in a batch, (sample, size). All batches must have the same number of samples."""
        self.updates += 1
        share = 1 / self.updates
        shift = batch.mean(0) - self.mean
        self.mean += share * shift
        self.variance += share * (batch.var(0) + (1 - share) * shift**2 - self.variance)

    def forward(self, batch: Tensor) -> Tensor:
        return ((batch - self.mean) / (self.variance + 1e-8).sqrt()).clamp(-10, 10)


def linear(inputs: int, outputs: int, gain: float = 2**0.5) -> nn.Linear:
    layer = nn.Linear(inputs, outputs)
    nn.init.orthogonal_(layer.weight, gain)
    nn.init.zeros_(layer.bias)
    return layer


def network(inputs: int, hidden: int, outputs: int, last_gain: float) -> nn.Sequential:
    """For a structured network, `envs.unwrapped.fields.slices` says which inputs are the queue, the calendar, etc."""
    layers = [linear(inputs, hidden), nn.ReLU(), linear(hidden, hidden), nn.ReLU()]
    return nn.Sequential(*layers, linear(hidden, outputs, last_gain))


class Agent(nn.Module):
    """An actor and a critic. The actor gives the mean of a normal distribution, which is the most likely action."""

    def __init__(self, observation_size: int, action_size: int, settings: Settings) -> None:
        super().__init__()
        self.standardise = Standardise(observation_size)
        hidden = settings.hidden_units
        self.actor = nn.Sequential(self.standardise, network(observation_size, hidden, action_size, last_gain=0.01))
        self.critic = nn.Sequential(self.standardise, network(observation_size, hidden, 1, last_gain=1.0))
        self.log_std = nn.Parameter(torch.full((action_size,), settings.first_log_std))

    def distribution(self, observations: Tensor) -> Normal:
        return Normal(self.actor(observations), self.log_std.exp(), validate_args=False)

    def value(self, observations: Tensor) -> Tensor:
        return self.critic(observations).squeeze(-1)


# Playing


def make_envs(settings: Settings) -> Any:
    """One object steps all envs in compiled code. Each episode has the same days, so all end on the same step."""
    count = settings.groups * settings.envs_per_group
    envs = gymnasium.make_vec("clinic_env:ClinicDay-v0", num_envs=count, clinic=settings.preset)
    return PricedVectorAction(ShapedVectorReward(envs))


@dataclass(frozen=True)
class Rollout:
    """One whole episode of every env. Each tensor begins with the axes (day, env)."""

    observations: Tensor
    actions: Tensor
    log_probabilities: Tensor
    rewards: Tensor


@torch.no_grad()
def play_episodes(envs: Any, agent: Agent) -> Rollout:
    observations, _ = envs.reset()
    days = []
    for _ in range(envs.unwrapped.clinic.days):
        seen = torch.tensor(observations)
        distribution = agent.distribution(seen)
        actions = distribution.sample()
        observations, rewards, *_ = envs.step(actions.numpy())  # the env clips them to [-1, 1]
        days.append((seen, actions, distribution.log_prob(actions).sum(-1), torch.tensor(rewards).float()))
    return Rollout(*map(torch.stack, zip(*days, strict=True)))


def validation_cost(actor: nn.Module, envs: Any, preset: str) -> float:
    """The true cost a day of the most likely actions, on the episodes of our own learning curves."""
    policy = Predictor(actor, batched=True, trained_on=envs)  # the envs tell it that the actions are prices
    ledger = run_episodes(preset, policy, *validation_episodes(preset))
    return float(ledger.costs.mean()) / envs.unwrapped.clinic.days


# Learning


def discounted_sums(terms: Tensor, factor: float) -> Tensor:
    """For each day, its term plus those of all later days, each `factor` times less than the day before."""
    sums = terms.clone()
    for day in reversed(range(len(terms) - 1)):
        sums[day] += factor * sums[day + 1]
    return sums


@torch.no_grad()
def advantages_and_returns(agent: Agent, rollout: Rollout, scale: float, settings: Settings) -> tuple[Tensor, Tensor]:
    """Generalised advantage estimation, with the rewards in units of `scale`."""
    values = agent.value(rollout.observations)
    next_values = torch.cat([values[1:], torch.zeros_like(values[:1])])  # nothing follows the last day
    surprises = rollout.rewards / scale + settings.discount * next_values - values
    advantages = discounted_sums(surprises, settings.discount * settings.gae_lambda)
    returns = advantages + values

    # What a group's envs have in common is the luck of their patients. The rest is due to their actions.
    by_group = advantages.view(len(values), settings.groups, settings.envs_per_group)
    return (by_group - by_group.mean(-1, keepdim=True)).view_as(values), returns


def improve(agent: Agent, optimiser: Any, rollout: Rollout, scale: float, settings: Settings) -> None:
    """A few epochs of gradient steps on the clipped objective."""
    advantages, returns = advantages_and_returns(agent, rollout, scale, settings)
    columns = (rollout.observations, rollout.actions, rollout.log_probabilities, advantages, returns)
    samples = [column.flatten(0, 1) for column in columns]
    for _ in range(settings.epochs):
        for chosen in torch.randperm(len(samples[0])).chunk(settings.minibatches):
            observations, actions, old_log_probabilities, gains, targets = (column[chosen] for column in samples)
            gains = (gains - gains.mean()) / (gains.std() + 1e-8)
            log_probabilities = agent.distribution(observations).log_prob(actions).sum(-1)
            ratios = (log_probabilities - old_log_probabilities).exp()
            clipped_ratios = ratios.clamp(1 - settings.clip_range, 1 + settings.clip_range)
            policy_loss = -torch.min(ratios * gains, clipped_ratios * gains).mean()
            value_loss = (agent.value(observations) - targets).square().mean()

            optimiser.zero_grad()
            (policy_loss + settings.value_weight * value_loss).backward()
            nn.utils.clip_grad_norm_(agent.parameters(), settings.max_gradient_norm)
            optimiser.step()


def train(envs: Any, seed: int, settings: Settings) -> Iterator[tuple[int, nn.Module]]:
    """Train one seed. Yields the env steps so far and the actor, whenever it is time to validate."""
    torch.manual_seed(seed)
    agent = Agent(envs.single_observation_space.shape[0], envs.single_action_space.shape[0], settings)
    optimiser = torch.optim.Adam(agent.parameters(), settings.learning_rate, eps=1e-5, fused=True)
    # Each later reset starts the next episode of these seeds. No test or validation episode is among them.
    first_seed = seed_for("training", seed)
    envs.reset(seed=[first_seed + env // settings.envs_per_group for env in range(envs.num_envs)])

    # A first rollout sets the scales of the observations and of the rewards.
    rollout = play_episodes(envs, agent)
    scale = float(discounted_sums(rollout.rewards, settings.discount * settings.gae_lambda).std())
    steps_a_rollout = rollout.rewards.numel()
    rollouts = max(settings.steps // steps_a_rollout, 2)
    validated = np.linspace(0, rollouts, settings.validations + 1).round()
    for played in range(2, rollouts + 1):
        agent.standardise.update(rollout.observations.flatten(0, 1))
        rollout = play_episodes(envs, agent)
        optimiser.param_groups[0]["lr"] = settings.learning_rate * (1 - (played - 2) / rollouts)
        improve(agent, optimiser, rollout, scale, settings)
        if played in validated:
            yield played * steps_a_rollout, agent.actor


# The study


def print_table(summary: dict[str, Any], preset: str) -> None:
    """The test cost of the method and of each baseline, and the method's paired difference to each."""
    method, baselines = (summary["presets"][preset][part] for part in ("method", "baselines"))
    print(f"\n{preset:16}{'cost a day':>12}   {summary['method']} minus it (95% interval)")
    print(f"{summary['method']:16}{method['cost_per_day']:12.2f}")
    for name, row in baselines.items():
        difference = method["against"][name]
        low, high = difference["ci95"]
        print(f"{name:16}{row['cost_per_day']:12.2f}   {difference['mean']:+.2f} ({low:+.2f} to {high:+.2f})")


def main(settings: Settings) -> None:
    out = Path(settings.out)
    if out.exists():
        raise SystemExit(f"{out} exists already; remove it, or choose another --out")
    torch.set_num_threads(1)  # more do not speed up networks this small
    envs = make_envs(settings)

    files, curves = [], []
    for seed in range(settings.seeds):
        validated = []
        for env_steps, actor in train(envs, seed, settings):
            cost = validation_cost(actor, envs, settings.preset)
            print(f"seed {seed}, {env_steps:9,} env steps: {cost:.2f} a day in validation", flush=True)
            curves.append({"seed": seed, "env_steps": env_steps, "cost_per_day": cost})
            validated.append((cost, copy.deepcopy(actor)))
        _, best_actor = min(validated, key=lambda each: each[0])
        files.append(export_onnx(best_actor, out / f"seed-{seed}.onnx", trained_on=envs))

    # The test episodes are played once, after every choice has been made.
    budget = f"{settings.steps:,} env steps a seed; {time.process_time():.0f} s of processor time for all seeds"
    found = benchmark(
        {"my PPO": files}, [settings.preset], settings.test_episodes, curves=curves, training_budget=budget
    )
    write_benchmark(found, out / "benchmark")
    print_table(found.summary(), settings.preset)
    print(f"\nThe tables, the learning curves and the leaderboard's entry are in {out / 'benchmark'}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="PPO in plain torch")
    for field in fields(Settings):
        parser.add_argument(f"--{field.name.replace('_', '-')}", type=type(field.default), default=field.default)
    main(Settings(**vars(parser.parse_args())))
