"""How today's results are compared with those that a release stored."""

import json

import pytest


def read_json(path):
    return json.loads(path.read_text())


def exactly(value):
    """Another processor may add a day's prices in another order."""
    return pytest.approx(value, rel=1e-12)


def each_exactly(values):
    return {name: exactly(value) for name, value in values.items()}


def keys_of(value, path=""):
    """The path of every key in a JSON document. The entries of a list share one path."""
    if isinstance(value, list):
        return {found for inner in value for found in keys_of(inner, f"{path}[]")}
    if isinstance(value, dict):
        return {found for key, inner in value.items() for found in (f"{path}/{key}", *keys_of(inner, f"{path}/{key}"))}
    return set()


def changed_values(stored, today, path=""):
    """What today's JSON document says otherwise than the stored one, by its path. It may have further keys."""
    if isinstance(stored, dict) and isinstance(today, dict):
        parts = [(key, inner, today.get(key, "(missing)")) for key, inner in stored.items()]
    elif isinstance(stored, list) and isinstance(today, list) and len(stored) == len(today):
        parts = zip(range(len(stored)), stored, today, strict=True)
    else:
        expected = pytest.approx(stored, rel=1e-6, abs=1e-9) if isinstance(stored, float) else stored
        return {} if today == expected else {path: f"was {stored!r:.80}, is {today!r:.80}"}
    changed = {}
    for key, was, now in parts:
        changed |= changed_values(was, now, f"{path}/{key}")
    return changed


def assert_same_traces(today, stored):
    """Each maps an env's name to the result of its `Trace`."""
    for env, expected in stored.items():
        assert today[env]["seen"] == expected["seen"], env
        assert today[env]["rewards"] == exactly(expected["rewards"]), env
        assert today[env]["details"] == exactly(expected["details"]), env
