"""What each command computes. A study returns plain data, and neither draws nor prints."""
