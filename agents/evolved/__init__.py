"""`evolved` and `evolved-on-arrival`: price curves from a small network, found by evolution strategies."""
