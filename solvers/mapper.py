"""How the solvers run tasks side by side: the caller hands them a `map`, so they start no process themselves."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

# Python's `map`, or a parallel one that keeps the order, such as `clinic_bench.Workers.map`.
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
