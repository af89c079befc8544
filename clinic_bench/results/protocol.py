"""How many test episodes the benchmark's protocol asks for, and how many of them our slow policies play."""

from typing import Final

TEST_SEED: Final = "test"
TEST_EPISODES = 1000
TRAINING_SEEDS = 3

# A slow policy plays one episode in so many: on any preset, and then on those where it is slower still.
ONE_IN = {"lookahead": 5, "policy2": 5, "sddp": 5}
ONE_IN_BY_PRESET = {
    "mri": {"rolling-lp": 5},
    "radiotherapy": {"rolling-lp": 5, "lookahead": 10},
    "saure": {"rolling-lp": 5, "lookahead": 33},
}


def episodes_played(preset: str, policy: str, episodes: int) -> int:
    """How many of a board's `episodes` a built-in policy plays. They are always the first ones."""
    one_in = ONE_IN | ONE_IN_BY_PRESET.get(preset, {})
    return max(episodes // one_in.get(policy, 1), 1)
