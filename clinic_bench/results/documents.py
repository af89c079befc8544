"""How results become JSON and come back from it. Each carries its format version, and the libraries that made it."""

import platform
from contextlib import suppress
from functools import cached_property
from importlib.metadata import PackageNotFoundError, version
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_serializer

from clinic_bench.problems import Problem, stored_problem
from clinic_env._version import __version__

RESULTS_FORMAT = 1  # the `format_version` of every JSON result
Json = dict[str, Any]


class Result(BaseModel):
    """A frozen record whose fields are its JSON keys. A field that was never given stays out of the JSON.

    Keys that only one kind of problem has, such as a clinic's statistics, are kept as they are, in `further`.
    """

    model_config = ConfigDict(frozen=True, extra="allow")
    first_keys: ClassVar[tuple[str, ...]] = ("format_version",)  # in the JSON, these come before the `further` ones

    @property
    def further(self) -> Json:
        """The keys that are no fields."""
        return {} if self.model_extra is None else self.model_extra

    def but(self, **changes: Any) -> Self:
        """A copy with these fields set."""
        return self.model_copy(update=changes)

    def has(self, field: str) -> bool:
        """Whether that field was given, even if as None."""
        return field in self.model_fields_set

    def given(self, *left_out: str) -> Json:
        """The keys that were given but for those `left_out`, with which to make another record."""
        return {key: value for key, value in self if (self.has(key) or key in self.further) and key not in left_out}

    def to_json(self) -> Json:
        """The record as plain data, which `model_validate` reads back."""
        return self.model_dump(mode="json", exclude_unset=True)

    @model_serializer(mode="wrap")
    def _in_order(self, serialise: Any) -> Json:
        content = serialise(self)
        return {key: content[key] for key in (*self.first_keys, *self.further, *content) if key in content}


class OnProblem(Result):
    """A result that holds its problem, under the keys of `Problem.to_json`."""

    known_only: ClassVar[bool] = False  # as for `stored_problem`

    @cached_property
    def problem(self) -> Problem:
        """The clinic or department, without any extensions or other demand."""
        return stored_problem(self.further, self.known_only)


def document(**content: Any) -> Json:
    """The keys of a whole JSON result: `content`, with its format version and the library versions."""
    return {"format_version": RESULTS_FORMAT, **content, "versions": library_versions()}


def library_versions() -> dict[str, str]:
    """The versions of clinic-env, Python and the libraries that results depend on."""
    versions = {"clinic-env": __version__, "python": platform.python_version()}
    for name in ("numpy", "numba", "gymnasium", "highspy"):
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions


def describe_invalid(invalid: ValidationError) -> str:
    """The place and cause of the first thing that pydantic refused."""
    first = invalid.errors()[0]
    cause = first["msg"].removeprefix("Value error, ")
    place = ".".join(map(str, first["loc"]))
    return f"{place}: {cause}" if place else cause
