"""The finished parts of a study, kept in the user's cache folder until the study is complete."""

import hashlib
import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import joblib

from clinic_env.errors import InputError
from clinic_env.files.atomic import write_atomically

PACKAGES = ("clinic_env", "solvers", "baselines", "agents", "clinic_bench")


class TaskCache:
    """A part is named by its function, its task and the code, so a stale one is never taken up."""

    def __init__(self) -> None:
        self.folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "clinic-env" / "parts"
        self._used: set[str] = set()

    def name(self, function: Callable[..., Any], task: Any) -> str:
        name = str(joblib.hash((_code_digest(), function, task)))
        self._used.add(name)
        return name

    def holds(self, name: str, valid: Callable[[Any], bool]) -> bool:
        result = self.load(name, lambda: self)
        return result is not self and valid(result)

    def load(self, name: str, otherwise: Callable[[], Any]) -> Any:
        try:
            return pickle.loads((self.folder / name).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):  # a twin study may have finished and cleared it
            return otherwise()

    def save(self, name: str, result: Any) -> None:
        with suppress(InputError):  # without a writable cache the study still runs; it just cannot resume
            write_atomically(self.folder / name, pickle.dumps(result))

    def discard(self) -> None:
        for name in self._used:
            with suppress(OSError):
                (self.folder / name).unlink()


@cache
def _code_digest() -> str:
    digest = hashlib.sha256(" ".join(version(name) for name in ("numpy", "numba", "highspy", "scipy")).encode())
    for package in PACKAGES:
        for path in sorted((Path(__file__).parents[2] / package).rglob("*")):
            if path.suffix in (".py", ".toml", ".json"):
                digest.update(path.read_bytes())
    return digest.hexdigest()
