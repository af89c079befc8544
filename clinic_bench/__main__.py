"""The entry point of the `clinic` command."""

import sys
from importlib.util import find_spec
from pathlib import Path


def main() -> None:
    """Run the command line, unless another package hides one of ours."""
    clash = _name_clash()
    if clash:
        print(f"error: {clash}", file=sys.stderr)
        raise SystemExit(2)
    from clinic_bench.cli.app import app

    app(prog_name="clinic")


def _name_clash() -> str | None:
    """The message for a package that hides one of ours, if any does. Others use these plain names too."""
    for name in ("solvers", "baselines", "agents"):
        spec = find_spec(name)
        origin = Path(spec.origin) if spec and spec.origin else None
        if origin is None or not origin.is_file() or b"clinic-env" not in origin.read_bytes():
            return (
                f"the package `{name}` at {origin or 'an unknown place'} is not clinic-env's; another one of "
                "that name hides or has replaced it. Install clinic-env in a virtual environment of its own"
            )
    return None


if __name__ == "__main__":
    main()
