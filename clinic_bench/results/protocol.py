"""What the benchmark's protocol asks for."""

from typing import Final

TEST_SEED: Final = "test"
TEST_EPISODES = 1000
TRAINING_SEEDS = 3
