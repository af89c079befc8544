"""Writing a file so that a reader, or a crash, never meets half of it."""

import os
import uuid
from pathlib import Path

from clinic_env.errors import InputError


def write_atomically(path: Path, content: str | bytes) -> None:
    """Write beside `path`, then rename. Missing folders are made; text is UTF-8."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
