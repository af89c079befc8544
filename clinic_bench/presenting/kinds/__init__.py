"""What the pages show of each kind of problem. `view.py` says what they ask, and no other page knows a kind."""

from clinic_bench.presenting.kinds.clinic import ClinicView
from clinic_bench.presenting.kinds.department import DepartmentView
from clinic_bench.presenting.kinds.view import View
from clinic_bench.problems import PRESETS, Problem

VIEWS: dict[str, View] = {"clinic": ClinicView(), "department": DepartmentView()}


def view_of(problem: Problem | str) -> View:
    """The view of a problem, or of a preset by its name."""
    return VIEWS[(PRESETS[problem] if isinstance(problem, str) else problem).noun]
