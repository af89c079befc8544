"""Expected costs from few episodes, by the method of control variates.

An episode's cost depends much on whether its demand happened to be high or low. `luck_of` measures that with sums whose
expectations are exactly 0, the controls. `expected` regresses the costs on them, and the intercept estimates the
expected cost with less error than the plain mean.
"""

import numpy as np

from clinic_bench.scoring.intervals import Estimate
from clinic_env import Booking, Clinic, sample_demand, terms_of
from clinic_env.arrays import Floats
from clinic_env.demand.paths import distribution
from clinic_env.seeds import Seed

PERIODS = 5  # an episode's luck is summed over this many runs of days
EPISODES_A_CONTROL = 10  # with fewer, a fitted slope would add more error than it removes
CHUNK_CELLS = 5_000_000  # counts of demand that are sampled at a time
LEAST_SPREAD = 1e-6  # a control with a smaller standard deviation is constant, and is left out


def luck_of(clinic: Clinic, booking: Booking, episodes: int, seed: Seed) -> Floats:
    """Return (episode, control) functions of the demand in the first `episodes` of `seed`, with expectations of 0."""
    terms = terms_of(clinic, booking)
    slots = clinic.slots_for(booking)
    weekdays = terms.weekday[: clinic.days]
    in_period = np.eye(PERIODS)[np.arange(clinic.days) * PERIODS // clinic.days]  # (day, period)
    visit_slots = terms.visit.sum(axis=1)  # (class,)

    def moments(stream: int, clip: np.ufunc | None = None, reserved: int = 0) -> Floats:
        """(mean and variance, day) of a stream's count, or of its difference from `reserved`, clipped at 0."""
        by_weekday = []
        for rate in clinic.streams[stream].means:
            counts, chances = distribution(rate, clinic.streams[stream].dispersion)
            values = counts if clip is None else clip(counts - reserved, 0)
            mean = chances @ values
            by_weekday.append((mean, chances @ (values - mean) ** 2))
        return np.transpose(by_weekday)[:, weekdays]

    # Streams 0 and 1, emergencies and inpatients, overflow their reserved slots or leave some unused.
    reserved = (slots.emergency, slots.inpatient)
    mean_overflow = np.transpose([moments(stream, np.maximum, reserved[stream])[0] for stream in (0, 1)])
    mean_shortfall, shortfall_variance = moments(1, np.minimum, slots.inpatient)
    by_class = [moments(stream) for stream in range(2, len(clinic.streams))]
    mean_requests, request_variances = np.stack(by_class, axis=-1)
    # On the days that release them, unused inpatient slots go to outpatients, and so lighten their load.
    load_variance = (request_variances @ visit_slots**2 + np.where(terms.releases, shortfall_variance, 0)) @ in_period

    chunks = []
    chunk_episodes = max(CHUNK_CELLS // (clinic.days * len(clinic.streams)), 1)
    for first in range(0, episodes, chunk_episodes):
        paths = sample_demand(clinic, range(first, min(first + chunk_episodes, episodes)), seed)
        # From here on, every figure is a deviation from its expectation.
        overflow = np.maximum(paths[..., :2] - reserved, 0) - mean_overflow
        requests = paths[..., 2:] - mean_requests
        shortfall = np.minimum(paths[..., 1] - slots.inpatient, 0) - mean_shortfall
        load = (requests @ visit_slots + np.where(terms.releases, shortfall, 0)) @ in_period  # (episode, period), slots
        controls = [
            overflow.sum(axis=1),
            load,
            requests.sum(axis=1)[:, 1:],  # the first class follows from the load and the others
            load**2 - load_variance,
            load[:, 1:] * load[:, :-1],
        ]
        if clinic.drift:  # it keeps the mean of the requests, and changes every other expectation
            controls = [requests @ visit_slots @ in_period, requests.sum(axis=1)[:, 1:]]
        chunks.append(np.column_stack(controls))
    return np.concatenate(chunks)


def expected(costs: Floats, luck: Floats | None = None, anchor: tuple[Floats, Estimate] | None = None) -> Estimate:
    """Estimate the expectation of the (episode,) costs, with the controls `luck` from `luck_of` if they are given.

    `anchor` is another cost on the same episodes, with a better estimate of its own expectation. Only the difference
    from it is then estimated here.
    """
    episodes = len(costs)
    anchor_error: float | None = 0.0
    if anchor:
        anchor_costs, anchor_estimate = anchor
        costs = costs - (anchor_costs[:episodes] - anchor_estimate.mean)
        anchor_error = anchor_estimate.error
    controls = np.zeros((episodes, 0)) if luck is None else luck[:episodes, : episodes // EPISODES_A_CONTROL]
    design = np.column_stack([np.ones(episodes), controls[:, controls.std(axis=0) > LEAST_SPREAD]])
    inverse = np.linalg.pinv(design)
    coefficients = inverse @ costs
    mean = float(coefficients[0])
    freedom = episodes - int(np.linalg.matrix_rank(design))
    if freedom < 1 or anchor_error is None:
        return Estimate(mean, None, 0)
    # White's estimate (HC1), which lets the residuals' variance differ between episodes.
    influence = inverse[0] * (costs - design @ coefficients)
    variance = influence @ influence * episodes / freedom
    return Estimate(mean, float(np.sqrt(variance + anchor_error**2)), freedom)
