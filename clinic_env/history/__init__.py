"""Demand histories, from files as people save them."""

from clinic_env.history.layout import Layout
from clinic_env.history.reader import History, read_history
from clinic_env.history.replay import read_demand, replay_with_warnings

__all__ = ["History", "Layout", "read_demand", "read_history", "replay_with_warnings"]
