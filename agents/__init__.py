"""clinic-env's learned agents. Playing them needs numpy alone; `agents.training` needs the extra `train`."""

from agents.load import load_agent
from agents.predictor import Predictor

__all__ = ["Predictor", "load_agent"]
