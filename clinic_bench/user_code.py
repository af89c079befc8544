"""Importing and running a user's code, and noting every file that it reads, so that no edit meets a stale result."""

import importlib
import importlib.util
import os
import sys
import sysconfig
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from stat import S_ISREG
from typing import Any

from clinic_env import InputError
from clinic_env.errors import suggest

PACKAGES = ("clinic_env", "solvers", "baselines", "agents", "clinic_bench")  # ours
Stamp = tuple[int, int] | None  # a file's size and time of change, if it exists
_stamps: dict[str, Stamp] = {}  # as each file was when this process first read it
_watched_blocks: list[None] = []  # an entry for each watched `user_code` block that is open


@dataclass(frozen=True)
class Imported:
    """A user's `module:attribute`. Each worker imports it itself, as it may live in the current folder only."""

    source: str
    folder: str

    def load(self) -> Any:
        """Import the module, and return its attribute."""
        module, _, attribute = self.source.partition(":")
        # Last on the path: a folder's own `agents` or `solvers` must not hide ours.
        if self.folder not in sys.path:
            sys.path.append(self.folder)
        importlib.invalidate_caches()
        try:
            with user_code(watched=True):
                found = importlib.import_module(module.removesuffix(".py"))
        except Exception as error:
            raise InputError(f"{self.source}: cannot import {module}: {type(error).__name__}: {error}") from None
        if not hasattr(found, attribute):
            public = [name for name in vars(found) if not name.startswith("_")]
            raise InputError(f"{self.source}: {module} has no '{attribute}'; {suggest(attribute, public)}")
        return getattr(found, attribute)


@contextmanager
def user_code(watched: bool = False) -> Iterator[None]:
    """Run a user's code. What it prints goes to standard error, so that `--json` stays one document.

    If it is `watched`, the files that it opens are noted for `files_read`.
    """
    if watched:
        _listen()
        _watched_blocks.append(None)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        if watched:
            _watched_blocks.pop()


def place_in_user_code(error: BaseException) -> str | None:
    """The last file and line of a user's own that `error` passed through, if there is any."""
    ours = Path(__file__).parents[1]
    not_the_users = (*_library_folders(), *(f"{ours / package}{os.sep}" for package in PACKAGES))
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if Path(frame.filename).is_absolute() and not frame.filename.startswith(not_the_users):
            return f"{Path(frame.filename).name}, line {frame.lineno}"
    return None


def _library_folders() -> tuple[str, ...]:
    return tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def files_read() -> dict[str, Stamp]:
    """All that watched code has read in this process, and every loaded module that is no installed library."""
    libraries = _library_folders()
    for module in list(sys.modules.values()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and not file.startswith(libraries):
            _note(file)
    return dict(_stamps)


def unchanged(stamps: Mapping[str, Stamp]) -> bool:
    """Whether every file is still as `files_read` found it."""
    return all(_stamp(path) == stamp for path, stamp in stamps.items())


@cache
def _listen() -> None:
    sys.addaudithook(_on_audit_event)


def _on_audit_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not _watched_blocks:
        return
    file, _, flags = arguments
    if not isinstance(file, str | bytes | os.PathLike):
        return
    with suppress(ValueError, OSError):
        path = os.fsdecode(file)
        # Python's and numba's caches come and go, and only their sources count.
        if path.endswith(".pyc"):
            _note(importlib.util.source_from_cache(path))
        elif not (flags & os.O_WRONLY or path.endswith((".nbi", ".nbc")) or path.startswith(("/proc/", "/sys/"))):
            _note(path)


def _note(path: str) -> None:
    path = str(Path(path).absolute())
    if path not in _stamps:
        _stamps[path] = _stamp(path)


def _stamp(path: str) -> Stamp:
    try:
        status = Path(path).stat()
    except OSError:
        return None
    return (status.st_size, status.st_mtime_ns) if S_ISREG(status.st_mode) else None
