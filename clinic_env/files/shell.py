"""Words of a command line, written so that the user can paste them into this system's shell."""

import os
import re
import shlex

ON_WINDOWS = os.name == "nt"


def quoted(*words: str | os.PathLike[str]) -> str:
    """The words with spaces between them, each in quotes if it needs them."""
    quote = _quote_for_windows if ON_WINDOWS else shlex.quote
    return " ".join(quote(os.fspath(word)) for word in words)


def _quote_for_windows(word: str) -> str:
    """cmd.exe knows only double quotes. `subprocess.list2cmdline` would leave its signs, such as & and >, bare."""
    if re.fullmatch(r"[\w+=:,./\\-]+", word):
        return word
    escaped = re.sub(r'(\\+)(?="|$)', r"\1\1", word)  # a single backslash would escape the quote after it
    return '"' + escaped.replace('"', '""') + '"'
