"""The multistage bound: a lower bound on the expected cost of every policy without foresight.

Each day is a small linear program. Its state is what yesterday's decision left, and its chance is today's arrivals.
Both enter only the right side, and days are independent, so the expected cost to go is a convex function of the state.
Stochastic dual dynamic programming (SDDP) builds planes below that function, called cuts, from the programs' duals.
The first day's expected optimum under its cuts is the bound. It holds after any number of iterations.

Read in this order:

| file | what it holds |
|---|---|
| `outcomes.py` | a day's chance, as a grid of outcomes |
| `stage.py` | a day's program: its state, its right side, and how cuts enter it |
| `pools.py` | the cuts and duals that are kept for each day |
| `day.py` | how a cut is made |
| `passes.py`, `sweeps.py` | two ways to choose the states at which cuts are made |
| `lattice.py` | tighter cuts for very small clinics |
| `rounds.py`, `sddp.py` | the whole run, in rounds that workers share |
| `cuts.py`, `shipped.py` | its result, its file, and the presets' results |
"""
