"""Daily counts drawn from tables of their distributions."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clinic_env.engine.chance import DEMAND, Key, branch, uniform
from clinic_env.engine.jit import compiled, unsigned

TAIL = 1e-9  # the chance of a count beyond the cut-off is below this
GUIDE = 512  # a distribution's guide has this many entries, each of which says where a search may begin


class CountTables(NamedTuple):
    cumulative: NDArray[np.float64]  # (entry,), the distributions end to end
    patients: NDArray[np.int32]  # (entry,)
    guide: NDArray[np.int64]  # (weekday, stream, GUIDE), the first entry that a draw of i / GUIDE can reach


def distribution(mean: float, dispersion: float) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Counts and their chances: Poisson at dispersion 1, else negative binomial, cut off at `TAIL`."""
    if mean < TAIL:
        return np.zeros(1, np.int64), np.ones(1)
    spread = 12 * math.sqrt(mean * dispersion)
    counts = np.arange(max(0, int(mean - spread)), int(mean + spread + 30 * dispersion))
    # P(k + 1) / P(k), in a form that becomes Poisson's mean / (k + 1) at dispersion 1.
    ratios = (mean + counts[:-1] * (dispersion - 1)) / (dispersion * counts[1:])
    # numpy's `log` and `exp` give another last bit on a processor with AVX-512, and those of `math` do not.
    log_mass = np.cumsum([0.0, *map(math.log, ratios)])
    mass = np.array([math.exp(each) for each in log_mass - log_mass.max()])
    kept = np.cumsum(mass[::-1])[::-1] >= TAIL * mass.sum()
    return counts[kept], mass[kept] / mass[kept].sum()


def count_tables(means: NDArray[np.float64], dispersions: list[float]) -> CountTables:
    """Tables for `means`: (weekday, stream), patients a day."""
    guide = np.empty((*means.shape, GUIDE), np.int64)
    cumulatives = []
    counts = []
    offset = 0
    for (weekday, stream), mean in np.ndenumerate(means):
        if weekday and mean == means[0, stream]:
            guide[weekday, stream] = guide[0, stream]
            continue
        values, chances = distribution(float(mean), dispersions[stream])
        cumulative = np.cumsum(chances)
        cumulative[-1] = 2.0  # rounding cannot carry a draw past the last entry
        guide[weekday, stream] = offset + np.searchsorted(cumulative, np.arange(GUIDE) / GUIDE, side="right")
        cumulatives.append(cumulative)
        counts.append(values)
        offset += len(values)
    return CountTables(np.concatenate(cumulatives), np.concatenate(counts).astype(np.int32), guide)


@compiled
def draw_paths(tables: CountTables, first_weekday: int, keys: NDArray[Key], paths: NDArray[np.int32]) -> None:
    """Fill `paths`: (episode, day, stream), patients."""
    for episode in range(len(keys)):
        for stream in range(paths.shape[2]):
            key = branch(branch(keys[episode], DEMAND), stream)
            weekday = first_weekday
            for day in range(paths.shape[1]):
                draw = uniform(key, day)
                entry = unsigned(tables.guide[weekday, stream, unsigned(int(draw * GUIDE))])
                while draw >= tables.cumulative[entry]:
                    entry += 1
                paths[episode, day, stream] = tables.patients[entry]
                weekday = 0 if weekday == 6 else weekday + 1
