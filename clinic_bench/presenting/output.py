"""Writing results: never over a user's files unasked, and with what is needed to repeat them."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from clinic_env.errors import InputError
from clinic_env.files.atomic import reserved


@contextmanager
def claim(folder: Path | None, names: Sequence[str], force: bool) -> Iterator[None]:
    """Hold `names` in `folder` for this run. Refuse, before any work is done, what could not be written after it."""
    if folder is None:
        yield
        return
    with reserved(folder / names[0]):
        for path in (folder / name for name in names):
            if path.is_dir():
                raise InputError(f"{path}: is a folder; write somewhere else")
            if path.exists() and not force:
                raise InputError(f"{path}: already exists; write somewhere else, or pass --force")
        yield


def to_json(content: Mapping[str, Any]) -> str:
    """`content` as indented JSON, with each list of numbers on one line."""
    text = json.dumps(content, indent=1, allow_nan=False)
    return re.sub(r"\[\n[-+.,e\d\s]+\]", lambda found: "[" + " ".join(found[0][1:-1].split()) + "]", text) + "\n"
