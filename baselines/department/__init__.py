"""The classical policies of a department. Each is made from a `Department`, and follows its `Policy`."""

from baselines.department.best_fit import BestFit
from baselines.department.greedy import Greedy
from baselines.department.rolling_lp import RollingLP

__all__ = ["BestFit", "Greedy", "RollingLP"]
