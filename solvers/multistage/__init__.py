"""The multistage bound: a lower bound on the expected cost of every policy without foresight, by SDDP."""
