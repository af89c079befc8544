"""clinic-env: agents."""
