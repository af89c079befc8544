"""A hint can be pasted into the shell of the system that printed it."""

import json
import os
import subprocess
import sys

import pytest

from clinic_env.files import shell

FOR_CMD = {
    r"C:\runs\mine.toml": r"C:\runs\mine.toml",
    r"C:\My runs\mine.toml": r'"C:\My runs\mine.toml"',
    "My runs\\": r'"My runs\\"',
    "A&E": '"A&E"',
    "age=>65": '"age=>65"',
    "St John's": '"St John\'s"',
    'closed_days=["sat"]': '"closed_days=[""sat""]"',
    "": '""',
}


def test_windows_gets_double_quotes_and_only_where_they_are_needed(monkeypatch):
    monkeypatch.setattr(shell, "ON_WINDOWS", True)
    assert {word: shell.quoted(word) for word in FOR_CMD} == FOR_CMD


def test_this_systems_shell_hands_on_the_words_as_they_were(monkeypatch):
    monkeypatch.setattr(shell, "ON_WINDOWS", os.name == "nt")
    command = shell.quoted(sys.executable, "-c", "import json, sys; print(json.dumps(sys.argv[1:]))", *FOR_CMD)
    assert json.loads(subprocess.check_output(command, shell=True)) == list(FOR_CMD)


@pytest.mark.parametrize(("on_windows", "named"), [(True, '"my clinic.toml"'), (False, "'my clinic.toml'")])
def test_the_hint_of_init_quotes_a_path_with_a_space(clinic_command, monkeypatch, on_windows, named):
    monkeypatch.setattr(shell, "ON_WINDOWS", on_windows)
    assert f"`clinic compare {named}`" in clinic_command("init", "my clinic.toml", "--base", "tiny").stderr
