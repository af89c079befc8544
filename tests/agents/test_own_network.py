"""A user's function costs the same in batches as singly, and is shown what its env showed. None of this needs torch."""

import warnings

import gymnasium
import numpy as np
import pytest

from agents import Predictor, PricedAction, PricedVectorAction
from clinic_bench.problems import load_problem
from clinic_bench.running.policies import PolicyLoader
from clinic_env import InputError, PolicyError, Unsupported, department, load_clinic, run_episodes

RANGE = (0.5, 1.5)
ENVS = {
    "fill levels": lambda **given: gymnasium.make("clinic_env:ClinicDay-tiny-v0", **given),
    "prices": lambda **given: PricedAction(ENVS["fill levels"](**given)),
    "on arrival": lambda **given: gymnasium.make("clinic_env:ClinicRequest-tiny-v0", **given),
    "postponed": lambda **given: ENVS["on arrival"](booking="postponed", **given),
    "department": lambda **given: gymnasium.make("clinic_env:Department-scanners-v0", **given),
}
KINDS = [pytest.param(kind, marks=[pytest.mark.slow] * (kind == "department")) for kind in ENVS]


def network_for(env):
    """It gives an action or a score for each, and heeds every entry. It takes one observation or a batch."""
    outputs = getattr(env.action_space, "n", None) or env.action_space.shape[0]
    weights = np.random.default_rng(0).normal(size=(env.observation_space.shape[0], outputs))
    return lambda observations: np.sin(observations @ weights)


def first_episode(env, network):
    """Its cost and its last observation, as a user's own loop plays it."""
    (observation, info), cost, ended = env.reset(seed=3), 0.0, False
    while not ended:
        action = network(observation)
        if "action_mask" in info:
            action = max(np.flatnonzero(info["action_mask"]), key=action.__getitem__)
        observation, reward, ended, _, info = env.step(action)
        cost -= reward
    return pytest.approx(cost), observation


def scored(env, policy, scale=1.0):
    if hasattr(env.unwrapped, "department"):
        played = department.load_department("scanners", {"demand_scale": scale})
        return department.run_episodes(played, policy, 1, 3)[0].cost
    return run_episodes(load_clinic("tiny", {"demand_scale": scale}), policy, 4, 3).costs[0]


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_a_function_that_is_given_its_env_costs_what_it_costs_there(kind, batched):
    env = ENVS[kind]()
    with warnings.catch_warnings(action="error"):
        policy = Predictor(network_for(env), trained_on=env, batched=batched)
    assert scored(env, policy) == first_episode(env, network_for(env))[0]


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_a_model_of_a_range_costs_at_one_scale_what_it_costs_when_its_env_draws_that(kind, batched):
    env = ENVS[kind](demand_scale=RANGE)
    cost, observation = first_episode(env, network_for(env))
    scale = round(float(observation[-1]), 2)
    assert scale != 1
    assert scored(env, Predictor(network_for(env), trained_on=env, batched=batched), scale) == cost


@pytest.mark.parametrize(
    ("trained", "changes", "elsewhere"),
    [
        (RANGE, {}, False),
        (RANGE, {"demand_scale": 1.5}, False),
        (RANGE, {"demand_scale": 1.5, "slots.postponed.inpatient": 0}, False),
        (RANGE, {"slots.postponed.inpatient": 0}, True),
        (RANGE, {"demand_scale": 1.6}, True),
        (RANGE, {"demand_scale": 1.2, "capacity": 8}, True),
        ((1.1, 1.3), {}, True),
        (None, {"demand_scale": 1.2}, True),
    ],
)
def test_a_model_is_trained_elsewhere_only_outside_its_range(trained, changes, elsewhere):
    loader = PolicyLoader(load_problem("tiny", changes), 0)
    by_env = Predictor(np.sin, trained_on=ENVS["prices"](demand_scale=trained))
    by_arguments = Predictor(np.sin, priced=True, trained_on="tiny", demand_scale=trained)
    for policy in (by_env, by_arguments):
        assert loader.prepare("mine", policy).marks.trained_elsewhere == elsewhere


def test_a_batched_function_is_called_once_a_day_for_all_episodes():
    envs = PricedVectorAction(gymnasium.make_vec("clinic_env:ClinicDay-tiny-v0", 2))
    shapes = []

    def network(observations):
        shapes.append(observations.shape)
        return np.zeros((len(observations), *envs.single_action_space.shape))

    run_episodes("tiny", Predictor(network, batched=True, trained_on=envs), 7)
    assert shapes == [(7, *envs.single_observation_space.shape)] * 12


def test_a_batched_function_that_samples_draws_what_it_would_singly():
    def network(observations):
        return np.random.randint(4, size=observations.shape[:-1])  # noqa: NPY002

    policies = [Predictor(network, booking="on_arrival", deterministic=False, batched=each) for each in (False, True)]
    singly, together = (run_episodes("tiny", policy, 3).costs.tolist() for policy in policies)
    assert singly == together


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (lambda observations: 1, "one action for each of its 3 observations; it returned the shape ()"),
        (lambda observations: (observations,) * 3, "it returned a tuple"),
        (lambda observations: np.full((3, 4), np.nan), "hold NaN"),
    ],
)
def test_a_batch_without_an_action_for_each_observation_is_refused(network, message):
    with pytest.raises(PolicyError, match=message):
        run_episodes("tiny", Predictor(network, booking="on_arrival", batched=True), 3)


@pytest.mark.parametrize("trained_on", [None, "tiny"])
def test_a_function_that_may_act_by_prices_is_asked_about_it(trained_on):
    with pytest.warns(UserWarning, match="pass priced=True"):
        policy = Predictor(np.sin, trained_on=trained_on)
    notes = []
    PolicyLoader(load_problem("tiny"), 0, notes.append).prepare("mine", policy)
    assert ["pass priced=True" in note for note in notes] == [True]
    assert not Predictor(np.sin, trained_on=trained_on, priced=True).assumptions
    assert not Predictor(np.sin, trained_on=trained_on, booking="on_arrival").assumptions


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gymnasium.make("CartPole-v1"), "none of our envs"),
        (lambda: gymnasium.wrappers.NormalizeObservation(ENVS["prices"]()), "NormalizeObservation"),
    ],
)
def test_an_env_that_cannot_be_followed_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        Predictor(np.sin, trained_on=make())


@pytest.mark.parametrize("kind", ["on arrival", pytest.param("department", marks=pytest.mark.slow)])
def test_too_few_scores_are_counted_against_the_actions(kind):
    env = ENVS[kind]()
    with pytest.raises(PolicyError, match=f"gives 2 scores, and the env has {env.action_space.n} actions"):
        scored(env, Predictor(lambda observation: np.zeros(2), trained_on=env))


def test_a_department_is_sent_to_its_own_run_episodes():
    with pytest.raises(Unsupported, match=r"play a department with clinic_env\.department\.run_episodes"):
        run_episodes("linacs", object())
