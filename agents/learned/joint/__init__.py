"""The learner that decides on all of a day's queue together."""
