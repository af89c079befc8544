"""The types with which a learner says what each of its settings may be. pydantic checks a user's value against them."""

from typing import Annotated, Any

from pydantic import Field

SettingTypes = dict[str, Any]  # by the setting's name; one in a table has a dotted name, such as model.gamma

MAX_UNITS = 4096  # in a hidden layer


def whole(least: int, most: float = 1e5) -> Any:
    """The type of a whole number in this range."""
    return Annotated[int, Field(ge=least, le=int(most))]


def number(least: float = 0, most: float = 1e6) -> Any:
    """The type of any number in this range."""
    return Annotated[float, Field(ge=least, le=most)]


POSITIVE: Any = Annotated[float, Field(gt=0, le=1e6)]
SHARE = number(most=1)
POSITIVE_SHARE: Any = Annotated[float, Field(gt=0, le=1)]
