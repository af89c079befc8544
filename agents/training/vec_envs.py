"""The batched envs as Stable-Baselines3 `VecEnv`s, which start a new episode in the step that ends one."""

from typing import Any

import numpy as np
from gymnasium.spaces import Discrete
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from agents.training.shaping import Shaping
from clinic_env import Clinic
from clinic_env.demand import episode_keys, seed_key
from clinic_env.envs.vector import ClinicDayVectorEnv
from clinic_env.simulation import RequestSimulation

__all__ = ["DayVecEnv"]


class _Batched(VecEnv):
    """One object stands for all envs, so their attributes are its own."""

    render_mode = None
    _next_seed: int | None = None  # taken up by the next reset

    def seed(self, seed: int | None = None) -> list[int | None]:
        self._next_seed = seed
        return [None if seed is None else seed + lane for lane in range(self.num_envs)]

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def close(self) -> None:
        """Nothing is held open."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._chosen(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        by_env = getattr(self, method_name)(*args, **kwargs)
        return [by_env[lane] for lane in self._chosen(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._chosen(indices)]

    def _chosen(self, indices: VecEnvIndices) -> list[int]:
        return list(range(self.num_envs) if indices is None else [indices] if isinstance(indices, int) else indices)

    def _infos(self, seen: NDArray[np.float32], ended: NDArray[np.bool_]) -> list[dict[str, Any]]:
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in range(self.num_envs)]
        for lane in np.flatnonzero(ended).tolist():
            infos[lane]["terminal_observation"] = seen[lane]
        return infos


class DayVecEnv(_Batched):
    """The native `ClinicDay-v0` vector env for SB3. With `shaping`, the env must keep its ledger."""

    def __init__(self, envs: ClinicDayVectorEnv, shaping: Shaping | None = None) -> None:
        self.envs, self._shaping = envs, shaping
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> NDArray[np.float32]:
        seed, self._next_seed = self._next_seed, None
        return self.envs.reset(seed=seed)[0]

    def step_wait(self) -> VecEnvStepReturn:
        day, lanes = self.envs.simulation.day, self.envs.simulation.lanes
        seen, rewards, ended, _, _ = self.envs.step(self._actions)
        if self._shaping:
            rewards = -(lanes.rows[:, day] @ self._shaping.price[day])
            if ended[0]:
                rewards -= lanes.free @ self._shaping.left_free
        infos = self._infos(seen, ended)
        return self.envs.reset()[0] if ended[0] else seen, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.envs.close()


class RequestVecEnv(_Batched):
    """`ClinicRequest-v0` in a batch, with the shaped reward and action masks."""

    def __init__(self, clinic: Clinic, num_envs: int, shaping: Shaping) -> None:
        self._simulation, self._shaping = RequestSimulation(clinic, num_envs), shaping
        self._lanes = np.arange(num_envs)
        self._charged = np.zeros(num_envs)  # today's shaped cost so far
        self._key, self._episodes = seed_key(0), 0
        super().__init__(num_envs, self._simulation.fields.space(own_demand=True), Discrete(clinic.lead_days + 1))

    def action_masks(self) -> NDArray[np.bool_]:
        return self._simulation.masks()

    def reset(self) -> NDArray[np.float32]:
        """Lanes start spread over the episode, as a rollout is far shorter than one. Random answers lead there."""
        if self._next_seed is not None:
            self._key, self._episodes, self._next_seed = seed_key(self._next_seed), 0, None
        self._start(self._lanes)
        rng, simulation = np.random.default_rng(int(self._key) + self._episodes), self._simulation
        between = int(simulation.lanes.demand[..., 2:].sum()) // self.num_envs**2
        for lane in self._lanes:
            for _ in range(between):
                self._answer(rng.integers(simulation.rules.lead_days + 1, size=self.num_envs))
            self._start(np.flatnonzero(simulation.ended | (self._lanes == lane)))
        self._charged = self._shaped(self._lanes, np.minimum(self._day(), simulation.rules.days - 1))
        return simulation.observe()

    def step_wait(self) -> VecEnvStepReturn:
        simulation = self._simulation
        day = np.minimum(self._day(), simulation.rules.days - 1)
        self._answer(self._actions)
        today, later = self._shaped(self._lanes, day), self._day()
        costs, self._charged = today - self._charged, np.where(later > day, 0.0, today)
        for lane in np.flatnonzero(later > day + 1):  # days without a request
            costs[lane] += self._shaped(lane, np.arange(day[lane] + 1, later[lane])).sum()
        ended, seen = simulation.ended, simulation.observe()
        infos = self._infos(seen, ended)
        if ended.any():
            costs += ended * (simulation.lanes.free @ self._shaping.left_free)
            self._start(np.flatnonzero(ended))
            seen = simulation.observe()
        return seen, -costs.astype(np.float32), ended, infos

    def _day(self) -> NDArray[np.int64]:
        return np.array(self._simulation.state(single=False).day)

    def _shaped(self, lanes: Any, days: NDArray[np.int64]) -> NDArray[np.float64]:
        return np.einsum("lc,lc->l", self._simulation.lanes.rows[lanes, days], self._shaping.price[days])

    def _answer(self, lead_days: NDArray[Any]) -> None:
        self._simulation.answer(lead_days, strict=False)

    def _start(self, lanes: NDArray[np.int64]) -> None:
        numbers = self._episodes + np.arange(len(lanes))
        self._episodes += len(lanes)
        self._simulation.start(episode_keys(self._key, numbers), numbers, lanes)
