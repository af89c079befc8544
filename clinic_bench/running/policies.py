"""From what a user names to policies ready to play."""

import inspect
import os
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from agents.folders import refuse_zip
from agents.load import SHIPPED, load_agent
from agents.saved import CARD
from baselines import BASELINES, Sddp
from baselines.tuned import Tuning, read_tuning
from clinic_bench.running.user_code import Imported, user_code
from clinic_env import Clinic, InputError, Policy, Slots
from clinic_env.clinic.differences import differences
from clinic_env.clinic.reading import ClinicSource
from clinic_env.errors import some, suggest
from clinic_env.seeds import Seed, seed_number
from clinic_env.simulation.policy import Traits, clinic_played_by, traits_of

NAMES = (*BASELINES, *SHIPPED)
DEFAULT = (
    "policy1",
    "policy2",
    "policy3",
    "policy4",
    "random",
    "booking-limit",
    "rolling-lp",
    "ppo",
    "learned",
    "learned-on-arrival",
)

# A name, a saved agent's folder, `module:attribute`, a policy, or a class or function that makes one.
PolicySource = Any
Policies = Sequence[str] | Mapping[str, PolicySource] | None


@dataclass(frozen=True)
class PreparedPolicy:
    """A policy, ready to be sent to a worker. `own` marks a user's code."""

    source: Policy | Imported
    traits: Traits
    slots: Slots
    own: bool = False
    marks: dict[str, Any] = field(default_factory=dict, compare=False)  # for its entry in the summary

    @classmethod
    def of(cls, policy: Policy, clinic: Clinic, own: bool = False, source: Imported | None = None) -> "PreparedPolicy":
        traits = traits_of(policy)
        slots = clinic_played_by(policy, clinic).slots_for(traits.booking)
        return cls(source or policy, traits, slots, own)

    def policy(self, clinic: Clinic) -> Policy:
        if not isinstance(self.source, Imported):
            return self.source
        made = self.source.load()
        with user_code(watched=True):
            return _instance(made, clinic)


@dataclass(frozen=True)
class PolicyLoader:
    """What the entrants are made for."""

    clinic: Clinic
    seed: Seed
    note: Callable[[str], None]
    named: str = "CLINIC.toml"  # the clinic on a command line, for advice
    tuning: Tuning | None = None

    @classmethod
    def of(
        cls,
        source: ClinicSource,
        clinic: Clinic,
        seed: Seed,
        note: Callable[[str], None],
        named: str | None,
        tuned: str | os.PathLike[str] | None,
    ) -> "PolicyLoader":
        """`clinic` was loaded from `source`, and `tuned` is what `clinic tune` wrote."""
        tuning = None if tuned is None else read_tuning(tuned, clinic.name)
        if tuning and not tuning.clinic:
            note(f"{tuned} does not say which clinic it was tuned on, and is taken to suit this one")
        by_source = shlex.quote(os.fspath(source)) if isinstance(source, str | os.PathLike) else cls.named
        return cls(clinic, seed, note, named or by_source, tuning)

    def load(self, policies: Policies) -> tuple[dict[str, PreparedPolicy], dict[str, str]]:
        """Those that can play, and why a user's own could not be made. The default leaves out those that refuse."""
        return self.prepare(self.sources(policies, DEFAULT), strict=policies is not None)

    def sources(self, policies: Policies, default: Sequence[str]) -> Mapping[str, PolicySource]:
        rival = "bid-price" if self.clinic.has_visits else "booking-limit"
        names = [rival if name == "booking-limit" else name for name in default] if policies is None else policies
        names = names.split(",") if isinstance(names, str) else names
        if not names:
            raise InputError("no policy was named")
        return names if isinstance(names, Mapping) else {name.strip(): name.strip() for name in names}

    def prepare(
        self, sources: Mapping[str, PolicySource], strict: bool
    ) -> tuple[dict[str, PreparedPolicy], dict[str, str]]:
        found, failures = {}, {}
        for name, source in sources.items():
            try:
                found[name] = self._entrant(name, source)
            except _Stillborn as failure:
                failures[name] = str(failure)
            except InputError as reason:
                if strict:
                    raise
                self.note(f"{name} is left out: {reason}")
        return found, failures

    def _entrant(self, name: str, source: PolicySource) -> PreparedPolicy:
        if not isinstance(source, str | os.PathLike):
            with user_code():
                return self._marked(name, _instance(source, self.clinic), own=True)
        text = os.fspath(source)
        if text in NAMES and Path(text, CARD).exists():
            self.note(f"{text} means the built-in policy; for the agent in the folder of that name, write ./{text}")
        if text in BASELINES:
            return self._marked(name, self._baseline(text))
        if text in SHIPPED or Path(text).is_dir():
            return self._marked(name, load_agent(text, self.clinic))
        if ":" not in text or Path(text).drive:
            refuse_zip(Path(text))
            raise InputError(
                f"unknown policy '{text}', which is no saved agent's folder or module:attribute either; "
                f"{suggest(text, NAMES)}"
            )
        imported = Imported(text, str(Path.cwd()))
        made = imported.load()
        try:
            with user_code(watched=True):
                return self._marked(name, _instance(made, self.clinic), source=imported, own=True)
        except Exception as error:
            raise _Stillborn(f"before its first episode: {type(error).__name__}: {error}") from error

    def _baseline(self, name: str) -> Policy:
        make: Any = BASELINES[name]
        if not (self.tuning and name in self.tuning.chosen):
            return make(self.clinic)
        policy = make(self.clinic, **self.tuning.chosen[name])
        policy.untuned = self.tuning.unfit(self.clinic, policy.booking)
        return policy

    def _marked(self, name: str, policy: Policy, **fields: Any) -> PreparedPolicy:
        """Note whatever makes this policy's score unfair, to it or to the others."""
        entrant = PreparedPolicy.of(policy, self.clinic, **fields)
        home, untuned = getattr(policy, "trained_on", None), getattr(policy, "untuned", None)
        played = clinic_played_by(policy, self.clinic)
        other = differences(home, played, entrant.traits.booking) if isinstance(home, Clinic) else []
        entrant.marks.update(trained_elsewhere=bool(other), untuned=bool(untuned))
        if home and other:
            advice = "train it again on this one"
            if algorithm := getattr(policy, "algorithm", None):
                folder = shlex.quote(f"runs/{self.clinic.name}-{algorithm}")
                entrant.marks["train_command"] = f"clinic train {self.named} --algo {algorithm} --out {folder}"
                advice = f"to train one here: {entrant.marks['train_command']}"
            self.note(
                f"{name} was trained on clinic '{home.name}', which differs from this one in {some(other, 3)}; {advice}"
            )
        if untuned:
            advice = f"run `clinic tune {self.named} --out tuned`, and pass --tuned tuned"
            advice = f"`clinic certify {self.named}` plays better ones" if isinstance(policy, Sddp) else advice
            self.note(f"{name} plays untuned: {untuned}; {advice}")
        if seed_number(self.seed) in getattr(policy, "training_seeds", ()):
            self.note(
                f"{name} was trained on episodes of seed {self.seed}, which it is now scored on; use the seed 'test'"
            )
        return entrant


class _Stillborn(Exception):
    """A user's imported policy failed as it was made. The others still play."""


def _instance(source: Any, clinic: Clinic) -> Policy:
    """A class or function is called, with the clinic if it takes an argument."""
    policy: Any = source
    if inspect.isclass(source) or (callable(source) and not hasattr(source, "act")):
        policy = source(clinic) if inspect.signature(source).parameters else source()
    return policy
