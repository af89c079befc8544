"""From what a user names to policies ready to play."""

import hashlib
import importlib
import inspect
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agents.load import SHIPPED, find_agent, policy_of
from agents.saved import CARD
from baselines import BASELINES
from clinic_env import Clinic, InputError, Policy
from clinic_env.errors import suggest
from clinic_env.policy import traits_of

NAMES = (*BASELINES, *SHIPPED)
DEFAULT = ("policy1", "policy2", "policy3", "policy4", "random", "rolling-lp", "ppo", "learned")

# A name, a saved agent's folder, `module:attribute`, a policy, or a class or function that makes one.
PolicySource = Any
Policies = Sequence[str] | Mapping[str, PolicySource] | None


@dataclass(frozen=True)
class Imported:
    """A user's `module:attribute`. Each worker imports it itself, as it may live in the current folder only."""

    source: str
    folder: str
    digest: str  # of the Python files beside it, so that an edited policy does not resume from stale parts

    def load(self) -> Any:
        module, _, attribute = self.source.partition(":")
        # Last on the path: a folder's own `agents` or `solvers` must not hide ours.
        if self.folder not in sys.path:
            sys.path.append(self.folder)
        importlib.invalidate_caches()
        try:
            with quiet_stdout():
                found = importlib.import_module(module.removesuffix(".py"))
        except Exception as error:
            raise InputError(f"{self.source}: cannot import {module}: {type(error).__name__}: {error}") from None
        if not hasattr(found, attribute):
            public = [name for name in vars(found) if not name.startswith("_")]
            raise InputError(f"{self.source}: {module} has no '{attribute}'; {suggest(attribute, public)}")
        return getattr(found, attribute)


@dataclass(frozen=True)
class Entrant:
    """A policy under its name. `own` marks a user's code, whose results may depend on more than we can see."""

    name: str
    source: Policy | Imported
    own: bool = False

    def policy(self, clinic: Clinic) -> Policy:
        return _instance(self.source.load(), clinic) if isinstance(self.source, Imported) else self.source


def entrants(clinic: Clinic, policies: Policies, note: Callable[[str], None]) -> list[Entrant]:
    """By default, the paper's policies, `random`, `rolling-lp` and the shipped agents that fit the clinic."""
    if policies is None:
        found = []
        for name in DEFAULT:
            try:
                found.append(_entrant(name, name, clinic, note))
            except InputError as reason:
                note(f"{name} is left out: {reason}")
        return found
    if isinstance(policies, str):
        policies = policies.split(",")
    named = policies if isinstance(policies, Mapping) else {name.strip(): name.strip() for name in policies}
    if not named:
        raise InputError("no policy was named")
    return [_entrant(name, source, clinic, note) for name, source in named.items()]


def _imported(source: str) -> Imported:
    imported = Imported(source, str(Path.cwd()), "")
    imported.load()
    origin = getattr(sys.modules[source.partition(":")[0].removesuffix(".py")], "__file__", None)
    files = sorted(Path(origin).parent.glob("*.py")) if origin else []
    return Imported(source, imported.folder, hashlib.sha256(b"".join(f.read_bytes() for f in files)).hexdigest())


@contextmanager
def quiet_stdout() -> Iterator[None]:
    """What a user's code prints goes to standard error, so that `--json` stays one document."""
    with redirect_stdout(sys.stderr):
        yield


def _entrant(name: str, source: PolicySource, clinic: Clinic, note: Callable[[str], None]) -> Entrant:
    if not isinstance(source, str | os.PathLike):
        policy = _instance(source, clinic)
        traits_of(policy)
        return Entrant(name, policy, own=True)
    text = os.fspath(source)
    if text in NAMES and Path(text, CARD).exists():
        note(f"{text} means the built-in policy; for the agent in the folder of that name, write ./{text}")
    if text in BASELINES:
        return Entrant(name, BASELINES[text](clinic))
    if text in SHIPPED or Path(text).is_dir():
        agent = find_agent(text, clinic)
        if agent.card.clinic.model_copy(update={"name": clinic.name}) != clinic:
            note(f"{name} was trained on clinic '{agent.card.clinic.name}', which differs from this one")
        return Entrant(name, policy_of(agent, clinic))
    if ":" in text and not Path(text).drive:
        return Entrant(name, _imported(text), own=True)
    raise InputError(
        f"unknown policy '{text}', which is no saved agent's folder or module:attribute either; {suggest(text, NAMES)}"
    )


def _instance(source: Any, clinic: Clinic) -> Policy:
    """A class or function is called, with the clinic if it takes an argument."""
    policy: Any = source
    if inspect.isclass(source) or (callable(source) and not hasattr(source, "act")):
        with quiet_stdout():
            policy = source(clinic) if inspect.signature(source).parameters else source()
    return policy
