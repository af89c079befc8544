"""Both bounds, and the search for slots, where prices lie very far apart."""

from fractions import Fraction
from functools import cache
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings

from clinic_env import Slots, load_clinic, sample_demand, terms_of
from clinic_env.clinic.reading import clinic_to_dict
from solvers import bound, dbb, optimum, saa, sddp
from solvers.multistage import rounds, scale
from solvers.multistage.stage import Stage
from solvers.overtime import expected_overtime

from cases import ROOT, bookings, random_clinic, seeds, toy

BIG_PRICE = load_clinic(ROOT / "tests" / "faults" / "big-price.toml")


def with_extreme_prices(clinic, seed):
    """Each price gets a scale of its own, or some become huge while the rest may become tiny.

    Emergencies and inpatients cost nothing, so that their cost cannot hide an error in the outpatients'.
    """
    rng = np.random.default_rng(seed)
    scattered = rng.random() < 0.3
    small = 10.0 ** rng.choice([0, 0, -3, -6, -12])
    huge = 10.0 ** rng.integers(3, 10)
    share_huge = rng.choice([0.1, 0.3, 0.6])

    def changed(prices):
        if scattered:
            return np.minimum(prices * 10.0 ** rng.uniform(-12, 8, prices.shape), 1e9)
        return np.where(rng.random(prices.shape) < share_huge, huge, prices * small)

    def walk(data):
        if isinstance(data, dict):
            return {k: changed(np.array(v)).tolist() if k.endswith("cost") else walk(v) for k, v in data.items()}
        return [walk(each) for each in data] if isinstance(data, list | tuple) else data

    changes = {f"outpatient.{name}.dispersion": 1 for name in clinic.class_names}
    changes |= {"emergency.refer_cost": 0, "inpatient.overtime_cost": 0}
    return load_clinic(walk(clinic_to_dict(clinic)), changes)


def best_plan_in_fractions(clinic, slots, path):
    """The least cost on arrival of one known path, by trying every answer to every request, with no rounding."""
    terms = terms_of(clinic, "on_arrival")
    requests = [(day, j) for day, counts in enumerate(path[:, 2:]) for j, n in enumerate(counts) for _ in range(n)]

    @cache
    def least(answered, free):
        if answered == len(requests):
            return Fraction(clinic.idle_cost) * sum(free[1 : clinic.days + 1])
        day, j = requests[answered]
        prices = clinic.outpatient[j].on_arrival
        costs = [Fraction(prices.refer_cost) + least(answered + 1, free)]
        for date, price in enumerate(prices.book_cost, day + 1):
            if free[date]:
                costs.append(Fraction(price) + least(answered + 1, (*free[:date], free[date] - 1, *free[date + 1 :])))
        return min(costs)

    return float(least(0, tuple(terms.room(slots).free[: clinic.days + clinic.lead_days].tolist())))


def test_a_huge_price_that_means_never_leaves_the_multistage_bound_valid_and_tight():
    assert optimum(BIG_PRICE).cost_per_day == pytest.approx(0.905074, abs=1e-6)
    assert 0.89 < sddp(BIG_PRICE, iterations=100).lower_bound_per_day <= 0.905074


def test_a_huge_price_that_is_really_paid_stays_in_the_multistage_bound():
    # Demand rarely exceeds the slots, so a few sampled episodes never show this price.
    clinic = toy(queue_days=1, **{"outpatient.1.rate": 0.3, "outpatient.1.postponed.refer_cost": [1e9, 1e9]})
    best = optimum(clinic).cost_per_day
    assert best > 1000
    assert 0.95 * best < sddp(clinic, iterations=40).lower_bound_per_day <= best * (1 + 1e-6)


@pytest.mark.slow
@settings(max_examples=25)
@given(seeds, bookings)
def test_the_multistage_bound_never_exceeds_the_exact_optimum_at_any_prices(seed, booking):
    clinic = with_extreme_prices(random_clinic(seed, small=True), seed)
    best = optimum(clinic, booking).cost_per_day
    by_sweeps = seed % 3 == 0
    with mock.patch.object(rounds, "WIDE", 0 if by_sweeps else rounds.WIDE):
        found = sddp(clinic, booking, iterations=16).lower_bound_per_day
    assert found <= best * (1 + 1e-6) + 1e-14 * clinic.idle_cost  # the optimum itself subtracts idle costs


