"""Writing results: never over a user's files unasked, and with what is needed to repeat them."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from clinic_bench.results.documents import RESULTS_FORMAT, Result, describe_invalid
from clinic_env.errors import InputError
from clinic_env.files.atomic import reserved

Kind = TypeVar("Kind", bound=Result)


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


def read_result(kind: type[Kind], summary: Mapping[str, Any]) -> Kind:
    """The record in a `summary` that a user hands back."""
    if not isinstance(summary, Mapping):
        raise InputError(f"a summary is needed, not a {type(summary).__name__}; call its summary()")
    if summary.get("format_version") != RESULTS_FORMAT:
        found = summary.get("format_version")
        raise InputError(f"the summary has format_version {found!r}; this clinic-env reads {RESULTS_FORMAT}")
    try:
        return kind.model_validate(summary)
    except ValidationError as invalid:
        raise InputError(f"the summary is damaged: {describe_invalid(invalid)}") from None


def to_json(content: Mapping[str, Any]) -> str:
    """`content` as indented JSON, with each list of numbers on one line."""
    text = json.dumps(content, indent=1, allow_nan=False)
    return re.sub(r"\[\n[-+.,e\d\s]+\]", lambda found: "[" + " ".join(found[0][1:-1].split()) + "]", text) + "\n"
