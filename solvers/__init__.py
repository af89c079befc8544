"""clinic-env's solvers: three lower bounds, the best slots, and the exact optimum of small clinics.

Read `program.py` first. It is the linear program that all but `exact.py` share.

| call | what it gives | files |
|---|---|---|
| `bound` | the perfect-information bound | `second_stage.py`, solved through `warm.py` |
| `dbb`, `saa` | the best inpatient and emergency slots | `sample_cost.py`, `branch_and_bound.py`, `sample_average.py` |
| `sddp`, `read_cuts` | the multistage bound, for policies without foresight | `multistage/` |
| `clinic_bench.certify` | the learned bound, for the same | `learned/`, `no_shows.py` |
| `optimum` | the exact optimum without foresight | `exact.py` |

The Pyomo models are in `solvers.statement` and `solvers.solve_model`. They are kept apart, as Pyomo is slow to import.
"""

from solvers.branch_and_bound import dbb
from solvers.exact import optimum
from solvers.multistage.cuts import read_cuts
from solvers.multistage.sddp import sddp
from solvers.sample_average import saa
from solvers.second_stage import bound

__all__ = ["bound", "dbb", "optimum", "read_cuts", "saa", "sddp"]
