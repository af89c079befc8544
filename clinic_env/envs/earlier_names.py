"""The names under which version 0.2.0 offered an env's ledger sums. They keep its programs working."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from clinic_env.clinic import Booking, Clinic
from clinic_env.clinic.terms import Terms
from clinic_env.envs.ledger_sums import Weights
from clinic_env.errors import Unsupported

Weigher = Callable[[Clinic, Booking], Weights]


class EarlierNames:
    """A part of every env."""

    def measure(self: Any, weigher: Weigher) -> None:
        """`keep_sums`, for a `weigher` that takes a clinic and a booking rule."""
        self.keep_sums(_OfClinic(weigher))

    @property
    def meters(self: Any) -> dict[Any, Any]:
        """`ledger_sums`, by weigher."""
        return _by_weigher(self.ledger_sums)

    @property
    def readings(self: Any) -> dict[Any, Any]:
        """A vector env's `step_sums`, by weigher."""
        return _by_weigher(self.step_sums)


@dataclass(frozen=True)
class _OfClinic:
    weigher: Weigher

    def __call__(self, terms: Terms) -> Weights:
        if terms.extension_names:
            raise Unsupported(f"measure does not handle the extension {terms.extension_names[0]}; use keep_sums")
        return self.weigher(terms.clinic, terms.booking)


def _by_weigher(sums: dict[Any, Any]) -> dict[Any, Any]:
    return {getattr(weights_of, "weigher", weights_of): value for weights_of, value in sums.items()}
