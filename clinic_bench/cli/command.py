"""What every command does alike: groups of options, standard output and errors."""

import dataclasses
import functools
import inspect
import io
import sys
import warnings
from collections.abc import Callable
from typing import Any, TextIO

import typer

LINE_WIDTH = 100  # of a paragraph on standard output


def as_command(function: Callable[..., None]) -> Callable[..., None]:
    """Spread each dataclass parameter into its fields' options, and turn bad input into exit code 2."""
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(function).parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name]).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(function)
    def command(**arguments: Any) -> None:
        from clinic_env.errors import InputError

        for stream in (sys.stdout, sys.stderr):  # a console's code page may lack the letters of a user's names
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        for name, group in groups.items():
            fields = {field.name: arguments.pop(field.name) for field in dataclasses.fields(group)}
            arguments[name] = group(**fields)
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
                function(**arguments)
        except InputError as error:
            say(f"error: {error}")
            raise typer.Exit(2) from None
        except KeyboardInterrupt:
            say(f"interrupted{_how_to_go_on(function.__name__, arguments)}")
            raise typer.Exit(130) from None

    keywords = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    command.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def _how_to_go_on(command: str, arguments: dict[str, Any]) -> str:
    if command == "train" and arguments["force"]:
        return "; to go on from the checkpoint, run the command again without --force, which would start afresh"
    return "; the same command goes on from the finished tasks" if "parallel" in arguments else ""


def fail_for(failures: dict[str, str]) -> None:
    """Exit with 2 if any policy failed."""
    for name, cause in failures.items():
        say(f"error: policy '{name}' failed: {cause}")
    if failures:
        raise typer.Exit(2)


def say(message: str) -> None:
    """A note or an error, on standard error."""
    show(message, sys.stderr)


def show(message: str, file: TextIO | None = None) -> None:
    """A result, on standard output. Control characters from users' files do not reach the terminal."""
    from clinic_env.files.text import printable

    print("\n".join(map(printable, message.split("\n"))), file=file, flush=True)
