"""Expected costs from few episodes. What the luck of demand explains is taken out by regression (control variates)."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from clinic_env import Booking, Clinic, sample_demand, terms_of
from clinic_env.arrays import Floats
from clinic_env.demand.paths import distribution
from clinic_env.seeds import Seed

PERIODS = 5  # an episode's luck is summed over this many runs of days
EPISODES_A_CONTROL = 10  # with fewer, a fitted slope would add more error than it removes
CHUNK_CELLS = 5_000_000


class Estimate(NamedTuple):
    mean: float
    error: float | None  # the standard error
    freedom: int

    @property
    def ci95(self) -> list[float] | None:
        if self.error is None:
            return None
        margin = float(stdtrit(self.freedom, 0.975)) * self.error
        return [self.mean - margin, self.mean + margin]


def luck_of(clinic: Clinic, booking: Booking, episodes: int, seed: Seed) -> Floats:
    """(episode, control): functions of each episode's demand whose expectations are exactly 0."""
    terms, slots = terms_of(clinic, booking), clinic.slots_for(booking)
    weekdays, periods = terms.weekday[: clinic.days], np.eye(PERIODS)[np.arange(clinic.days) * PERIODS // clinic.days]

    def moments(stream: int, function: np.ufunc | None = None, kept: int = 0) -> Floats:
        """(mean and variance, day) of a stream's count, or of its excess over `kept` or shortfall."""
        found = []
        for mean in clinic.streams[stream].means:
            counts, chances = distribution(mean, clinic.streams[stream].dispersion)
            values = counts if function is None else function(counts - kept, 0)
            found.append((chances @ values, chances @ (values - chances @ values) ** 2))
        return np.transpose(found)[:, weekdays]

    beyond = [moments(stream, np.maximum, kept)[0] for stream, kept in enumerate((slots.emergency, slots.inpatient))]
    spare, (means, variances) = (
        moments(1, np.minimum, slots.inpatient),
        np.stack([moments(s) for s in range(2, len(clinic.streams))], axis=-1),
    )
    sizes, chunks, step = terms.visit.sum(axis=1), [], max(CHUNK_CELLS // (clinic.days * len(clinic.streams)), 1)
    for first in range(0, episodes, step):
        paths = sample_demand(clinic, range(first, min(first + step, episodes)), seed)
        excess = np.maximum(paths[..., :2] - (slots.emergency, slots.inpatient), 0) - np.transpose(beyond)
        requests = paths[..., 2:] - means
        load = (
            requests @ sizes + (np.minimum(paths[..., 1] - slots.inpatient, 0) - spare[0]) * terms.releases
        ) @ periods
        spread = (variances @ sizes**2 + spare[1] * terms.releases) @ periods
        chunks.append(
            np.column_stack(
                [excess.sum(axis=1), load, requests.sum(axis=1)[:, 1:], load**2 - spread, load[:, 1:] * load[:, :-1]]
            )
        )
    return np.concatenate(chunks)


def expected(costs: Floats, luck: Floats | None = None, anchor: tuple[Floats, Estimate] | None = None) -> Estimate:
    """`anchor` is another cost on the same episodes, whose expectation is known better. It is subtracted."""
    count = len(costs)
    values = costs - (anchor[0][:count] - anchor[1].mean if anchor else 0)
    columns = np.zeros((count, 0)) if luck is None else luck[:count, : count // EPISODES_A_CONTROL]
    design = np.column_stack([np.ones(count), columns[:, columns.std(axis=0) > 1e-6]])
    inverse = np.linalg.pinv(design)
    fitted = inverse @ values
    freedom = count - int(np.linalg.matrix_rank(design))
    if freedom < 1 or (anchor and anchor[1].error is None):
        return Estimate(float(fitted[0]), None, 0)
    variance = (inverse[0] * (values - design @ fitted)) @ (inverse[0] * (values - design @ fitted)) * count / freedom
    return Estimate(
        float(fitted[0]), float(np.sqrt(variance + ((anchor[1].error or 0) ** 2 if anchor else 0))), freedom
    )
