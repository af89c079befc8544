"""Episodes in progress, the policies that play them, and the ledger that they fill."""
