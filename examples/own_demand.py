"""A demand model of your own, handed to an env, the solver and a comparison."""

import gymnasium
import numpy as np

from clinic_bench import compare
from clinic_env import Clinic, load_clinic
from solvers import saa


def flu_season(clinic: Clinic, rng: np.random.Generator) -> np.ndarray:
    """One episode, (day, stream): emergencies rise by half for two weeks that begin on a random day."""
    rates = np.tile([stream.rate for stream in clinic.streams], (clinic.days, 1))
    outbreak = rng.integers(clinic.days - 14)
    rates[outbreak : outbreak + 14, 0] *= 1.5
    return rng.poisson(rates)


clinic = load_clinic("paper")
print("emergency slots in a usual season:", clinic.slots_for("postponed").emergency)

slots = saa(clinic, demand=flu_season, scenarios=10, replications=4, evaluation_scenarios=40, max_scenarios=10).slots
print("emergency slots in a flu season:", slots.emergency)

for name, each in (("usual", clinic), ("flu", clinic.with_slots("postponed", slots))):
    result = compare(each, ["learned"], episodes=20, seed="test", demand=flu_season).summary()["policies"]["learned"]
    print(f"cost a day at the {name} slots: {result['cost_per_day']:.1f}")

env = gymnasium.make("clinic_env:ClinicDay-v0", clinic=clinic, demand=flu_season)
observation, info = env.reset(seed=0)
print("patients in the first queue:", env.get_wrapper_attr("state").queue.sum())
