"""What the studies find and store."""
