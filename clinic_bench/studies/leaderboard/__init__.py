"""The leaderboard: playing its rows, keeping the published ones true, and the boards with their records."""
