"""Best fit: book early, where the course leaves the least room beside it, and keep a reserve for urgent patients."""

from typing import ClassVar

import numpy as np

from baselines.department.placing import SETTINGS, Taste, best_place
from baselines.tuned import department_settings
from clinic_env.compiled import direct
from clinic_env.department import NOWHERE, Department, State, rules_of


class BestFit:
    """The rule for a `department`. The `settings` overrule those that were tuned; `placing.Taste` explains them."""

    name = "best-fit"
    ranges: ClassVar = SETTINGS

    def __init__(self, department: Department, **settings: float) -> None:
        self.settings, self.untuned = department_settings(department, self.name, self.ranges, settings)
        self._taste = Taste(*(float(self.settings[name]) for name in Taste._fields))
        rules = rules_of(department)
        self._slot_prices = np.zeros((len(department.resource), rules.horizon - rules.days))

    def act(self, state: State) -> tuple[int, int] | None:
        """Returns the place for the patient of the `state`. If none keeps the reserve, the first will do."""
        place = direct(best_place)(state.rules, state.free, state.patient, self._taste, self._slot_prices)
        return None if place[0] == NOWHERE else place
