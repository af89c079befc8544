"""`clinic tune`: choosing the settings of the rivals on validation episodes."""
