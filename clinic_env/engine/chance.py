"""Random numbers addressed by a key and a counter, with no generator to carry.

A draw depends only on its address: seed, episode, purpose, day and index. So every policy meets the same
patients however episodes are batched, and a copy of an env draws what the original will. The mixer is SplitMix64's
(Steele, Lea and Flood, 2014). Counts are drawn by inverting their distribution, so that each takes one uniform number.
"""

import math

import numpy as np
from numpy.typing import NDArray

from clinic_env.engine.jit import compiled, inlined

# The purposes that have a stream of their own within an episode.
DEMAND, LEAVING, ORDER, NO_SHOW, POLICY, DURATION, LEVEL, CANCELLING, ADDED_LEAVING = range(9)

Key = np.uint64
TABLED_COUNTS = 16  # the counts, from 0, that a binomial table holds
TABLED_CHANCES = 0.9  # from this chance on, the table's arithmetic loses precision
NEGLIGIBLE_MASS = 1e-18  # a count in the upper tail with a lower chance than this is never drawn
TAIL_DEVIATIONS = 8.0  # nor is one that lies more standard deviations than this below the mean


@inlined
def branch(key: Key, counter: int) -> Key:
    """The key of a stream's `counter`-th child."""
    bits = np.uint64(key) + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform(key: Key, counter: int) -> float:
    """A stream's `counter`-th number in [0, 1)."""
    return float(np.int64(branch(key, counter) >> np.uint64(11))) * 2.0**-53


@inlined
def daily_key(episode_key: Key, purpose: int, day: int) -> Key:
    """The key of the numbers that an episode draws for one purpose on one day."""
    return branch(branch(episode_key, purpose), day)


@compiled
def branch_all(keys: NDArray[Key], counters: NDArray[np.int64], children: NDArray[Key]) -> None:
    for lane in range(len(keys)):
        children[lane] = branch(keys[lane], counters[lane])


@compiled
def binomial(trials: int, chance: float, draw: float) -> int:
    """The binomial count that the uniform number `draw` stands for."""
    if trials <= 0 or chance <= 0.0:
        return 0
    if chance >= 1.0:
        return trials
    odds = chance / (1.0 - chance)
    # Counting up from far in the lower tail, not from 0, keeps large cohorts quick and clear of underflow.
    count = 0
    log_mass = trials * math.log1p(-chance)
    if log_mass < -60.0:
        mean = trials * chance
        count = max(0, int(mean - TAIL_DEVIATIONS * math.sqrt(mean * (1.0 - chance)) - TAIL_DEVIATIONS * chance))
        ways = math.lgamma(trials + 1.0) - math.lgamma(count + 1.0) - math.lgamma(trials - count + 1.0)
        log_mass += ways + count * math.log(odds)
    mass = math.exp(log_mass)
    while draw >= mass and count < trials and (mass > NEGLIGIBLE_MASS or count < trials * chance):
        draw -= mass
        mass *= odds * (trials - count) / (count + 1)
        count += 1
    return count


def binomial_tables(chances: NDArray[np.float64], most_trials: int) -> NDArray[np.float64]:
    """(chance, trials, count): the chance of at most that count. It is all 0 for a chance that is not tabled."""
    trials = np.arange(most_trials)[:, None]
    counts = np.arange(TABLED_COUNTS)
    is_tabled = (chances < TABLED_CHANCES)[:, None, None]
    chance = np.where(is_tabled, chances[:, None, None], 0)
    # The mass of each count over that of the count before it.
    ratios = chance / (1 - chance) * np.maximum(trials - counts + 1, 0) / np.maximum(counts, 1)
    masses = (1 - chance) ** trials * np.cumprod(np.where(counts, ratios, 1), axis=2)
    at_most = np.where(counts < trials, np.cumsum(masses, axis=2), 2.0)  # rounding cannot carry a draw past `trials`
    return np.where(is_tabled, at_most, 0.0)


@inlined
def tabled_binomial(table: NDArray[np.float64], trials: int, chance: float, draw: float) -> int:
    """`binomial`, read from one of `binomial_tables` where that reaches. It is five times as quick."""
    count = TABLED_COUNTS
    if 0 <= trials < len(table):
        count = 0
        for entry in range(TABLED_COUNTS):
            if draw >= table[trials, entry]:
                count += 1
    return count if count < TABLED_COUNTS else binomial(trials, chance, draw)


@compiled
def poisson(mean: float, draw: float) -> int:
    """The Poisson count that the uniform number `draw` stands for, counted up as in `binomial`."""
    if mean <= 0.0:
        return 0
    count = max(0, int(mean - TAIL_DEVIATIONS * math.sqrt(mean)))
    mass = math.exp(count * math.log(mean) - mean - math.lgamma(count + 1.0))
    while draw >= mass and (mass > NEGLIGIBLE_MASS or count < mean):
        draw -= mass
        count += 1
        mass *= mean / count
    return count


@inlined
def standard_normal(key: Key, counter: int) -> float:
    """A normal number by the method of Box and Muller, from a stream's numbers `counter` and `counter + 1`."""
    radius = math.sqrt(-2.0 * math.log(1.0 - uniform(key, counter)))
    return radius * math.cos(2.0 * math.pi * uniform(key, counter + 1))


@compiled
def gamma(shape: float, key: Key) -> float:
    """A gamma number of scale 1, by Marsaglia and Tsang's method (2000). Near shapes give near numbers."""
    if not 0.0 < shape < math.inf:  # the loop below would never accept a draw, and nothing could interrupt it
        return shape
    boost = 1.0
    if shape < 1.0:  # the method needs a shape from 1 up, and this factor takes the result back
        boost = uniform(key, 0) ** (1.0 / shape)
        shape += 1.0
    middle = shape - 1.0 / 3.0
    counter = 1
    while True:
        normal = standard_normal(key, counter)
        cube = (1.0 + normal / math.sqrt(9.0 * middle)) ** 3
        if cube > 0.0:
            log_acceptance = normal**2 / 2 + middle * (1.0 - cube + math.log(cube))
            if math.log(1.0 - uniform(key, counter + 2)) < log_acceptance:
                return boost * middle * cube
        counter += 3
