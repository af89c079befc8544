"""clinic-env's programs: the two bounds, the best slots, and the exact optimum of small clinics.

The Pyomo models are in `solvers.statement` and `solvers.solve_model`, as Pyomo is slow to import.
"""

from solvers.branch_and_bound import dbb
from solvers.exact import optimum
from solvers.multistage.cuts import read_cuts
from solvers.multistage.sddp import sddp
from solvers.sample_average import saa
from solvers.second_stage import bound

__all__ = ["bound", "dbb", "optimum", "read_cuts", "saa", "sddp"]
