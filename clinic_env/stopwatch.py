"""Timing a policy's own methods."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass
class Stopwatch:
    """The processor time that a policy spent in its own methods."""

    seconds: float = 0.0

    def time(self, method: Callable[..., Any], *arguments: Any) -> Any:
        """Call the method, add the time that it takes, and return its result."""
        began = time.thread_time()
        result = method(*arguments)
        self.seconds += time.thread_time() - began
        return result
