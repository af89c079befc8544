"""`Extension`: how a user adds to the model from their own file.

`extension_day.py` holds what an extension can see and change, and `extension_hooks.py` calls it during an episode.
"""

import copy
import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from numpy.typing import ArrayLike

from clinic_env.clinic import Booking, Clinic
from clinic_env.clinic.columns import change_shapes
from clinic_env.clinic.prices import CAUSES
from clinic_env.clinic.terms import Terms, terms_of
from clinic_env.errors import ExtensionError, suggest
from clinic_env.limits import PRICE
from clinic_env.simulation.extension_day import Day

METHODS = ("reset", "start_day", "end_day", "observe")


class Extension:
    """Something that happens in a clinic beyond the core model, in plain Python and for one episode at a time.

    Subclass it, and write the methods that you need. Each episode plays a deep copy of the object, so keep its state in
    attributes. Draw all chance from `day.rng`, so that episodes repeat and every policy meets the same events.

    Attributes:
        prices: the extension's own counts in the ledger, each with the cost of one. Each is a cause of cost.

    >>> import gymnasium
    >>> class LateShift(Extension):
    ...     prices = {"late_shift": 5.0}
    ...     def start_day(self, day):
    ...         if day.queue.sum() > day.free_slots[0]:
    ...             day.add_slots([2, 0, 0])
    ...             day.count("late_shift", 1)
    >>> env = gymnasium.make("clinic_env:ClinicDay-v0", clinic="tiny", extensions=[LateShift()])
    """

    prices: Mapping[str, float] = {}

    def reset(self, clinic: Clinic) -> None:
        """Called before each episode, with the clinic that is played."""

    def start_day(self, day: Day) -> None:
        """Called after the day's arrivals and before its first decision, with the `Day` to read and to change."""

    def end_day(self, day: Day) -> None:
        """Called after the day's last decision and before the calendar moves on, with the `Day`."""

    def observe(self) -> ArrayLike:
        """Returns the entries that are appended to the observation: always as many, and each from 0 to 1.

        It is called after each `start_day` and after the last day. To learn how many entries there are, it is also
        called once right after `reset`.
        """
        return ()

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in vars(self).items() if not name.startswith("_"))
        return f"{type(self).__name__}({settings})"


Extensions = Iterable[Extension | type[Extension]] | Extension | type[Extension] | None


def as_extensions(extensions: Extensions) -> tuple[Extension, ...]:
    """Checked copies of a user's extensions. A class stands for an object made without arguments."""
    if extensions is None:
        return ()
    is_list = isinstance(extensions, Iterable) and not isinstance(extensions, str | Extension)
    listed: Any = extensions if is_list else [extensions]
    return tuple(_checked_copy(each) for each in listed)


def extended_terms(clinic: Clinic, booking: Booking, extensions: tuple[Extension, ...]) -> Terms:
    """The clinic's terms, with the counts and prices of these extensions if there are any."""
    terms = terms_of(clinic, booking)
    if not extensions:
        return terms
    taken_names = {*terms.count_shapes, *change_shapes(*terms.shape), *CAUSES}
    prices: dict[str, float] = {}
    for extension in extensions:
        for count, price in extension.prices.items():
            if count in taken_names:
                raise _refusal(extension, f"the ledger already has '{count}'; give your count another name")
            if prices.setdefault(count, float(price)) != price:
                raise _refusal(extension, f"it prices '{count}' at {price}, and an earlier one at {prices[count]}")
    return terms.extended(tuple(name_of(extension) for extension in extensions), prices)


def name_of(extension: Extension) -> str:
    """The name by which messages and results call an extension."""
    return type(extension).__name__


def has_method(extension: Extension, method: str) -> bool:
    """Whether an extension has a method of its own under this name, in place of the one that does nothing."""
    return getattr(getattr(extension, method), "__func__", None) is not getattr(Extension, method)


def _checked_copy(given: Any) -> Extension:
    is_class = isinstance(given, type) and issubclass(given, Extension)
    if not (is_class or isinstance(given, Extension)):
        raise ExtensionError(f"an extension is an object of a subclass of clinic_env.Extension, not {given!r:.60}")
    try:
        extension: Extension = given() if is_class else copy.deepcopy(given)
    except Exception as error:
        name = given.__name__ if is_class else name_of(given)
        what = "made without arguments" if is_class else "copied, as each episode needs"
        raise ExtensionError(f"extension {name} cannot be {what}: {type(error).__name__}: {error}") from error
    _check_prices(extension)
    _check_methods(extension)
    return extension


def _check_prices(extension: Extension) -> None:
    if not isinstance(extension.prices, Mapping):
        raise _refusal(extension, f"its prices are a dict of a name and a cost for each, not {extension.prices!r:.60}")
    for count, price in extension.prices.items():
        if not (isinstance(count, str) and count.strip() and count.isprintable()):
            raise _refusal(extension, f"the name of a count is a line of text, not {count!r:.60}")
        if not (isinstance(price, Real) and math.isfinite(price) and 0 <= float(price) <= PRICE):
            raise _refusal(extension, f"the price of '{count}' is a number from 0 to {PRICE:g}, not {price!r:.60}")


def _check_methods(extension: Extension) -> None:
    """A misspelt method would never be called. So other methods are refused where no real one could call them."""
    for method in METHODS:
        if not callable(getattr(extension, method)):
            raise _refusal(extension, f"'{method}' must be a method, not {getattr(extension, method)!r:.60}")
    if any(has_method(extension, method) for method in METHODS):
        return
    for method in dir(extension):
        if not (method.startswith("_") or method in METHODS) and callable(getattr(extension, method)):
            advice = suggest(method, METHODS)
            raise _refusal(extension, f"its method '{method}' would never be called; {advice}")


def _refusal(extension: Extension, cause: str) -> ExtensionError:
    return ExtensionError(f"extension {name_of(extension)}: {cause}")
