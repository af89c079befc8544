"""A department's linear program, which is in `program.py`, and the perfect-information bound that it gives."""

from solvers.department.perfect_information import bound

__all__ = ["bound"]
