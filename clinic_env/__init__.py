"""A diagnostic clinic and a hospital department as Gymnasium environments. Importing this package registers them."""

import gymnasium

from clinic_env import department
from clinic_env._version import __version__
from clinic_env.clinic import Booking, Clinic, Slots
from clinic_env.clinic.reading import PRESETS, load_clinic
from clinic_env.clinic.terms import Terms, terms_of
from clinic_env.demand.paths import Replay, sample_demand
from clinic_env.errors import ExtensionError, InfeasibleSchedule, InputError, PolicyError, Unsupported
from clinic_env.simulation.asking import ask
from clinic_env.simulation.extension import Extension
from clinic_env.simulation.extension_day import Day
from clinic_env.simulation.ledger import Ledger
from clinic_env.simulation.policy import DayState, Policy, RequestState, Schedule
from clinic_env.simulation.runner import run_episodes

__all__ = [
    "PRESETS",
    "Booking",
    "Clinic",
    "Day",
    "DayState",
    "Extension",
    "ExtensionError",
    "InfeasibleSchedule",
    "InputError",
    "Ledger",
    "Policy",
    "PolicyError",
    "Replay",
    "RequestState",
    "Schedule",
    "Slots",
    "Terms",
    "Unsupported",
    "__version__",
    "ask",
    "load_clinic",
    "run_episodes",
    "sample_demand",
    "terms_of",
]


def _register() -> None:
    """`ClinicDay-v0`, `ClinicRequest-v0` and `Department-v0`, and each with a preset's name: `ClinicDay-weekly-v0`."""
    for kind, module in (("ClinicDay", "day"), ("ClinicRequest", "request")):
        for preset in (None, *PRESETS):
            gymnasium.register(
                f"{kind}-{preset}-v0" if preset else f"{kind}-v0",
                entry_point=f"clinic_env.envs.{module}:{kind}Env",
                vector_entry_point=f"clinic_env.envs.vector:{kind}VectorEnv",
                kwargs={"clinic": preset} if preset else {},
            )
    for preset in (None, *department.PRESETS):
        gymnasium.register(
            f"Department-{preset}-v0" if preset else "Department-v0",
            entry_point="clinic_env.department.env:DepartmentEnv",
            vector_entry_point="clinic_env.department.vector:DepartmentVectorEnv",
            kwargs={"department": preset} if preset else {},
        )


_register()
