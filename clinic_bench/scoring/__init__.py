"""From the costs of episodes to means, gaps, paired differences and aggregates, each with its interval."""
