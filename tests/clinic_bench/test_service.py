"""Service levels, and the days that a policy gives."""

import csv
from functools import reduce
from operator import add

import numpy as np
import pytest
from scipy import stats

from baselines import Policy1, Random
from baselines.department import Greedy
from clinic_bench import benchmark, compare, write_report
from clinic_bench.presenting.benchmark.tables import service
from clinic_bench.presenting.kinds.clinic_figures import waiting_times
from clinic_bench.presenting.leaderboard.preset import preset_page
from clinic_bench.presenting.report.figures import all_figures, days_given
from clinic_bench.problems import load_problem, tally
from clinic_bench.problems.department import work_booked
from clinic_bench.results.published import read_published
from clinic_bench.studies.leaderboard.boards import board_of
from clinic_env import Replay, Schedule, department, load_clinic, run_episodes
from clinic_env.extensions import Cancellations
from clinic_env.service import wait_percentile

from cases import toy
from departments import draw_department, one_room

TARGET = "outpatient.1.target_days"


class ByHand:
    """Of the first day's 10 requests, 1 waits a day and 2 wait two. Of the 4 who are held, 1 waits two and 1 three."""

    booking = "postponed"

    def act(self, state):
        if state.day == 0:
            return Schedule([[[1, 2], [0, 0]]], [[3, 0]])
        book = np.array([[[0, 0], [1, 1]]]) * bool(state.queue.any())
        return Schedule(book, state.queue - book.sum(axis=2))


def by_hand(**changes):
    clinic = toy(capacity=6, **changes)
    demand = np.zeros((1, 3, 3), int)
    demand[0, 0, 2] = 10
    return run_episodes(clinic, ByHand(), demand=Replay(demand)).summary()["classes"]["all"]


@pytest.mark.parametrize(("target", "share"), [(0, 0.0), (1, 0.1), (2, 0.4), (3, 0.5), (9, 0.5), (None, None)])
def test_a_night_in_the_queue_is_a_day_of_waiting_and_a_referral_is_a_miss(target, share):
    own = by_hand(**{TARGET: target})
    assert (own["target_days"], own["within_target"], own["days_waited_p90"]) == (target, pytest.approx(share), 3)


def test_a_patient_who_gives_up_is_a_miss():
    own = by_hand(**{TARGET: 9, "outpatient.1.postponed.stay": [1, 0]})
    assert (own["abandonment"], own["within_target"], own["days_waited_p90"]) == (0.4, pytest.approx(0.3), 2)


def test_the_late_are_those_whom_the_prices_charge():
    """With a calendar one day longer than the target, only those who were held and got its last day are two late."""
    patients = {"name": "all", "rate": 5, "target": {"days": 2, "late_cost": 1, "refer_cost": 0}}
    data = {"days": 20, "capacity": 4, "lead_days": 3, "queue_days": 2, "outpatient": [patients]}
    clinic = load_clinic(data, {"slots.postponed": {"inpatient": 0, "emergency": 0}})
    clinic = load_clinic(clinic, {"outpatient.1.postponed.refer_cost": [9, 9]})
    ledger = run_episodes(clinic, Random(clinic), 20)
    own = ledger.summary()["classes"]["all"]
    twice_late = ledger["booked"][..., 1, 2].sum()
    late = ledger.costs.sum() - 9 * ledger["referred"].sum() - twice_late
    assert ledger["booked"][..., 1, 1].sum() > 0
    assert own["within_target"] == pytest.approx((ledger["booked"].sum() - late) / ledger["arrived"].sum())


@pytest.mark.parametrize(
    ("booked", "days"), [([0, 9, 1], 1), ([0, 89, 11], 2), ([0.1] * 10, 8), ([5], 0), ([0, 0], None)]
)
def test_the_percentile_is_the_least_wait_that_nine_in_ten_stay_within(booked, days):
    assert wait_percentile(booked) == days


def test_a_departments_percentile_is_in_calendar_days_of_those_booked():
    """Friday's five patients each fill a day: Friday, Monday, Tuesday and Wednesday. The fifth is referred."""
    room = one_room([{"arrival": 0, "size": 4}] * 5, first_day="fri", closed_days=["sat", "sun"])
    own = compare(room, ["greedy"], 2).summary()["policies"]["greedy"]["priorities"]["any"]
    assert (own["on_time"], own["wait_p90"]) == (0.4, 5)


