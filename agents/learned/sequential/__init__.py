"""The learner that decides on one patient at a time."""
