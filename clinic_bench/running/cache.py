"""The results of a study's finished tasks, kept in the user's cache folder until the study is complete."""

import hashlib
import os
import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import joblib

from clinic_bench.user_code import PACKAGES
from clinic_env.errors import InputError
from clinic_env.files.atomic import write_atomically


class TaskCache:
    """Results on disk. A key covers the function, the task and our source code, so a stale result is never used."""

    def __init__(self) -> None:
        self.folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "clinic-env" / "parts"
        self._keys_used: set[str] = set()

    def key(self, function: Callable[..., Any], task: Any) -> str:
        """The name under which `function(task)` is stored."""
        try:
            key = str(joblib.hash((_code_digest(), function, task)))
        except (pickle.PicklingError, AttributeError, TypeError):  # it holds a user's lambda or local class
            key = uuid.uuid4().hex
        self._keys_used.add(key)
        return key

    def holds(self, key: str, valid: Callable[[Any], bool]) -> bool:
        """Whether a result is stored under `key`, and `valid` accepts it."""
        missing = object()
        result = self.load(key, lambda: missing)
        return result is not missing and valid(result)

    def load(self, key: str, otherwise: Callable[[], Any]) -> Any:
        """The result stored under `key` or, if it cannot be read, what `otherwise` returns."""
        try:
            return pickle.loads((self.folder / key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):  # another run of the same study may have cleared it
            return otherwise()

    def save(self, key: str, result: Any) -> None:
        """Store a result. Without a writable cache the study still runs; it just cannot resume."""
        with suppress(InputError):
            write_atomically(self.folder / key, pickle.dumps(result))

    def discard(self) -> None:
        """Remove the results of every key that this object has given out."""
        for key in self._keys_used:
            with suppress(OSError):
                (self.folder / key).unlink()


@cache
def _code_digest() -> str:
    libraries = " ".join(version(name) for name in ("numpy", "numba", "highspy", "scipy"))
    digest = hashlib.sha256(libraries.encode())
    for package in PACKAGES:
        for path in sorted((Path(__file__).parents[2] / package).rglob("*")):
            if path.suffix in (".py", ".toml", ".json"):
                digest.update(path.read_bytes())
    return digest.hexdigest()
