"""Seeds, and the keys of their episodes. Training, validation and solving have seeds apart from any test seed."""

import hashlib
from numbers import Integral
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clinic_env.engine.chance import Key, branch_all
from clinic_env.engine.jit import direct
from clinic_env.errors import InputError

__all__ = ["seed_for"]

Seed = int | Literal["test"]

TEST_SEED = 1 << 127  # what "test" stands for: far beyond a 64-bit seed plus an env's index, and below `seed_for`'s


def seed_number(seed: Seed) -> int:
    """The number that a seed stands for. Anything that is no seed is refused."""
    if isinstance(seed, str) and seed == "test":
        return TEST_SEED
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"a seed is a whole number from 0 up, or 'test', not {seed!r}")
    return int(seed)


def seed_key(seed: Seed) -> Key:
    """Seeds are hashed, so that neighbouring ones share no episodes."""
    return Key(int.from_bytes(hashlib.blake2b(str(seed_number(seed)).encode(), digest_size=8).digest(), "little"))


def episode_keys(keys: Key | NDArray[Key], numbers: ArrayLike) -> NDArray[Key]:
    """The keys of the numbered children of `keys`; the two broadcast."""
    children = np.empty(np.broadcast(keys, numbers).size, Key)
    parents = np.empty_like(children)
    parents[:] = keys
    counters = np.empty(len(children), np.int64)
    counters[:] = numbers
    direct(branch_all)(parents, counters, children)
    return children


Purpose = Literal["training", "validation", "solving", "forking"]


def seed_for(purpose: Purpose, seed: Seed = 0, part: int = 0) -> int:
    """Returns a seed for one `purpose`, whose episodes are apart from those of the test and of every other purpose.

    The purposes are "training", "validation", "solving" and "forking". Each `seed` and each `part` gives another. The
    result lies above 2**128, and is followed by 2**32 unused seeds for the lanes of a vector env.

    Our envs take such seeds. Stable-Baselines3's `seed=` does not: give it any number below 2**32.
    """
    purpose_number = get_args(Purpose).index(purpose) + 1
    return purpose_number << 128 | int(seed_key(seed)) << 64 | part << 32
