"""`clinic certify`: how far above the optimum a policy can be."""
