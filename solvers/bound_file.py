"""Reading the safetensors file of a bound, so that whatever is wrong with it gives one message."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import safetensors.numpy
from numpy.typing import NDArray
from safetensors import SafetensorError

from clinic_env import InputError
from clinic_env.files.text import read_bytes

Arrays = dict[str, NDArray[Any]]


@contextmanager
def arrays_in(path: str | os.PathLike[str], max_bytes: int, kind: str) -> Iterator[Arrays]:
    """Yields the file's arrays. A failure to make sense of them becomes an `InputError` that names the file."""
    path = Path(path)
    content = read_bytes(path, max_bytes)
    try:
        yield safetensors.numpy.load(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (SafetensorError, AttributeError, KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"{path}: not {kind}: {error}") from None
