"""The errors that users are meant to read."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something a user supplied is wrong. The message names the place and the cause."""


class InfeasibleSchedule(InputError):
    """A decision breaks a limit of the clinic. The state is left as it was."""


class Unsupported(InputError):
    """A solver, policy or learner was given a clinic with a feature that it does not handle."""


class ExtensionError(InputError):
    """An extension made a mistake or raised an error. The message names it, the episode and the day, from 1."""


class PolicyError(RuntimeError):
    """A policy raised an error or broke a limit. The message names the episode and the day or patient, from 1."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or all of them."""
    known = list(choices)
    nearest = get_close_matches(word.lower(), known, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(known)}"


def some(items: list[str], most: int = 12) -> str:
    """A list for a message, cut short if it is long."""
    return ", ".join(items[:most]) + (", ..." if len(items) > most else "")
