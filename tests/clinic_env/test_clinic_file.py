import json
import pickle

import pytest
from pydantic import ValidationError

from clinic_env import PRESETS, InputError, features, load_clinic, terms_of
from clinic_env.clinic.differences import differences
from clinic_env.clinic.reading import clinic_to_dict, read_changed
from clinic_env.clinic.writing import clinic_text, kept_short

from cases import GOLDEN, ROOT

PAPER = (GOLDEN / "paper" / "clinic.toml").read_text()


def test_the_paper_preset_is_the_golden_clinic():
    assert load_clinic("paper") == load_clinic(GOLDEN / "paper" / "clinic.toml")


@pytest.mark.parametrize("name", PRESETS)
def test_a_clinic_survives_plain_data(name):
    assert load_clinic(clinic_to_dict(load_clinic(name))) == load_clinic(name)


def test_a_clinic_cannot_be_changed():
    with pytest.raises(ValidationError, match="frozen"):
        load_clinic().outpatient[0].rate = 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("capacity =", "capasity =", "capasity: unknown key; did you mean 'capacity'"),
        ("leave_cost = [1.5", "leave_costs = [1.5", r"urgent\.postponed\.leave_costs.*'leave_cost'"),
        ("[1.0, 1.5, 1.5, 2.0, 2.0, 2.5, 2.5]", "[1.0, 1.5]", "urgent.postponed.book_cost, row 2: has 2 prices"),
        ("rate = 40", "rate = -40", "outpatient.urgent.rate: should be greater than or equal to 0"),
        ("rate = 40", "rate = nan", "outpatient.urgent.rate: should be a finite number"),
        ("inpatient = 30", "inpatient = 130", "slots.postponed: 130 inpatient and 57 emergency slots exceed"),
        ("queue_days = 2", "queue_days = 4", "has 3 stages, but queue_days is 4"),
        ("[0.95, 0.9, 0.85]", "[0.95, 1.9, 0.85]", r"stay\.2: should be less than or equal to 1"),
        ('"urgent"', '"Routine"', "another stream has this name"),
        ("days = 50", "days = 50000000", "days: should be less than or equal to 20000"),
        ("days = 50", "days = true", "days: should be a valid integer"),
        ("days = 50", "days = ", "not valid TOML.*line 2"),
        ("overtime_cost = 30", "", "inpatient.overtime_cost: is missing"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_place(tmp_path, old, new, message):
    path = tmp_path / "mine.toml"
    path.write_text(PAPER.replace(old, new))
    with pytest.raises(InputError, match=f"mine.toml: .*{message}"):
        load_clinic(path)


def test_sizes_that_are_each_allowed_are_refused_as_a_product():
    long_rows = {"on_arrival.book_cost": [0] * 900, "postponed.book_cost": [[0] * 900] * 2}
    changes = {f"outpatient.{n}.{key}": row for n in (1, 2) for key, row in long_rows.items()}
    with pytest.raises(InputError, match="is 72,000,000, above the limit"):
        load_clinic("paper", changes | {"days": 20_000})
    wild = {"rate": 9e5, "dispersion": 1e4, "weekday": [1 + day / 100 for day in range(7)]}
    streams = ("emergency", "inpatient", "outpatient.1", "outpatient.2")
    with pytest.raises(InputError, match="too large"):
        load_clinic("paper", {f"{stream}.{key}": value for stream in streams for key, value in wild.items()})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_file_from_a_windows_editor_loads(tmp_path, encoding):
    (tmp_path / "c.toml").write_bytes(PAPER.replace("urgent", "très").replace("\n", "\r\n").encode(encoding))
    assert load_clinic(tmp_path / "c.toml") == load_clinic("paper", {"outpatient.2.name": "très"})


def test_a_guessed_code_page_is_announced(tmp_path):
    (tmp_path / "c.toml").write_bytes(PAPER.replace("urgent", "très").encode("cp1252"))
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert load_clinic(tmp_path / "c.toml").class_names == ("routine", "très")


def test_changes_reach_classes_by_name_and_list_entries_by_number():
    clinic = load_clinic("paper", {"outpatient.urgent.postponed.book_cost.2.7": 9, "slots.on_arrival": None})
    assert clinic.outpatient[1].postponed.book_cost[1][6] == 9
    with pytest.raises(InputError, match="clinic solve --booking on_arrival"):
        clinic.slots_for("on_arrival")


def test_a_misspelt_preset_gets_the_nearest():
    with pytest.raises(InputError, match="did you mean 'balanced'"):
        load_clinic("balnced")


SHORT = {"days": 5, "capacity": 4, "lead_days": 3, "closed_days": ["SAT", "Sun"], "first_day": "Tue"}
SHORT |= {
    "outpatient": [{"name": "a", "rate": 2, "target": {"days": 2, "wait_cost": 1, "late_cost": 10, "refer_cost": 30}}]
}


def test_a_target_stands_for_both_tables_and_the_rest_may_be_left_out():
    clinic = load_clinic(SHORT, {"queue_days": 2})
    (patients,) = clinic.outpatient
    assert (patients.on_arrival.book_cost, patients.postponed.book_cost) == ((0, 1, 12), ((0, 1, 12), (1, 12, 23)))
    assert (patients.postponed.stay, patients.postponed.refer_cost) == ((1, 1), (30, 30))
    assert (clinic.emergency.rate, clinic.closed_days, clinic.first_day) == (0, ("sat", "sun"), "tue")


def test_the_postponed_tables_follow_from_the_prices_on_arrival():
    data = {"name": "a", "rate": 2, "on_arrival": {"refer_cost": 9, "book_cost": [0, 1, 3]}}
    assert load_clinic(SHORT | {"queue_days": 2, "outpatient": [data]}).outpatient[0].postponed.book_cost[1] == (
        1,
        3,
        5,
    )


def test_the_short_targets_preset_is_the_one_that_its_agents_were_trained_on():
    card = json.loads((ROOT / "agents/shipped/targets/ppo/seed-0/agent.json").read_text())
    assert load_clinic("targets") == load_clinic(card["clinic"])


def test_a_change_reaches_a_target_or_the_tables_that_it_stands_for():
    clinic = load_clinic("targets", {"outpatient.urgent.target.days": 1, "outpatient.urgent.on_arrival.book_cost.1": 5})
    assert clinic.outpatient[0].on_arrival.book_cost[:2] == (5, 8.3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lead_days": None}, r"outpatient\.a\.target: needs lead_days"),
        (
            {"outpatient.a.target.late_cots": 1},
            r"outpatient\.a\.target\.late_cots: unknown key; did you mean 'late_cost'",
        ),
        ({"outpatient.a.target": None}, "on_arrival: is missing; give it, or a target"),
        ({"lead_days": 0}, "lead_days: should be greater"),
        ({"outpatient.a.on_arrival": {"refer_cost": 1, "book_cost": [0]}}, "lead_days: is 3, but"),
        ({"outpatient.a.on_arrival.refer_cost": 1, "outpatient.a.target.days": 1}, "lead_days|both its tables"),
    ],
)
def test_a_mistake_in_a_short_file_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        load_clinic(SHORT, changes)


