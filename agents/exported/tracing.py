"""A torch module or a Stable-Baselines3 model as an ONNX graph. Tracing needs no package beyond torch and onnx."""

import io
import warnings
from typing import Any

import numpy as np
import torch
from torch import nn

from agents.exported.graph import checked_model, outputs_of
from agents.models import evaluating, is_sb3
from clinic_env import InputError, Unsupported

OPSET = 17
TRACED_BATCH = 2
CHECKED_BATCH = 64
LEAST_EQUAL_SHARE = 0.95  # of the checked actions; where two nearly tie, float32 may choose either


class _Normalised(nn.Module):
    """A network behind the statistics of a `VecNormalize`."""

    def __init__(self, network: nn.Module, normaliser: Any) -> None:
        super().__init__()
        self.network = network
        self._mean = torch.tensor(normaliser.obs_rms.mean)
        self._std = torch.tensor(np.sqrt(normaliser.obs_rms.var + normaliser.epsilon))
        self._clip = normaliser.clip_obs

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        normalised = (observations - self._mean.to(observations.device)) / self._std.to(observations.device)
        return self.network(normalised.float().clamp(-self._clip, self._clip))


class _MostLikely(nn.Module):
    """What the `predict` of an SB3 policy does. One that takes masks gives its scores, to be masked in play."""

    def __init__(self, policy: Any) -> None:
        super().__init__()
        if hasattr(policy, "lstm_actor"):
            raise Unsupported("export_onnx does not handle a recurrent model; Predictor plays one")
        self.policy = policy

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        policy: Any = self.policy
        if type(getattr(policy, "action_dist", None)).__name__.startswith("Maskable"):
            return policy.get_distribution(observations).distribution.logits
        actions = policy._predict(observations, deterministic=True)
        if not actions.is_floating_point():
            return actions
        low, high = (torch.tensor(limit).to(actions) for limit in (policy.action_space.low, policy.action_space.high))
        return low + (actions + 1) / 2 * (high - low) if policy.squash_output else actions.clamp(low, high)


def traced(model: Any, normaliser: Any, entries: int) -> bytes:
    """The graph of a model that reads so many entries, behind its `VecNormalize` if it has one."""
    network = _MostLikely(getattr(model, "policy", model)) if is_sb3(model) else model
    if not isinstance(network, nn.Module):
        raise InputError(f"export_onnx takes a torch module, an SB3 model or an ONNX file; not {model!r:.60}")
    if normaliser and normaliser.norm_obs:
        network = _Normalised(network, normaliser)
    observations = np.random.default_rng(0).random((TRACED_BATCH + CHECKED_BATCH, entries), np.float32)
    file = io.BytesIO()
    with evaluating(network) as device, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of what a trace may get wrong, which is checked below
        to_trace, to_check = torch.tensor(observations, device=device).split([TRACED_BATCH, CHECKED_BATCH])
        try:
            expected = network(to_check.clone())
        except RuntimeError as error:
            raise InputError(
                f"export_onnx: the model does not fit its env, which shows {entries} entries: {error}"
            ) from error
        if not isinstance(expected, torch.Tensor):
            raise InputError(f"export_onnx: the module must return one tensor, not a {type(expected).__name__}")
        if expected.isnan().any():
            raise InputError("export_onnx: the model returns NaN, as it does after training has diverged")
        batch_axes = {"observations": {0: "batch"}, "actions": {0: "batch"}}
        options = {"input_names": ["observations"], "output_names": ["actions"], "dynamic_axes": batch_axes}
        torch.onnx.export(network, (to_trace,), file, opset_version=OPSET, dynamo=False, **options)  # type: ignore[arg-type]
    _check_repeats(file.getvalue(), observations[TRACED_BATCH:], expected.cpu().numpy())
    return file.getvalue()


def _check_repeats(content: bytes, observations: Any, expected: Any) -> None:
    """A trace keeps the branches that Python took for its own batch, so it is tried on another."""
    try:
        checked_model(content)
        found = outputs_of(content, observations)
    except InputError as error:
        raise InputError(f"export_onnx: the model cannot be a policy's file: {error}") from None
    is_equal = found.shape == expected.shape and np.isclose(found, expected, rtol=1e-3, atol=1e-3)
    if np.mean(is_equal) < (1 if expected.dtype.kind == "f" else LEAST_EQUAL_SHARE):
        raise InputError(
            "export_onnx: the graph gives other actions than the model. Its `forward` must use torch alone, "
            "and must not branch on the observations or their number"
        )
