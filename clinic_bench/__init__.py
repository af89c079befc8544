"""The `clinic` command, and its studies for use from Python."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from clinic_bench.presenting.benchmark import write_benchmark
    from clinic_bench.presenting.report import write_report
    from clinic_bench.presenting.sweep import write_sweep
    from clinic_bench.running.parallel import Workers
    from clinic_bench.studies.benchmark.playing import benchmark
    from clinic_bench.studies.certify.certificate import certify
    from clinic_bench.studies.comparison import compare
    from clinic_bench.studies.curves import learning_curves, validation_episodes
    from clinic_bench.studies.sweep import sweep

__all__ = [
    "Workers",
    "benchmark",
    "certify",
    "compare",
    "learning_curves",
    "sweep",
    "validation_episodes",
    "write_benchmark",
    "write_report",
    "write_sweep",
]

_HOMES = {
    "Workers": "running.parallel",
    "benchmark": "studies.benchmark.playing",
    "certify": "studies.certify.certificate",
    "compare": "studies.comparison",
    "learning_curves": "studies.curves",
    "sweep": "studies.sweep",
    "validation_episodes": "studies.curves",
    "write_benchmark": "presenting.benchmark",
    "write_report": "presenting.report",
    "write_sweep": "presenting.sweep",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `clinic --help` stays quick."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
