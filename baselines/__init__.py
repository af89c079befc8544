"""clinic-env: policies."""
