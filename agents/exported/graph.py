"""An ONNX graph that is data and nothing more: it opens no file, runs no code of its own, and repeats its answers."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clinic_env import InputError

MAX_BYTES = 20_000_000  # five million weights
STANDARD_DOMAINS = ("", "ai.onnx")
RANDOM_OPERATORS = ("Bernoulli", "Dropout", "Multinomial", "Random")  # and those whose names begin so
ERRORS_ALONE = 4  # onnxruntime's level of logging at which an error is raised, and not printed too


def libraries() -> tuple[Any, Any]:
    """The modules `onnx` and `onnxruntime`, which are optional."""
    try:
        import onnx
        import onnxruntime
    except ImportError:
        raise InputError("ONNX files need an extra: pip install 'clinic-env[onnx]'") from None
    return onnx, onnxruntime


def checked_model(content: bytes) -> Any:
    """The `ModelProto` in a file's content, unless it is more than data."""
    onnx, _ = libraries()
    from google.protobuf.message import DecodeError

    if len(content) > MAX_BYTES:
        raise InputError(f"larger than the limit of {MAX_BYTES / 1e6:g} MB")
    try:
        model = onnx.load_model_from_string(content)
    except DecodeError:
        raise InputError("not an ONNX file, or a damaged one") from None
    for part in _parts(model):
        if isinstance(part, onnx.TensorProto) and (part.external_data or part.data_location == part.EXTERNAL):
            raise InputError(f"the tensor {part.name!r:.60} is external; the file must hold all its weights itself")
        if isinstance(part, onnx.NodeProto):
            _check_operator(part.domain, part.op_type)
    return model


def _parts(message: Any) -> Iterator[Any]:
    """A protobuf message and all that it holds, so that no subgraph, function or attribute is passed over."""
    yield message
    for field, value in message.ListFields():
        if field.message_type:
            for inner in [value] if hasattr(value, "ListFields") else value:
                yield from _parts(inner)


def _check_operator(domain: str | bytes, name: str | bytes) -> None:
    """Protobuf gives a damaged text as bytes."""
    onnx, _ = libraries()
    if domain not in STANDARD_DOMAINS or not isinstance(name, str) or not onnx.defs.has(name):
        of_domain = f" of the domain {domain!r:.60}" if domain else ""
        raise InputError(f"it has the custom operator {name!r:.60}{of_domain}; only ONNX's standard ones are run")
    if name.startswith(RANDOM_OPERATORS):
        raise InputError(f"it draws random numbers with {name}, so no replay would repeat; return the likeliest action")
    if name == "Loop":
        raise InputError("it has a Loop, which might never end")


def outputs_of(content: bytes, observations: NDArray[Any]) -> NDArray[Any]:
    """What a checked graph returns for a batch of observations."""
    session = session_of(content)
    try:
        return np.asarray(session.run(None, {session.get_inputs()[0].name: np.asarray(observations, np.float32)})[0])
    except Exception as error:  # its errors have no common class
        raise InputError(f"onnxruntime cannot run it: {error}") from None


@lru_cache(maxsize=8)
def session_of(content: bytes) -> Any:
    """The graph, ready to run. It has one thread, so that its results do not depend on the number of cores."""
    _, onnxruntime = libraries()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = ERRORS_ALONE
    options.add_session_config_entry("session.load_model_format", "ONNX")  # its own format would pass by our checks
    try:
        session = onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"], enable_fallback=0)
    except Exception as error:  # its errors have no common class
        raise InputError(f"onnxruntime cannot run it: {error}") from None
    if len(session.get_inputs()) != 1 or len(session.get_outputs()) != 1:
        raise InputError("it must have one input, a batch of observations, and one output, their actions")
    return session
