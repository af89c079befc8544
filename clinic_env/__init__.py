"""A diagnostic clinic as Gymnasium environments. Importing this package registers them."""

import gymnasium

from clinic_env._version import __version__
from clinic_env.clinic import Booking, Clinic, Slots
from clinic_env.clinic_file import PRESETS, load_clinic
from clinic_env.demand import Replay, sample_demand
from clinic_env.errors import InfeasibleSchedule, InputError, Unsupported
from clinic_env.ledger import Ledger
from clinic_env.policy import DayState, Policy, RequestState, Schedule
from clinic_env.runner import PolicyError, run_episodes

__all__ = [
    "PRESETS",
    "Booking",
    "Clinic",
    "DayState",
    "InfeasibleSchedule",
    "InputError",
    "Ledger",
    "Policy",
    "PolicyError",
    "Replay",
    "RequestState",
    "Schedule",
    "Slots",
    "Unsupported",
    "__version__",
    "load_clinic",
    "run_episodes",
    "sample_demand",
]

gymnasium.register(
    "ClinicDay-v0",
    entry_point="clinic_env.envs.day:ClinicDayEnv",
    vector_entry_point="clinic_env.envs.vector:ClinicDayVectorEnv",
)
gymnasium.register("ClinicRequest-v0", entry_point="clinic_env.envs.request:ClinicRequestEnv")