@pytest.mark.slow
def test_published_rows_give_the_service_levels_of_playing_them():
    slow = read_published("targets").policies["lookahead"].row.further["classes"]["urgent"]
    policy = Policy1(load_clinic("targets"))
    ledger = run_episodes("targets", policy, 1000, "test")
    for days in (7, 3):
        clinic = load_clinic("targets", {"outpatient.urgent.target_days": days})
        rows = compare(clinic, None, 2, "test", published=True).summary()["policies"]
        share = ledger["booked"][:, :, 0, 0, :days].sum() / ledger["arrived"][..., 2].sum()
        assert rows["policy1"]["classes"]["urgent"]["within_target"] == pytest.approx(share)
        assert 0.9 < rows["lookahead"]["classes"]["urgent"]["within_target"] < slow["acceptance"]


@pytest.mark.slow
def test_the_leaderboard_shows_them():
    page = preset_page("targets", board_of(read_published("targets")), [])
    assert "| urgent (7 d) |" in page
    assert "| policy1 | 90.7%, 7 d |" in page


@pytest.mark.slow
def test_the_benchmark_sets_a_methods_beside_the_published_ones():
    found = benchmark({"mine": "policy1"}, ["targets"], 10)
    ledger = run_episodes("targets", Policy1(load_clinic("targets")), 10, "test")
    share = ledger["booked"][:, :, 0, 0, :7].sum() / ledger["arrived"][..., 2].sum()
    table, _ = service(found.results)
    urgent = dict(zip(table.columns, table.sections[0][1][0], strict=True))
    assert urgent["patients"] == "targets, urgent (7 d)"
    assert urgent["mine"].startswith(f"{share:.1%} ± ")
    assert urgent["booking-limit"] == "99.8%, 3 d"


def test_a_stored_interval_is_dropped_with_its_target():
    row = compare(toy(**{TARGET: 1}), ["policy1"], 5).scored().policies["policy1"]
    for days, is_kept in ((1, True), (2, False)):
        own = load_problem(toy(**{TARGET: days})).completed(row.further)["classes"]["all"]
        assert (own["within_target_ci95"] is not None) == is_kept


def tally_of(booked, first=0):
    """`booked` is (episode, days waited), and a wait of 0 is on time."""
    counts = booked[:, None].astype(float)
    episodes = range(first, first + len(booked))
    return tally.Tally.of(episodes, counts.sum(axis=2), counts[..., 0], counts, np.zeros((1, 1, 1)), 1)


def clustered(rng, episodes, mean=0.8):
    """Each episode's 200 patients share their chance of being on time."""
    on_time = rng.binomial(200, rng.beta(5 * mean, 5 * (1 - mean), episodes))
    return np.column_stack([on_time, 200 - on_time])


@pytest.mark.parametrize("episodes", [30, 250])
def test_the_interval_covers_the_share_though_patients_are_late_together(episodes):
    rng = np.random.default_rng(0)
    ends = np.array([tally_of(clustered(rng, episodes)).on_time_interval(0) for _ in range(500)])
    assert 0.93 <= np.mean((ends[:, 0] < 0.8) & (ends[:, 1] > 0.8)) <= 0.98


def test_without_a_miss_each_episode_counts_as_one_patient():
    expected = stats.binomtest(40, 40).proportion_ci()
    assert tally_of(np.tile([500, 0], (40, 1))).on_time_interval(0) == pytest.approx(expected)
    assert tally_of(np.array([[500, 3]])).on_time_interval(0) is None


@pytest.mark.parametrize(("mean", "ends"), [(0.99, [0, 0]), (0.9, [0, 1]), (0.6, [1, 1])])
def test_the_percentiles_interval_holds_both_days_where_about_nine_in_ten_wait_the_shorter(mean, ends):
    assert tally_of(clustered(np.random.default_rng(0), 100, mean)).percentile_interval(0) == ends


def test_tasks_change_no_interval_and_seeds_never_narrow_one():
    rng = np.random.default_rng(1)
    booked = clustered(rng, 130)
    whole = tally_of(booked)
    in_tasks = reduce(add, (tally_of(booked[first : first + 25], first) for first in range(0, 130, 25)))
    assert in_tasks.on_time_interval(0) == pytest.approx(whole.on_time_interval(0))
    assert (whole + in_tasks + whole).on_time_interval(0) == pytest.approx(whole.on_time_interval(0))
    low, high = (whole + tally_of(clustered(rng, 130, 0.6)) + whole).on_time_interval(0)
    assert low < 0.6 < 0.8 < high


