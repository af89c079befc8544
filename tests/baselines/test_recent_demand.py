"""With drift, the rules on arrival read recent demand."""

from dataclasses import replace

import numpy as np
import pytest

from baselines import BidPrice, BookingLimit
from baselines.bid_price import search_prices
from baselines.booking_limit import search_limits
from baselines.recent_demand import bands_by_day, bands_in
from clinic_env import load_clinic, run_episodes
from clinic_env.seeds import episode_keys, seed_for, seed_key
from clinic_env.simulation.requests import RequestSimulation

from cases import toy

DRIFTING = toy(days=8, drift={"spread": 0.3, "persistence": 0.95})


class Watcher:
    """It refers everybody, and hands each state to `look`."""

    booking = "on_arrival"

    def __init__(self, look):
        self.look = look

    def act(self, state):
        self.look(state)
        return 0


@pytest.mark.parametrize(
    "make",
    [
        lambda: BookingLimit(DRIFTING, protection=[[1, 1]], drift_protection=[[1, 1]]),
        lambda: BidPrice(DRIFTING, price=[5] * 6, drift_gain=0.5),
    ],
    ids=["booking-limit", "bid-price"],
)
def test_a_rule_books_after_quiet_days_and_refers_after_busy_ones(make):
    rule = make()
    answers = set()

    def look(state):
        answers.add(tuple(int(rule.act(replace(state, recent_demand=recent))) for recent in (0.7, 1.0, 1.3, 4.0)))

    run_episodes(DRIFTING, Watcher(look))
    assert answers == {(1, 1, 0, 0)}


def test_the_search_sees_the_recent_demand_that_a_request_does():
    seen = {}
    run_episodes(DRIFTING, Watcher(lambda state: seen.update({state.day: bands_in(DRIFTING, state)[0]})))
    simulation = RequestSimulation(DRIFTING, 1)
    simulation.start(episode_keys(seed_key(0), np.arange(1)), np.arange(1))
    assert len(set(seen.values())) > 1
    assert bands_by_day(simulation)[0, list(seen)].tolist() == list(seen.values())


@pytest.mark.slow
@pytest.mark.parametrize(("search", "name"), [(search_limits, "drift_protection"), (search_prices, "drift_gain")])
def test_only_a_clinic_with_drift_gets_settings_for_it(search, name):
    assert [name in search(clinic, 3, 1) for clinic in (DRIFTING, toy())] == [True, False]


@pytest.mark.slow
def test_the_shipped_limits_gain_by_recent_demand():
    clinic = load_clinic("drifting")
    shipped = BookingLimit(clinic)
    blind = BookingLimit(clinic, **shipped.settings | {"drift_protection": np.zeros((2, 7))})
    costs = [run_episodes(clinic, rule, 60, seed_for("validation")).costs.mean() for rule in (shipped, blind)]
    assert costs[0] < 0.995 * costs[1]
