from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

from baselines import RollingLP
from clinic_env import InputError, load_clinic, run_episodes, sample_demand, terms_of
from solvers import optimum
from solvers.learned import stored
from solvers.learned.market import Market, News
from solvers.learned.network import move_prices
from solvers.learned.relaxation import episode_bounds
from solvers.learned.siblings import REAL, Siblings, draw_siblings
from solvers.learned.stored import LearnedBound, read_learned_bound, untrained_weights

from cases import bookings, clinics, random_clinic, toy

TINY = load_clinic("tiny")


def at_random(clinic, booking, steps=1, size=0.15):
    """A bound whose prices move a lot, and for no reason."""
    rng = np.random.default_rng(1)
    first = untrained_weights(clinic, booking, steps)
    weights = {name: values + rng.normal(0, size, values.shape) for name, values in first.items()}
    return LearnedBound(clinic, booking, steps, 2.0, 1.0, 0.1, weights)


def with_optimum(clinic, booking):
    """The clinic without what the exact optimum refuses, and without luck that would only widen the interval."""
    changes = {"emergency.rate": 0, "inpatient.overtime_cost": 0}
    if booking == "on_arrival":
        changes |= {f"outpatient.{name}.dispersion": 1 for name in clinic.class_names}
    return load_clinic(clinic, changes)


def check_below_the_optimum(bound, episodes):
    costs = episode_bounds(bound, range(episodes))
    assert costs.mean() - 3.5 * stats.sem(costs) <= optimum(bound.clinic, bound.booking).cost_per_day + 1e-6
    return costs


def check_martingale(bound):
    """Whichever sibling is made the real one, the past stays as it is, and the prices' mean is that of before."""
    terms = terms_of(bound.clinic, bound.booking)
    market = Market.of(terms, bound.unit)
    siblings = draw_siblings(terms, bound.steps, range(3), 0, 4, 2)
    for step in range(0, len(siblings.level), 2):
        outcomes = []
        for turn in range(4):
            turned = Siblings(*(each.copy() for each in siblings))
            for each in turned:
                each[step] = np.roll(each[step], turn, axis=1)
            outcomes.append(move_prices(bound.weights, market, News.of(terms, market, turned), bound.temperature))
        for prices in outcomes:
            np.testing.assert_allclose(prices.real[:step], outcomes[0].real[:step], atol=1e-9)
            np.testing.assert_allclose(prices.booked[step], outcomes[0].booked[step], atol=1e-9)
        np.testing.assert_allclose(np.mean([prices.surprises[step] for prices in outcomes], axis=0), 0, atol=1e-9)
    return outcomes[0].surprises


@pytest.fixture
def leak(monkeypatch):
    """The network is told the work of each step's real sibling before the step."""
    honest = News.of

    def leaking(*arguments):
        news = honest(*arguments)
        news.past[..., 0] = news.siblings[:, :, REAL, 0]
        return news

    monkeypatch.setattr(News, "of", leaking)


@settings(max_examples=6)
@given(clinics(visits=True), bookings)
def test_the_prices_are_a_martingale_whatever_the_weights(clinic, booking):
    check_martingale(at_random(clinic, booking, 2 if booking == "on_arrival" else 1))


def test_those_prices_do_move():
    assert abs(check_martingale(at_random(TINY, "postponed"))).mean() > 0.05


@pytest.mark.usefixtures("leak")
def test_a_leak_of_the_future_breaks_the_martingale():
    with pytest.raises(AssertionError):
        check_martingale(at_random(TINY, "postponed"))


@pytest.mark.parametrize(("booking", "steps"), [("postponed", 1), ("on_arrival", 3)])
def test_nothing_in_the_past_tells_the_real_demand_from_its_siblings(booking, steps):
    changes = {"outpatient.1.dispersion": 4, "outpatient.1.weekday": [2, 1, 0, 1, 1, 1, 1], "days": 4}
    clinic = toy(**changes, drift={"spread": 0.4, "persistence": 0.7})
    siblings = draw_siblings(terms_of(clinic, booking), steps, range(6000), 0, 4, 3)
    requests = siblings.requests[..., 0]
    by_day = requests[:, :, REAL].reshape(4, steps, -1).sum(axis=1)
    np.testing.assert_array_equal(by_day.T, sample_demand(clinic, 6000)[..., 2])
    yesterday = np.roll(requests[:, :, REAL], 1, axis=0) * (np.arange(len(requests)) > 0)[:, None]
    for values in (requests, requests**2, siblings.released, siblings.level, siblings.level * requests):
        for known in (1, yesterday, requests.mean(axis=2)):
            lean = (values[:, :, REAL] - values.mean(axis=2)) * known
            assert (abs(lean.mean(axis=1)) <= 4.5 * stats.sem(lean, axis=1) + 1e-9).all()


