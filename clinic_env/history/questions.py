"""Questions to the user, for files that can be read in more than one way.

Code that is in doubt raises a `Question` with its possible answers. `read_or_ask` then reads the file again under each
answer, and the user sees only the answers that work.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from clinic_env.errors import InputError
from clinic_env.files.shell import quoted
from clinic_env.history.layout import Layout, flag

Result = TypeVar("Result")
LOOKAHEAD = 3  # an answer is followed through this many questions, which bounds the readings of a long file


class Answer:
    """Values for fields of `Layout`, and what they mean if that is not plain. `str` gives them as options."""

    def __init__(self, meaning: str = "", **options: Any) -> None:
        self.meaning = meaning
        self.options = options

    def added_to(self, layout: Layout) -> Layout:
        """Return `layout` with this answer. Options that may be repeated keep their earlier values."""
        options = dict(self.options)
        options["map"] = {**layout.map, **options.get("map", {})}
        for name in ("where", "ignore"):
            options[name] = [*getattr(layout, name), *options.get(name, [])]
        return replace(layout, **options)

    def __str__(self) -> str:
        words = []
        for name, value in self.options.items():
            if name == "map":
                value = [f"{label}={stream}" for label, stream in value.items()]
            for each in value if isinstance(value, list) else [value]:
                words.append(flag(name) if each is True else f"{flag(name)} {quoted(str(each))}")
        if self.meaning:
            words.append(f"({self.meaning})")
        return " ".join(words)


class Question(InputError):
    """A doubt that an option can settle. The message gives the cause, and leaves the advice to `read_or_ask`."""

    def __init__(self, cause: object, *answers: Answer) -> None:
        super().__init__(str(cause))
        self.answers = answers


def read_or_ask(read: Callable[[Layout], Result], layout: Layout) -> Result:
    """Return `read(layout)`. If that raises a question, raise an `InputError` that lists the answers that work."""
    try:
        return read(layout)
    except Question as question:
        advice = []
        obstacles = []
        for answer in question.answers:
            outcome = _try(read, answer.added_to(layout), [str(question)])
            if outcome is None:
                advice.append(str(answer))
            elif isinstance(outcome, Question):
                further = flag(next(iter(outcome.answers[0].options)))
                advice.append(f"{answer}, which leads to a question on {further},")
            else:
                obstacles.append(f". Something else must be mended first: {outcome}")
        if advice:
            verb = "choose with" if len(advice) > 1 else "pass"
            raise InputError(f"{question}; {verb} {' or '.join(advice).rstrip(',')}") from None
        raise InputError(f"{question}{''.join(obstacles[:1])}") from None


def _try(read: Callable[[Layout], object], layout: Layout, asked: list[str]) -> InputError | None:
    """Return None if the file reads, a `Question` if one follows that has a working answer, or else the obstacle."""
    try:
        read(layout)
    except Question as question:
        if question.answers and str(question) not in asked:
            outcomes = (_try(read, answer.added_to(layout), [*asked, str(question)]) for answer in question.answers)
            if len(asked) == LOOKAHEAD or any(isinstance(outcome, Question | None) for outcome in outcomes):
                return question
        return InputError(str(question))
    except InputError as error:
        return error
    return None
