"""Several seeds make one row, rows with fewer episodes stand on the common scale, and any row can be the reference."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from agents.load import SHIPPED_FOLDER
from clinic_bench import compare, write_report
from clinic_bench.scoring.costs import Costs
from clinic_env import InputError

QUICK = ["compare", "tiny", "--episodes", 6, "--jobs", 1]
MINE = """
class Day:
    booking = "on_arrival"
    def __init__(self, day):
        self.day = day
    def act(self, state):
        return self.day if state.free_slots[self.day - 1] else 0

a, b, c, broken = Day(1), Day(2), Day(3), Day(99)
"""


def coverage(covers, trials=1500):
    rng = np.random.default_rng(0)
    return np.mean([covers(rng) for _ in range(trials)])


def within(interval, truth):
    return interval[0] < truth < interval[1]


def test_where_only_the_seeds_differ_the_interval_is_students_over_seeds():
    costs = Costs(np.repeat([[76.0], [218.0], [292.0]], 10, axis=1))
    assert costs.estimate().ci95 == pytest.approx(stats.ttest_1samp([76, 218, 292], 0).confidence_interval())


def test_where_only_the_seeds_differ_a_difference_has_welchs_interval():
    first, second = [1.0, 2.0, 3.0], [5.0, 6.0, 7.0]
    found = Costs(np.repeat([first], 4, axis=0).T).minus(Costs(np.repeat([second], 4, axis=0).T))
    assert found.ci95 == pytest.approx(stats.ttest_ind(first, second, equal_var=False).confidence_interval())


@pytest.mark.parametrize("seed_spread", [0.0, 0.1, 0.3, 3.0])
def test_the_interval_of_three_seeds_covers_the_methods_cost(seed_spread):
    def covers(rng):
        costs = rng.normal(0, seed_spread, (3, 1)) + rng.gamma(4, 0.5, 100) + rng.normal(0, 0.3, (3, 100))
        return within(Costs(costs).estimate().ci95, 2.0)

    assert 0.91 < coverage(covers) < 0.985


def test_the_common_scale_is_the_references_mean_plus_the_paired_difference():
    assert Costs(np.array([[1.0, 3.0]]), reference=np.array([2.0, 5.0, 8.0, 9.0])).mean == 6 - 1.5


@pytest.mark.parametrize("played", [10, 100])
def test_intervals_on_the_common_scale_cover_the_cost_and_the_gap(played):
    def covers(rng):
        bounds = rng.gamma(4, 0.5, 200)
        reference = 1.5 * bounds + rng.normal(0, 0.3, 200)
        own = (0.9 * reference + rng.normal(0, 0.2, 200))[:played]
        costs = Costs(own[None], reference)
        return within(costs.estimate().ci95, 2.7) / 2 + within(costs.gap(bounds, 0).ci95, 0.35) / 2

    assert 0.93 < coverage(covers) < 0.975


def test_a_row_with_fewer_episodes_is_on_the_common_scale_in_every_table(tmp_path):
    summary = compare("tiny", {"all": "policy1", "few": "policy1"}, 60, fewer={"few": 5}).summary()
    whole, few = summary["policies"].values()
    assert few["cost_per_day"] == pytest.approx(np.mean(whole["episode_costs"][:5]) / 12)
    for key in ("cost_per_day", "gap", "certified_gap"):  # the same policy, so the same figures
        assert few["common_scale"][key] == pytest.approx(whole[key])
        assert few[key] != pytest.approx(whole[key])
    write_report(summary, tmp_path)
    table = (tmp_path / "table.md").read_text()
    assert f"| few (5 episodes) | {whole['cost_per_day']:.2f} |" in table
    assert "few through all" in table
    first, second, *_ = csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    assert float(second["cost_per_day"]) == pytest.approx(float(first["cost_per_day"]))


def test_policies_joined_by_plus_make_one_row_with_a_wider_interval(clinic_command):
    Path("days.py").write_text(MINE)
    apart = json.loads(clinic_command(*QUICK, "--policies", "days:a,days:b,days:c", "--json").stdout)["policies"]
    run = clinic_command(*QUICK, "--policies", "Mine=days:a+days:b+days:c,policy1", "--against", "policy1", "--json")
    result = json.loads(run.stdout)
    assert list(result["policies"]) == ["Mine", "policy1"]
    row = result["policies"]["Mine"]
    assert [seed["episode_costs"] for seed in row["seeds"]] == [each["episode_costs"] for each in apart.values()]
    assert row["cost_per_day"] == pytest.approx(np.mean([each["cost_per_day"] for each in apart.values()]))
    over_episodes = stats.ttest_1samp(np.array(row["episode_costs"]) / 12, 0).confidence_interval()
    assert row["ci95"][1] > over_episodes.high
    assert result["differences"]["Mine"]["against"] == "policy1"


def test_a_method_with_a_failing_seed_fails_whole(clinic_command):
    Path("days.py").write_text(MINE)
    run = clinic_command(*QUICK, "--policies", "M=days:a+days:broken,policy1", "--against", "M", "--json", code=2)
    result = json.loads(run.stdout)
    assert list(result["policies"]) == ["policy1"]
    assert "days:broken" in result["failures"]["M"]


def test_a_named_folder_is_all_its_seeds_and_a_bare_one_the_best(clinic_command):
    shutil.copytree(SHIPPED_FOLDER / "tiny" / "ppo", "lr=0.1+decay")
    run = clinic_command(*QUICK, "--policies", "PPO=lr=0.1+decay,lr=0.1+decay", "--json")
    method, best = json.loads(run.stdout)["policies"].values()
    assert len(method["seeds"]) == 3
    assert "seeds" not in best
    assert best["episode_costs"] in [seed["episode_costs"] for seed in method["seeds"]]
    from_python = compare("tiny", {"PPO": [Path("lr=0.1+decay")]}, 6).summary()["policies"]["PPO"]
    assert from_python["ci95"] == method["ci95"]


def test_differences_are_to_the_best_of_each_rule_unless_a_reference_is_chosen():
    names = ["policy1", "booking-limit", "random", "learned"]
    default = compare("tiny", names, 100).summary()["differences"]
    assert {name: each["against"] for name, each in default.items()} == {
        "random": "learned",
        "policy1": "booking-limit",
    }
    summary = compare("tiny", names, 100, against="policy1").summary()
    costs = {name: np.array(row["episode_costs"]) / 12 for name, row in summary["policies"].items()}
    for name in names[1:]:
        expected = stats.ttest_rel(costs[name], costs["policy1"]).confidence_interval()
        assert summary["differences"][name]["ci95"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--policies", "M=policy1+random"], "differ in their booking rule"),
        (["--policies", "M=policy1+policy3"], "differ in whether they know the future"),
        (["--policies", "M=policy1+policy1"], "lists policy1 twice"),
        (["--policies", "M=policy1+"], "write NAME=POLICY"),
        (["--policies", "M=policy1,M=random"], "given to two policies"),
        (["--policies", "policy1", "--against", "polcy1"], "did you mean 'policy1'"),
    ],
)
def test_a_row_that_cannot_be_made_is_refused(clinic_command, arguments, message):
    assert message in clinic_command(*QUICK, *arguments, code=2).stderr


def test_commands_that_play_single_policies_refuse_a_method(clinic_command):
    assert "several seeds" in clinic_command("watch", "tiny", "--policies", "M=ppo+learned", code=2).stderr
    with pytest.raises(InputError, match="lists no policy"):
        compare("tiny", {"M": []}, 2)