@pytest.mark.slow
def test_the_intervals_count_cancelled_bookings_as_the_share_does():
    clinic = toy(days=30, **{TARGET: 2})
    own = compare(clinic, ["policy1"], 60, extensions=[Cancellations(0.5)]).summary()["policies"]["policy1"]["classes"]
    low, high = own["all"]["within_target_ci95"]
    assert low < own["all"]["within_target"] < high < own["all"]["within_target"] + own["all"]["cancellation"]


class Watching:
    """Plays a policy, and notes the slots that are booked as each day or patient comes."""

    def __init__(self, policy, booked):
        self.policy, self.booked, self.seen = policy, booked, []

    def act(self, state):
        self.seen.append(self.booked(state))
        return self.policy.act(state)


@pytest.mark.parametrize("seed", range(4))
def test_a_departments_work_booked_is_what_its_policy_saw(seed):
    room = draw_department(seed)
    policy = Watching(Greedy(room), lambda state: (state.rules.capacity[:, None] - state.free)[:, state.day :].sum())
    (ledger,) = department.run_episodes(room, policy)
    assert work_booked(ledger) * ledger.rules.capacity.sum() == pytest.approx(policy.seen)


class FirstFreeDay:
    booking = "on_arrival"

    def act(self, state):
        return int(np.argmax(state.action_mask[1:])) + 1 if state.action_mask[1:].any() else 0


def test_the_day_given_follows_the_work_booked_until_the_calendar_is_full():
    """Two a day come for one slot. Day 0 starts with a day of work, and each day adds one. On the last, five come."""
    patients = {"name": "all", "rate": 2, "on_arrival": {"refer_cost": 9, "book_cost": [0] * 5}}
    clinic = load_clinic({"days": 4, "capacity": 1, "booked_at_start": [1], "outpatient": [patients]})
    demand = np.zeros((10, 4, 3), int)
    demand[..., 2] = [2, 2, 2, 5]
    summary = compare(clinic, {"mine": FirstFreeDay()}, demand=Replay(demand)).summary()
    own = summary["policies"]["mine"]["classes"]["all"]
    assert own["work_booked"] == pytest.approx([1, 2, 3, 4], abs=0.1)
    assert own["median_days_given"] == [2, 3, 4, None]


@pytest.mark.slow
def test_on_targets_the_report_shows_routine_patients_jump_to_their_target(tmp_path, clinic_command):
    found = compare("targets", ["policy1", "booking-limit"], 20, "test", published=True)
    rows = found.summary()["policies"]
    routine, first_come = (rows[name]["classes"]["routine"] for name in ("booking-limit", "policy1"))
    given = dict(zip(routine["work_booked"], routine["median_days_given"], strict=True))
    assert given[1.25] <= 4
    assert given[4.25] >= 20
    assert first_come["median_days_given"] == pytest.approx(np.add(first_come["work_booked"], 1), abs=1.5)

    drawn = days_given(found.scored()).axes
    assert [text.get_text() for text in drawn[-1].get_legend().texts] == ["booking-limit", "policy1"]
    assert [axes.lines[-1].get_xdata()[0] for axes in waiting_times(found.scored()).axes] == [7.5, 14.5, 21.5]
    write_report(found.summary(), tmp_path)
    assert (tmp_path / "days_given.pdf").exists()
    with (tmp_path / "classes.csv").open() as file:
        columns = next(csv.reader(file))
    assert columns.index("within_target") > columns.index("unaware")  # earlier columns have not moved


def test_published_rows_alone_are_not_played_for_a_figure():
    assert "days_given" not in dict(all_figures(compare("tiny", None, 2, "test", published=True).scored()))


def test_the_terminal_shows_both_for_each_class(clinic_command):
    arguments = ["--policies", "policy1", "--episodes", 6, "--jobs", 1, "--set", f"{TARGET}=1"]
    own = compare(load_clinic("tiny", {TARGET: 1}), ["policy1"], 6).summary()["policies"]["policy1"]["classes"]
    first, second = own.values()
    line = clinic_command("compare", "tiny", *arguments).stdout.split("within target")[1].splitlines()[3]
    assert line.split()[:3] == ["policy1", f"{first['within_target']:.1%}", "±"]
    assert line.split()[4:] == [str(first["days_waited_p90"]), "d", str(second["days_waited_p90"]), "d"]
