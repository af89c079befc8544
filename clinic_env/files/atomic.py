"""Writing files so that a reader, a crash or a second run never meets half of them."""

import os
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock

from clinic_env.errors import InputError

PATIENCE = 2.0  # seconds. Windows cannot rename a file while anyone, such as a virus scanner, has it open.


def write_atomically(path: Path, content: str | bytes) -> None:
    write_together(path.parent, {path.name: content})


def write_together(folder: Path, files: Mapping[str, str | bytes], outdated: Iterable[str] = ()) -> None:
    """Write `files` and remove the `outdated` ones or, if anything fails, leave all as it was. Text is UTF-8."""
    token, names = uuid.uuid4().hex[:12], list(dict.fromkeys([*files, *outdated]))
    drafts, backups = ({name: folder / f".{name}.{token}.{kind}" for name in names} for kind in ("new", "old"))
    name = names[0]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as undo:
            for name, content in files.items():
                undo.callback(drafts[name].unlink, missing_ok=True)
                with drafts[name].open("wb") as file:
                    file.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
                    file.flush()
                    os.fsync(file.fileno())
            for name in names:
                path = folder / name
                if path.is_dir():
                    raise InputError(f"{path}: cannot be written: it is a folder")
                if os.path.lexists(path) and list(files) != [name] * len(names):  # a lone file needs no backup
                    _rename(path, backups[name])
                    undo.callback(_rename, backups[name], path)
                if name in files:
                    _rename(drafts[name], path)
                    undo.callback(path.unlink)
            undo.pop_all()
    except OSError as error:
        raise InputError(f"{folder / name}: cannot be written: {error.strerror}") from None
    for backup in backups.values():
        with suppress(OSError):
            backup.unlink()


@contextmanager
def reserved(path: Path) -> Iterator[None]:
    """Keep other runs from `path`, and prove that its folder can be written. The lock ends with the process."""
    lock = filelock.FileLock(path.with_name(f".{path.name}.lock"))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        probe = path.with_name(f".{uuid.uuid4().hex[:12]}.probe")
        probe.touch()
        probe.unlink()
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"{path.parent}: another run is writing there; wait for it, or choose another --out") from None
    except OSError as error:
        raise InputError(f"{path.parent}: cannot be written: {error.strerror}") from None
    try:
        yield
    finally:
        with suppress(OSError):  # on Windows it is the release that removes it
            Path(lock.lock_file).unlink()
        lock.release()


def _rename(source: Path, target: Path) -> None:
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            source.replace(target)
            return
        except PermissionError as error:
            if time.monotonic() > deadline:
                raise PermissionError(error.errno, f"{error.strerror}; close it if it is open elsewhere") from None
            time.sleep(0.05)
