"""The greedy rule of Pham, Legrain, De Causmaecker and Rousseau (2023), as their archive has it.

An urgent patient takes the first place from the ready day on. Any other waits at least halfway to the due day, and
takes the first place that leaves a share of each resource free for the urgent.
"""

from numbers import Real

from clinic_env import InputError
from clinic_env.department import Department, State


class Greedy:
    """Their rule for any `department`. Patients who are not urgent fill a resource to `limit` of its slots at most."""

    def __init__(self, department: Department, limit: float = 0.9) -> None:
        if not (isinstance(limit, Real) and 0 < limit <= 1):
            raise InputError(f"greedy: limit must be a share above 0 and at most 1, not {limit!r:.60}")
        self.limit: float = limit

    def act(self, state: State) -> tuple[int, int] | None:
        """Returns the place for the patient of the `state`. If none keeps within the limit, any will do."""
        patient = state.patient
        if state.rules.urgent[patient.kind]:
            return state.first_place()
        halfway = (patient.arrival + patient.due) // 2
        return state.first_place(halfway, self.limit)
