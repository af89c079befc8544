"""Whether a batch fits into memory, asked before any is set aside for it."""

import os
import warnings
from contextlib import suppress
from pathlib import Path

from clinic_env import limits
from clinic_env.errors import InputError

CONTROL_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_memory(episodes: int, bytes_each: int) -> None:
    """Refuse a batch that this process cannot hold, and warn of one that needs more than `limits.BATCH_BYTES`."""
    needed = episodes * bytes_each
    if needed <= limits.BATCH_BYTES:
        return
    size = f"{episodes:,} episodes of this clinic at once need about {needed / 1e9:.1f} GB"
    usable = usable_bytes()
    if needed > usable:
        raise InputError(
            f"{size}, above the limit of {usable / 1e9:.1f} GB that this process has; take fewer at a time"
        )
    warnings.warn(f"{size}; fewer at a time would need less", stacklevel=3)


def usable_bytes() -> float:
    """The least of the machine's memory, a container's limit and what is left of the process's own limit."""
    known = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf
        known.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in CONTROL_GROUP_LIMITS:
        with suppress(ValueError, OSError):
            known.append(int(Path(path).read_text()))
    with suppress(ImportError):
        import resource

        address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
        if address_space != resource.RLIM_INFINITY:
            known.append(address_space - _address_space_in_use())
    return min(known)


def _address_space_in_use() -> int:
    try:
        pages = int(Path("/proc/self/statm").read_text().split()[0])
    except OSError:
        return 0
    return pages * os.sysconf("SC_PAGE_SIZE")
