"""The patients who arrive: drawn from the clinic's rates, with or without drift, replayed, or from a user's model."""
