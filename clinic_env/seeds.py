"""Seeds for training, validation and solving, kept apart from each other and from a user's test seeds."""

from typing import Literal, get_args

from clinic_env.demand.paths import Seed, seed_key

__all__ = ["seed_for"]

Purpose = Literal["training", "validation", "solving", "forking"]


def seed_for(purpose: Purpose, seed: Seed = 0, part: int = 0) -> int:
    """A seed above 2**128, followed by 2**32 unused ones for the lanes of a vector env.

    Our envs take such seeds. Stable-Baselines3's `seed=` does not: give it any number below 2**32.
    """
    return (get_args(Purpose).index(purpose) + 1) << 128 | int(seed_key(seed)) << 64 | part << 32
