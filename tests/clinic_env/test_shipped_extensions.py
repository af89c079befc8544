"""The three shipped extensions, each against figures that are worked out by hand."""

import numpy as np
import pytest

from clinic_env import InputError, Replay, run_episodes
from clinic_env.extensions import Breakdowns, Cancellations, DeclinedOffers

from cases import toy


class Always:
    """Books so many days ahead, where there is room."""

    booking = "on_arrival"
    batched = True

    def __init__(self, days_ahead):
        self.days_ahead = days_ahead

    def act(self, state):
        return np.where(state.free_slots[:, self.days_ahead - 1] > 0, self.days_ahead, 0)


def roomy(days):
    """100 slots a day, four lead days that cost nothing, and a referral that costs 7."""
    return toy(
        **{
            "days": days,
            "capacity": 103,
            "outpatient.all.on_arrival.book_cost": [0] * 4,
            "outpatient.all.postponed.book_cost": [[0] * 4] * 2,
        }
    )


def requests(*by_day):
    paths = np.zeros((1, len(by_day), 3), int)
    paths[0, :, 2] = by_day
    return Replay(paths).sample


def test_those_booked_four_days_ahead_have_three_mornings_to_cancel():
    extensions = [Cancellations(chance=0.5, cost=2)]
    ledger = run_episodes(roomy(6), Always(4), 300, demand=requests(80, 0, 0, 0, 0, 0), extensions=extensions)
    summary = ledger.summary()
    assert ledger["cancellation"].mean(axis=0) == pytest.approx([0, 40, 20, 10, 0, 0], abs=0.7)
    assert ledger.totals().backlog() == pytest.approx([80, 40, 20, 10, 0, 0], abs=0.7)
    assert summary["outpatient_acceptance"] == pytest.approx(1 / 8, abs=0.01)
    assert summary["cost_per_day"] == pytest.approx(70 * 2 / 6, abs=0.2)
    assert summary["classes"]["all"]["days_waited"] == 4


def test_a_breakdown_displaces_the_booked_who_ask_again():
    """The machine is always out tomorrow, so those booked two days ahead are displaced on the next morning."""
    extensions = [Breakdowns(chance=1, days=1, cost=5)]
    ledger = run_episodes(roomy(4), Always(2), demand=requests(10, 1, 0, 2), extensions=extensions)
    assert ledger["displaced"].tolist() == [[0, 10, 11, 11]]
    assert ledger["arrived"][0, :, 2].tolist() == [10, 11, 11, 13]
    assert ledger["slots_added_by_lead"][0, :, 0].tolist() == [-100] * 4
    assert ledger.costs.tolist() == [5 * 32]
    assert ledger.summary()["outpatient_acceptance"] == 13 / 45


def test_the_share_of_days_lost_to_breakdowns():
    """A repair of 2 days is followed by 0.8 / 0.2 = 4 days of work on average, so a third of all days are lost."""
    extensions = [Breakdowns(chance=0.2, days=2)]
    ledger = run_episodes(roomy(400), Always(1), 15, demand=requests(*[1] * 400), extensions=extensions)
    assert ledger.summary()["cost_per_day"] == pytest.approx(7 / 3, abs=0.15)
    assert not ledger["displaced"].any()  # nobody is booked beyond tomorrow, and tomorrow's loss is known today


def test_those_who_decline_ask_again_until_they_accept():
    extensions = [DeclinedOffers(chances=[0.25], cost=3)]
    ledger = run_episodes(roomy(4), Always(1), 300, demand=requests(64, 0, 0, 0), extensions=extensions)
    assert ledger["arrived"][..., 2].mean(axis=0) == pytest.approx([64, 16, 4, 1], abs=0.5)
    assert ledger.costs.mean() == pytest.approx(3 * (16 + 4 + 1 + 0.25), abs=2.5)
    assert ledger["idle"].mean(axis=0) == pytest.approx([100 - 48, 100 - 12, 100 - 3, 100 - 0.75], abs=0.5)
    later = run_episodes(roomy(4), Always(2), demand=requests(64, 0, 0, 0), extensions=extensions)
    assert later.costs.tolist() == [0]


@pytest.mark.parametrize(
    "make",
    [lambda: Cancellations(1.5), lambda: Breakdowns(days=0), lambda: Breakdowns(-1), lambda: DeclinedOffers(0.3)],
)
def test_settings_that_make_no_sense_are_refused(make):
    with pytest.raises(InputError, match="from"):
        make()
