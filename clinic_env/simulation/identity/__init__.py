"""When two extensions are the same. Training, the marks of results, tuned settings and the bench's cache all ask here.

Two extensions are the same if their digests are, which cover their settings and the code that they run. Two lists
are the same if they hold the same extensions in the same order, since that is the order of their calls.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from clinic_env.errors import some
from clinic_env.simulation.extension import Extension, name_of
from clinic_env.simulation.identity.digest import PYTHON, digest_of

NAMED = 3  # a message names at most this many extensions


class Identity(str):
    """An extension's `repr`, which also carries what tells it from others. Compare two with `is_same`."""

    name: str
    digest: str  # what 0.3.0 stored has none, or one of another kind

    def __new__(cls, settings: str, name: str = "", digest: str = "") -> "Identity":
        """`settings` is the `repr`. It loses the addresses of its objects, which differ from run to run."""
        identity = super().__new__(cls, re.sub(r" at 0x[0-9A-Fa-f]+", "", settings))
        identity.name = name or settings.partition("(")[0]
        identity.digest = digest
        return identity

    @classmethod
    def of(cls, extension: Any) -> "Identity":
        """The identity of an extension, or of a text that describes one."""
        if isinstance(extension, Identity):
            return extension
        if isinstance(extension, Extension):
            return cls(repr(extension), name_of(extension), digest_of(extension))
        return cls(str(extension))

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Identity":
        """The identity that a stored `record` holds."""
        return cls(*(str(record.get(key, "")) for key in ("settings", "name", "digest")))

    def record(self) -> dict[str, str]:
        """Plain data to store."""
        return {"name": self.name, "settings": str(self), "digest": self.digest}

    @property
    def is_exact(self) -> bool:
        """Whether it has a digest that this version of Python can compare."""
        return self.digest.startswith(f"{PYTHON}:")

    def is_same(self, other: "Identity") -> bool:
        """Whether the two are the same extension. Without two digests, the settings that `repr` shows decide."""
        if self.is_exact and other.is_exact:
            return self.digest == other.digest
        return _without_zero_decimals(self) == _without_zero_decimals(other)


def places_of(known: Sequence[Identity], played: Sequence[Identity]) -> list[int | None]:
    """Where each of the `known` extensions stands among those `played`: the same one, or else one of its name."""
    places: list[int | None] = [None] * len(known)
    for matches in (Identity.is_same, lambda one, other: one.name == other.name):
        for index, wanted in enumerate(known):
            if places[index] is None:
                free = (place for place in range(len(played)) if place not in places)
                places[index] = next((place for place in free if matches(wanted, played[place])), None)
    return places


def difference(known: Sequence[Identity], played: Sequence[Identity], others_may_join: bool = False) -> str | None:
    """The `known` extensions and how those `played` differ, for a message. It is None if they are the same."""
    places = places_of(known, played)
    found = [place for place in places if place is not None]
    before = some(list(known), NAMED) or "no extension"
    now = some(list(played), NAMED) or "no extension"
    in_general = f"{before}, and this clinic has {now}"
    if len(found) < len(known) or (len(found) < len(played) and not others_may_join):
        return in_general
    for wanted, place in zip(known, found, strict=True):
        if not wanted.is_same(played[place]):
            edited = f"{wanted}, but the code of {wanted.name} has been edited, or a value that it reads"
            return edited if wanted == played[place] else in_general
    return None if found == sorted(found) else f"{before}, which this clinic calls in another order"


def _without_zero_decimals(settings: str) -> str:
    return re.sub(r"(?<=\d)\.0\b", "", settings)
