"""What every JSON result carries: its format version, and the libraries that made it."""

import platform
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from clinic_env import __version__

RESULTS_FORMAT = 1  # the `format_version` of every JSON result
Summary = dict[str, Any]


def document(**content: Any) -> dict[str, Any]:
    """A JSON result: `content`, with its format version and the library versions."""
    return {"format_version": RESULTS_FORMAT, **content, "versions": library_versions()}


def library_versions() -> dict[str, str]:
    """The versions of clinic-env, Python and the libraries that results depend on."""
    versions = {"clinic-env": __version__, "python": platform.python_version()}
    for name in ("numpy", "numba", "gymnasium", "highspy"):
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions
