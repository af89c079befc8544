"""From the extensions that a user names to ones that every worker can make, and that results can name."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import clinic_env.extensions
from clinic_bench.user_code import Imported, user_code
from clinic_env import Extension, ExtensionError
from clinic_env.files.shell import quoted
from clinic_env.simulation.extension import as_extensions
from clinic_env.simulation.identity import Identity

# A list of these, or one alone: an `Extension`, a class or function that makes one, or `module:attribute` for any of
# them. A function or an attribute may also give a list of extensions.
ExtensionSources = Any
NO_BOUND_WITH_EXTENSIONS = "its program knows nothing of extensions, so a policy could cost less than it"


@dataclass(frozen=True)
class PreparedExtensions:
    """A clinic's extensions, checked and ready to be sent to a worker. It is false if there are none."""

    sources: tuple[Extension | Imported, ...] = ()
    identities: tuple[Identity, ...] = ()  # a stored result's key covers them, so that it outlives no edit
    described: tuple[dict[str, Any], ...] = field(default=(), compare=False)  # as `extensions` in a summary

    @classmethod
    def of(cls, given: ExtensionSources) -> "PreparedExtensions":
        """Import, make and check each of the `given` extensions."""
        if isinstance(given, cls):
            return given
        sources: list[Extension | Imported] = []
        identities = []
        described = []
        for each in _listed(given):
            named = each if isinstance(each, str) else None
            imported = _imported(named) if named is not None else None
            made = _made(imported.load() if imported else each, named)
            sources += [imported] if imported else made
            for extension in made:
                identities.append(Identity.of(extension))
                described.append(_description(extension, identities[-1], named))
        return cls(tuple(sources), tuple(identities), tuple(described))

    def __bool__(self) -> bool:
        return bool(self.described)

    @property
    def imported(self) -> bool:
        """Whether there are any, and all were named as `module:attribute`."""
        return bool(self) and all(isinstance(source, Imported) for source in self.sources)

    @property
    def recorded(self) -> list[dict[str, Any]]:
        """`described`, with the digests by which a later run knows them again."""
        return [each | identity.record() for each, identity in zip(self.described, self.identities, strict=True)]

    @property
    def flags(self) -> str:
        """How another command line names them, with a leading space."""
        named = [source.source if isinstance(source, Imported) else "MODULE:ATTRIBUTE" for source in self.sources]
        return "".join(f" --extension {quoted(each)}" for each in named)

    def make(self) -> list[Extension]:
        """The objects that play."""
        extensions: list[Extension] = []
        for source in self.sources:
            extensions += _made(source.load(), source.source) if isinstance(source, Imported) else [source]
        return extensions


NO_EXTENSIONS = PreparedExtensions()


def _listed(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str | Extension) else [given]


def _imported(text: str) -> Imported:
    if ":" not in text:
        shipped = text if text in clinic_env.extensions.__all__ else "Cancellations"
        raise ExtensionError(f"--extension {text}: write module:attribute, as in clinic_env.extensions:{shipped}")
    return Imported(text, str(Path.cwd()))


def _made(source: Any, named: str | None) -> tuple[Extension, ...]:
    """The checked extensions that an object, a list, a class or a function stands for."""
    where = f"--extension {named}: " if named else ""
    try:
        with user_code(watched=named is not None):
            is_factory = callable(source) and not isinstance(source, type | Extension)
            extensions = as_extensions(source() if is_factory else source)
    except ExtensionError as error:
        raise ExtensionError(f"{where}{error}") from error
    except Exception as error:
        raise ExtensionError(f"{where}the extension cannot be made: {type(error).__name__}: {error}") from error
    if not extensions:
        raise ExtensionError(f"{where}{source!r:.60} gives no extension")
    return extensions


def _description(extension: Extension, identity: Identity, named: str | None) -> dict[str, Any]:
    """`source` is there for the reader. Nothing is ever imported because a stored result names it."""
    return {
        "name": identity.name,
        "settings": str(identity),
        "prices": {count: float(price) for count, price in extension.prices.items()},
        "source": named,
    }
