"""clinic-env: the two-stage program, its bound and its solvers."""
