"""What the bench needs of a problem, and the kinds of problem that give it."""
