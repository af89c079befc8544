"""The leaderboard: every baseline and shipped agent on every preset."""
