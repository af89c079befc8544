"""The kinds of problem. `interface.py` says what the bench needs of one, and only this folder knows more of them."""

from collections.abc import Mapping
from typing import Any

from clinic_bench.problems.clinic import ClinicProblem, without_unknown_fields
from clinic_bench.problems.department import DepartmentProblem
from clinic_bench.problems.interface import Bound as Bound
from clinic_bench.problems.interface import Problem as Problem
from clinic_bench.problems.interface import Traits as Traits
from clinic_env.department import is_department
from clinic_env.errors import InputError, suggest

KINDS: dict[str, type[Problem]] = {kind.noun: kind for kind in (ClinicProblem, DepartmentProblem)}
PRESETS = {preset: kind for kind in KINDS.values() for preset in kind.presets}


def load_problem(
    source: Any, changes: Mapping[str, Any] | None = None, demand: Any = None, extensions: Any = None
) -> Problem:
    """The problem of a preset, a file, a clinic or a department. `demand` and `extensions` are as for `compare`."""
    kind = DepartmentProblem if is_department(source) else ClinicProblem
    return kind.load(source, changes, demand, extensions)


def stored_problem(content: Mapping[str, Any], known_only: bool = False) -> Problem:
    """The problem that `Problem.to_json` wrote into a result. One that names no kind of problem is a clinic's.

    With `known_only`, the fields that a user's subclass of `Clinic` has added are passed over.
    """
    noun = str(content.get("problem", ClinicProblem.noun))
    if noun not in KINDS:
        raise InputError(f"unknown kind of problem {noun!r:.60}; {suggest(noun, KINDS)}")
    if not isinstance(content.get(noun), dict):  # a text would be taken for a path
        raise InputError(f"{noun}: a table of its fields is needed")
    is_lenient = known_only and noun == ClinicProblem.noun
    return KINDS[noun].load(without_unknown_fields(content[noun]) if is_lenient else content[noun])
