"""clinic-env's learned agents. Playing them needs numpy alone; `agents.training` needs the extra `train`."""

from agents.exported.writing import export_onnx
from agents.load import load_agent
from agents.predictor import Predictor
from agents.wrappers import PricedAction, PricedVectorAction, ShapedReward, ShapedVectorReward

__all__ = [
    "Predictor",
    "PricedAction",
    "PricedVectorAction",
    "ShapedReward",
    "ShapedVectorReward",
    "export_onnx",
    "load_agent",
]