def test_a_plane_from_wrong_duals_still_lies_below_the_days_optimum():
    stage = Stage(terms_of(toy(), "postponed"), 0, unit=1.0, trusts_duals=False)
    cuts = np.array([[9.0, -3.0, 4.0], [2.0, -0.5, 6.0]])
    lp = stage.lp(cuts)
    side = stage.side(np.array([[5.0, 2.0]]), np.array([1.0]), np.zeros(1), 1)
    best = lp.solve(side)

    def plane_at_side(duals):
        level, slopes = stage.safe_plane(duals, cuts)
        return level + slopes @ (side - stage.base)

    assert plane_at_side(lp.duals()) == pytest.approx(best)
    for noise in np.random.default_rng(0).normal(0, 0.3, (300, len(lp.duals()))):
        assert plane_at_side(lp.duals() + noise) <= best + 1e-9


@settings(max_examples=60)
@given(seeds)
def test_the_perfect_information_bound_is_the_best_plans_cost_at_any_prices(seed):
    clinic = with_extreme_prices(load_clinic(random_clinic(seed, small=True, no_shows=False), {"days": 3}), seed)
    paths = sample_demand(clinic, 3, seed)
    dearest = terms_of(clinic, "on_arrival").prices.row.max()
    for path, found in zip(paths, bound(clinic, "on_arrival", paths).costs, strict=True):
        best = best_plan_in_fractions(clinic, clinic.slots_for("on_arrival"), path)
        assert found <= best * (1 + 1e-6) + 1e-15 * clinic.idle_cost
        assert found >= best * (1 - 1e-6) - 1e-13 * dearest  # negligible prices count as 0


@settings(max_examples=25)
@given(seeds)
def test_dbbs_lower_bound_holds_for_all_slots_at_any_prices(seed):
    clinic = with_extreme_prices(load_clinic(random_clinic(seed, small=True, no_shows=False), {"days": 2}), seed)
    paths = sample_demand(clinic, 2, seed)
    every = [Slots(inpatient=0, emergency=count) for count in range(clinic.capacity + 1)]
    best = min(np.mean([best_plan_in_fractions(clinic, slots, path) for path in paths]) for slots in every) / 2
    assert dbb(clinic, "on_arrival", paths).lower_bound <= best * (1 + 1e-6) + 1e-14 * clinic.idle_cost


def test_tiny_prices_are_told_apart_beside_ordinary_ones():
    # Two of three requests get the day after tomorrow, which is free, and one pays 1e-8 for tomorrow.
    clinic = toy(days=1, **{"outpatient.1.on_arrival": {"refer_cost": 7, "book_cost": [1e-8, 0]}})
    assert bound(clinic, "on_arrival", np.array([[[0, 0, 3]]])).costs[0] == pytest.approx(1e-8)


def test_saa_is_the_same_whether_never_is_written_as_a_thousand_or_a_billion():
    modest = load_clinic(BIG_PRICE, {"outpatient.a.postponed.refer_cost": [5, 1000]})
    sizes = {"scenarios": 10, "replications": 3, "evaluation_scenarios": 20, "max_scenarios": 10}
    assert saa(BIG_PRICE, **sizes).gap_ci95 == pytest.approx(saa(modest, **sizes).gap_ci95)


def test_the_ceiling_is_used_only_where_a_price_is_far_above_the_cost():
    assert scale.scale_of(terms_of(BIG_PRICE, "postponed")).ceiling < 1e9
    assert scale.scale_of(terms_of(BIG_PRICE, "on_arrival")).ceiling is None


@pytest.mark.parametrize("spread", [5e-324, 1e-200, 1e-12, 2e-7])
def test_a_tiny_duration_spread_costs_what_fixed_durations_do(spread):
    fixed, nearly = (toy(overbooking={"slots": 2, "overtime_cost": 3, "duration_spread": s}) for s in (0, spread))
    paths = sample_demand(fixed, 3)
    assert expected_overtime(np.array([0, 2, 3.5]), 2, spread) == pytest.approx([0, 0, 1.5], abs=1e-6)
    assert bound(nearly, "postponed", paths).costs == pytest.approx(bound(fixed, "postponed", paths).costs, abs=1e-4)
    assert dbb(nearly, "postponed", paths).cost_per_day == pytest.approx(
        dbb(fixed, "postponed", paths).cost_per_day, abs=1e-4
    )
    assert sddp(nearly, iterations=30).lower_bound_per_day == pytest.approx(
        sddp(fixed, iterations=30).lower_bound_per_day, rel=1e-3
    )
