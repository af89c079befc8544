"""Running work: from names to policies, from episodes to tasks, and from tasks to workers."""