def test_saure_has_the_load_and_the_discounted_waits_of_its_source():
    clinic = load_clinic("saure")
    assert sum(patients.rate * sum(patients.visit) for patients in clinic.outpatient) == pytest.approx(125.7, abs=0.05)
    assert clinic.outpatient[0].on_arrival.book_cost[:3] == (0, 99, 197.01)  # 100 x 0.99, and 100 x 0.99^2 more
    for patients in clinic.outpatient:
        in_overtime = sum(patients.visit) * clinic.overbooking.overtime_cost
        assert patients.on_arrival.refer_cost > max(patients.on_arrival.book_cost) + in_overtime


@pytest.mark.parametrize(
    ("name", "targets"),
    [
        ("targets", (7, 14, 21)),
        ("mri", (2, 10, 7, 5)),
        ("radiotherapy", (2, 10, 10, 20, 20)),
        ("saure", (1,) * 3 + (10,) * 3 + (5,) * 8 + (10,) * 4),
        ("paper", (None, None)),
    ],
)
def test_a_clinic_keeps_its_targets_however_it_is_stored(tmp_path, name, targets):
    clinic = load_clinic(name)
    (tmp_path / "whole.toml").write_text(clinic_text(clinic))
    (tmp_path / "short.toml").write_text(clinic_text(kept_short(clinic, read_changed(name, {})[0])))
    copies = [load_clinic(tmp_path / "whole.toml"), load_clinic(tmp_path / "short.toml")]
    copies += [clinic, pickle.loads(pickle.dumps(clinic)), load_clinic(clinic, {"days": 3})]
    assert {tuple(patients.target_days for patients in each.outpatient) for each in copies} == {targets}


def test_the_targets_of_saure_are_its_free_days_of_waiting():
    assert all(each.target_days == each.on_arrival.book_cost.count(0) for each in load_clinic("saure").outpatient)


@pytest.mark.parametrize("name", ["paper", "targets"])
@pytest.mark.parametrize("days", [3, None])
def test_target_days_changes_nothing_but_the_target(name, days):
    clinic = load_clinic(name)
    changed = load_clinic(name, {"outpatient.1.target_days": days})
    assert (changed, hash(changed), differences(changed, clinic, "postponed")) == (clinic, hash(clinic), [])
    assert "outpatient.target_days" not in features.features_of(changed)
    kept = [terms_of(each, "postponed").clinic.target_days[0] for each in (clinic, changed)]
    assert kept == [clinic.target_days[0], days]


def test_a_target_that_is_set_replaces_target_days_but_a_file_may_not_have_both(tmp_path):
    target = {"days": 4, "late_cost": 1, "refer_cost": 9}
    assert load_clinic("saure", {"outpatient.1.target": target}).target_days[0] == 4
    path = tmp_path / "both.toml"
    path.write_text('[[outpatient]]\nname = "a"\ntarget_days = 3\ntarget = { days = 4 }')
    with pytest.raises(InputError, match=r"outpatient\.a\.target_days: the class has a target"):
        load_clinic(path)


def test_a_pickle_from_before_targets_were_kept_opens():
    old = load_clinic("targets")
    del vars(old.outpatient[0])["target_days"]
    assert pickle.loads(pickle.dumps(old)).target_days == (None, 14, 21)
