"""The classical policies of a department. Each is made from a `Department`, and follows its `Policy`."""

from baselines.department.greedy import Greedy

__all__ = ["Greedy"]
