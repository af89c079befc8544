"""The compiled core: random streams, the assignment, the transition and the observations."""
