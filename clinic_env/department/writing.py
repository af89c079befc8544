"""A department as a commented TOML file."""

from collections.abc import Sequence

from clinic_env.clinic.writing import table_lines
from clinic_env.department.description import Department
from clinic_env.department.reading import department_to_dict
from clinic_env.files.text import printable


def department_text(department: Department, heading: Sequence[str] = ()) -> str:
    """The comments are the lines of the `heading`, and the fields' descriptions."""
    lines = [f"# {printable(line)}".rstrip() for line in heading]
    return "\n".join([*lines, *table_lines(department_to_dict(department), Department, "", {}, set())]) + "\n"
