"""Writing results: never over a user's files unasked, and with what is needed to repeat them."""

import json
import platform
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from clinic_env import __version__
from clinic_env.atomic import write_atomically
from clinic_env.errors import InputError

RESULTS_FORMAT = 1  # the `format_version` of every JSON result


def claim(folder: Path, names: Iterable[str], force: bool) -> None:
    """Refuse, before any work is done, if `folder` cannot be made or already holds one of `names`."""
    taken = [name for name in names if (folder / name).exists()]
    if taken and not force:
        raise InputError(f"{folder / taken[0]}: already exists; write somewhere else, or pass --force")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made into a folder: {error.strerror}") from None


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    for name, content in files.items():
        write_atomically(folder / name, content)


def document(**content: Any) -> dict[str, Any]:
    """A JSON result with its format version and the library versions."""
    versions = {"clinic-env": __version__, "python": platform.python_version()}
    for name in ("numpy", "numba", "gymnasium", "highspy"):
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return {"format_version": RESULTS_FORMAT, **content, "versions": versions}


def to_json(content: Mapping[str, Any]) -> str:
    """Indented, with each list of numbers on one line."""
    text = json.dumps(content, indent=1, allow_nan=False)
    return re.sub(r"\[\n[-+.,e\d\s]+\]", lambda found: "[" + " ".join(found[0][1:-1].split()) + "]", text) + "\n"