@pytest.mark.slow
@settings(max_examples=20)
@given(clinics(small=True), bookings)
def test_with_random_weights_it_never_exceeds_the_exact_optimum(clinic, booking):
    steps = 2 if booking == "on_arrival" else 1
    check_below_the_optimum(at_random(with_optimum(clinic, booking), booking, steps), 100)


@pytest.mark.slow
@settings(max_examples=8)
@given(clinics(small=True), bookings)
def test_with_trained_weights_it_never_exceeds_the_exact_optimum(clinic, booking):
    from solvers.learned.training import train, untrained

    start = untrained(with_optimum(clinic, booking), booking, 2 if booking == "on_arrival" else 1)
    check_below_the_optimum(train(start, iterations=32), 100)


@pytest.mark.slow
def test_on_tiny_it_closes_most_of_the_gap_from_perfect_information_to_the_optimum():
    from solvers.learned.training import train, untrained

    clinic = with_optimum(TINY, "postponed")
    start = untrained(clinic, "postponed")
    costs = check_below_the_optimum(train(start, iterations=160), 300)
    unmoved = replace(start, weights=start.weights | {"moves": 0 * start.weights["moves"]})
    lift = costs - episode_bounds(unmoved, range(300))
    assert lift.mean() > 0.25  # the optimum lies 0.5 above perfect information


@pytest.mark.slow
def test_a_leak_of_the_future_can_lift_it_above_the_optimum(request):
    """With the leak, these weights pick out the real sibling, and give it the lowest prices."""
    dear_tomorrow = {"days": 6, "outpatient.1.rate": 1, "outpatient.1.postponed.book_cost": [[9, 0], [9, 0]]}
    clinic = with_optimum(toy(**dear_tomorrow), "postponed")
    honest = at_random(clinic, "postponed", size=0)
    weights = {name: 0 * values for name, values in honest.weights.items()}
    weights["start"][0] = 1000
    weights["past"][0, :2] = 1, -1
    weights["third"][:2, 32] = 1, -1
    weights["news"][0, 0] = 1
    weights["moves"][0, 0] = -3
    check_below_the_optimum(replace(honest, weights=weights), 200)
    request.getfixturevalue("leak")
    with pytest.raises(AssertionError):
        check_below_the_optimum(replace(honest, weights=weights), 200)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_with_visits_and_drift_it_lies_below_a_planner(seed):
    from solvers.learned.training import train, untrained

    changes = {"drift": {"spread": 0.3, "persistence": 0.8}} if seed % 2 else {}
    clinic = load_clinic(random_clinic(seed, visits=True), changes)
    bounds = episode_bounds(train(untrained(clinic, "postponed"), iterations=16), range(60))
    excess = run_episodes(clinic, RollingLP(clinic), 60).costs / clinic.days - bounds
    assert excess.mean() >= -3.5 * stats.sem(excess) - 1e-6


def test_a_stored_bound_gives_the_same_episodes(tmp_path):
    bound = at_random(TINY, "on_arrival", 2)
    (tmp_path / "prices").write_bytes(bound.to_bytes())
    read = read_learned_bound(tmp_path / "prices")
    assert episode_bounds(read, [4, 2]) == pytest.approx(episode_bounds(bound, range(5))[[4, 2]], abs=1e-3)
    with pytest.raises(InputError, match="capacity differs"):
        read.checked(load_clinic(TINY, {"capacity": 7}), "on_arrival")


def test_a_damaged_or_newer_file_is_refused(tmp_path, monkeypatch):
    bound = at_random(TINY, "postponed")
    flipped = bytearray(bound.to_bytes())
    flipped[len(flipped) // 2] ^= 1
    files = {
        "checksum does not match": flipped,
        "not the file of a learned bound": bound.to_bytes()[:-9],
        "weights do not fit": replace(bound, clinic=toy()).to_bytes(),
        "cannot cut a day": replace(bound, steps=2).to_bytes(),
    }
    with monkeypatch.context() as newer:
        newer.setattr(stored, "FORMAT_VERSION", 2)
        files["has format_version 2"] = bound.to_bytes()
    for message, content in files.items():
        (tmp_path / "prices").write_bytes(content)
        with pytest.raises(InputError, match=message):
            read_learned_bound(tmp_path / "prices")
